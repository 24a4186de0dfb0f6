"""Turning any steady noise into the same noise, so that models trained in one suit them all.

A noise-robust model was trained on the audio that these constants give. Changing one changes the
scores of stored models.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.framing import fft_size_for, frames_of, sample_count

# Less background than this says too little about the noise.
LEAST_BACKGROUND_MS = 100.0
# The word's own weak start and echo reach this far beyond its endpoints.
_GUARD_BEFORE_MS = 50.0
_GUARD_AFTER_MS = 80.0
# Noise hides the ends of a word, so the margin grows as the signal-to-noise ratio falls.
_MARGIN_SNRS_DB = (10.0, 35.0)
_WIDEST_MARGIN_MS = 200.0

_FRAME_MS = 32.0
# Speech is told from noise in this many bands.
_BANDS = 28
# Spectral subtraction leaves at least this fraction of the power.
_LEAST_GAIN = 0.08
# The white floor, as a fraction of the noise's median level over the bands.
_FLOOR = 0.18
# A band that a filter, a codec or a change of speed has emptied holds only leakage from the others.
# Where the noise is under this fraction of its median level, generated noise is put in first.
_EMPTY = 0.01


class _MelBands(NamedTuple):
    """Matrices that average FFT bins into mel-spaced bands, and interpolate them back."""

    from_bins: Floats
    to_bins: Floats


def cut_from_noise(
    samples: Floats, guide: Floats, endpoints: Endpointer, rate_hz: int
) -> tuple[Floats, slice]:
    """`samples` with the word `levelled`, and where it lies. The word is looked for in `guide`.

    A recording with no background is left as it is.
    """
    least_ms = min(endpoints.min_background_ms, LEAST_BACKGROUND_MS)
    tight = replace(endpoints, enabled=True, margin_ms=0, min_background_ms=least_ms)
    start, stop = tight.find(guide, rate_hz)
    before = samples[: max(0, start - sample_count(_GUARD_BEFORE_MS, rate_hz))]
    after = samples[stop + sample_count(_GUARD_AFTER_MS, rate_hz) :]
    # Padding with zeros is no sample of the noise.
    background = np.concatenate([np.trim_zeros(before), np.trim_zeros(after)])
    if len(background) < sample_count(LEAST_BACKGROUND_MS, rate_hz) or not background.std():
        return samples, slice(*endpoints.find(guide, rate_hz))

    snr_db = 20 * np.log10(max(samples[start:stop].std() / background.std(), 1))
    margin_ms = max(endpoints.margin_ms, np.interp(snr_db, _MARGIN_SNRS_DB, [_WIDEST_MARGIN_MS, 0]))
    margin = round(margin_ms * rate_hz / 1000) if endpoints.enabled else len(samples)
    word = slice(max(0, start - margin), min(len(samples), stop + margin))
    result = samples.copy()
    result[word] = levelled(samples[word], background, rate_hz)
    return result, word


def levelled(samples: Floats, background: Floats, rate_hz: int) -> Floats:
    """`samples` with the noise heard in `background` replaced by a white floor of like strength.

    Hums and whistles are taken down by spectral subtraction (Boll, 1979). Gaps in the noise are
    filled, as in noise masking (Klatt, 1976). Speech well above the noise is left as it is.
    """
    hop = fft_size_for(sample_count(_FRAME_MS, rate_hz)) // 2
    taper = np.sin(np.pi * (np.arange(2 * hop, dtype=np.float32) + 0.5) / (2 * hop))
    noise = (np.abs(_spectra(background, taper)) ** 2).mean(axis=0, dtype=np.float64)
    noise = np.maximum(noise, noise.max() * 1e-10 + 1e-60)
    padded = np.pad(samples, (hop, hop + -len(samples) % hop), mode="reflect")
    spectra = _spectra(padded, taper)

    bands = _mel_bands(hop + 1, rate_hz)
    level = np.median(noise @ bands.from_bins)
    lacking = _FLOOR * np.maximum(level - noise / _EMPTY, 0)
    if lacking.any():
        white = np.random.default_rng(0).standard_normal(len(padded), np.float32)
        spectra += _spectra(white, taper) * np.sqrt(lacking / np.mean(taper**2))
        noise += lacking

    ratios = _smoothed((np.abs(spectra) ** 2 / noise) @ bands.from_bins)
    # What is speech keeps its power, and what is noise is brought to the floor.
    gains = np.maximum(1 - 1 / ratios, _LEAST_GAIN) @ bands.to_bins
    gains += ((1 / ratios) @ bands.to_bins) * (_FLOOR * level / noise)
    spectra *= np.sqrt(gains)

    # Overlap and add.
    frames = np.fft.irfft(spectra, norm="ortho") * taper
    return (frames[1:, :hop] + frames[:-1, hop:]).ravel()[: len(samples)]


def _smoothed(ratios: Floats) -> Floats:
    """Ratios of power to noise, (frames, bands), averaged over three frames and kept above 0."""
    padded = np.pad(ratios, ((1, 1), (0, 0)), mode="edge")
    return np.maximum((padded[2:] + 2 * padded[1:-1] + padded[:-2]) / 4, 1e-3)


def _spectra(samples: Floats, taper: Floats) -> np.ndarray:
    return np.fft.rfft(frames_of(samples, len(taper), len(taper) // 2) * taper, norm="ortho")


@lru_cache(maxsize=16)
def _mel_bands(bins: int, rate_hz: int) -> _MelBands:
    places = np.log1p(np.linspace(0, rate_hz / 2, bins) / 700)
    count = min(_BANDS, bins // 4)
    places *= (count - 1) / places[-1]
    weights = np.maximum(0, 1 - np.abs(places[:, None] - np.arange(count))).astype(np.float32)
    return _MelBands(weights / weights.sum(axis=0), np.ascontiguousarray(weights.T))
