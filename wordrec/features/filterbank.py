"""A bank of band-pass filters in the time domain."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.framing import preemphasised
from wordrec.errors import SettingError
from wordrec.features.base import EXTRACTORS, Extractor, Spectra, checked_band
from wordrec.settings import setting

# Stored models depend on the constants below, so a change needs a setting and a migration.

# A resonator's centre frequency over its 3 dB bandwidth.
_QUALITY = 8.0
# The lengths of the FIR filters' impulse responses, and the shape of their window.
_LONGEST_S = 0.03
_SHORTEST_S = 0.003
_KAISER_BETA = 4.0
# No level is further than this below the word's peak.
_RANGE_DB = 100.0
# The number of channels, unless it is set.
_CRITICAL_BANDS = 13
_UNIFORM_BANDS = 15
# Traunmüller's (1990) Bark scale is linear in f / (f + this).
_BARK_KNEE_HZ = 1960


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class FilterBank(Extractor):
    """Band-pass, magnitude, Bessel low-pass, sample, log (Dautrich, Rabiner and Martin, 1983)."""

    type_name = "filterbank"
    kind = "energies"

    hop_ms: float = setting(15.0, "Time from one frame to the next.", 0.5, 200)
    spacing: Literal["critical-band", "uniform"] = setting(
        "critical-band",
        "Overlapping filters on the Bark scale, or sharp ones of equal width.",
    )
    critical_filters: Literal["resonators", "fir"] = setting(
        "resonators", "Two poles each, with gaps between; or the paper's: 3 to 30 ms, without gaps."
    )
    channels: int | None = setting(None, "Unset, 13 critical bands or 15 uniform ones.", 2, 64)
    low_hz: float = setting(100.0, "Lower edge of the bank.", 10, 96000)
    high_hz: float | None = setting(
        None, "Upper edge; unset, 3200 Hz or 96% of Nyquist, whichever is lower.", 20, 96000
    )
    preemphasis: float = setting(0.0, "a in the filter 1 - a / z.", 0, 1)
    smoothing_hz: float = setting(30.0, "3 dB frequency of the 3-pole Bessel low-pass.", 1, 500)

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        from scipy.signal import sosfilt

        outputs = self.band_outputs(preemphasised(samples, self.preemphasis), rate_hz)
        envelopes = sosfilt(envelope_filter(self.smoothing_hz, rate_hz), np.abs(outputs))

        # The hop need not be a whole number of samples. A frame reads the envelopes at its end.
        hop = self.hop_ms * rate_hz / 1000
        frame_count = max(1, int(len(samples) / hop))
        frame_ends = np.round(hop * np.arange(1, frame_count + 1)).astype(int)
        levels = envelopes[:, np.minimum(frame_ends, len(samples)) - 1].T

        # The low-pass overshoots slightly, so an envelope can dip below zero.
        floor = max(levels.max() * 10 ** (-_RANGE_DB / 20), 1e-15)
        return np.ascontiguousarray(20 * np.log10(np.maximum(levels, floor)), np.float32)

    def implied_spectra(self, frames: Floats, rate_hz: int) -> Spectra:
        return Spectra(self.edges_hz(rate_hz, per_channel=2)[1::2], frames)

    def band_outputs(self, samples: Floats, rate_hz: int) -> Floats:
        """The signal in each channel: (channels, samples)."""
        from scipy.signal import fftconvolve, lfilter

        if self.spacing == "uniform":
            taps = _uniform_taps(self, rate_hz)
        elif self.critical_filters == "fir":
            taps = _critical_taps(self, rate_hz)
        else:
            return np.stack([lfilter(b, a, samples) for b, a in _resonators(self, rate_hz)])
        delay = taps.shape[1] // 2
        return fftconvolve(samples[None], taps, axes=1)[:, delay : delay + len(samples)]

    def edges_hz(self, rate_hz: int, per_channel: int = 1) -> Floats:
        """Points across the whole band, `per_channel` to a channel, evenly on the scale."""
        top_hz = checked_band(self.low_hz, self.high_hz, min(3200, 0.48 * rate_hz), rate_hz)
        if self.spacing == "uniform":
            if top_hz == rate_hz / 2:
                raise SettingError(f"features.high_hz must be below {top_hz:g} for uniform filters")
            channels = self.channels or _UNIFORM_BANDS
            return np.linspace(self.low_hz, top_hz, per_channel * channels + 1)

        channels = self.channels or _CRITICAL_BANDS
        low = self.low_hz / (_BARK_KNEE_HZ + self.low_hz)
        high = top_hz / (_BARK_KNEE_HZ + top_hz)
        even = np.linspace(low, high, per_channel * channels + 1)
        return _BARK_KNEE_HZ * even / (1 - even)


@lru_cache(maxsize=16)
def _resonators(bank: FilterBank, rate_hz: int) -> list[tuple[Floats, Floats]]:
    """The numerator and the denominator of each channel's two-pole filter."""
    from scipy.signal import iirpeak

    centres_hz = bank.edges_hz(rate_hz, per_channel=2)[1::2]
    return [iirpeak(centre_hz, _QUALITY, fs=rate_hz) for centre_hz in centres_hz]


@lru_cache(maxsize=16)
def _critical_taps(bank: FilterBank, rate_hz: int) -> Floats:
    """Centred filters, (channels, taps), whose lengths fall by equal ratios from 30 to 3 ms.

    A channel is the difference between the low-pass filters at its two edges. Neighbours share
    one, so the sum is flat although the lengths differ.
    """
    edges_hz = bank.edges_hz(rate_hz)
    lengths_s = np.append(np.geomspace(_LONGEST_S, _SHORTEST_S, len(edges_hz) - 1), _SHORTEST_S)
    reaches = (lengths_s * rate_hz / 2).astype(int)
    low_passes = []
    for cutoff, reach in zip(2 * edges_hz / rate_hz, reaches, strict=True):
        ideal = cutoff * np.sinc(cutoff * np.arange(-reach, reach + 1))
        windowed = ideal * np.kaiser(len(ideal), _KAISER_BETA)
        low_passes.append(np.pad(windowed, reaches[0] - reach))
    return np.diff(low_passes, axis=0)


@lru_cache(maxsize=16)
def _uniform_taps(bank: FilterBank, rate_hz: int) -> Floats:
    """Windowed ideal filters with shared edges: their sum is the window's one wide band."""
    from scipy.signal import firwin

    length = round(_LONGEST_S * rate_hz) | 1  # odd, so that the delay is a whole number of samples
    window = ("kaiser", _KAISER_BETA)
    filters = [
        firwin(length, band_hz, window=window, pass_zero=False, scale=False, fs=rate_hz)
        for band_hz in pairwise(bank.edges_hz(rate_hz))
    ]
    return np.stack(filters)


@lru_cache(maxsize=16)
def envelope_filter(cutoff_hz: float, rate_hz: int) -> Floats:
    """The three-pole Bessel low-pass, as second-order sections."""
    from scipy.signal import bessel

    return bessel(3, cutoff_hz, norm="mag", fs=rate_hz, output="sos")
