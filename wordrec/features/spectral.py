"""What the extractors that start from short-time power spectra share."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.framing import fft_size_for, sample_count, spectrogram
from wordrec.errors import SettingError
from wordrec.features.base import Extractor, checked_band
from wordrec.features.portable import Framing, Preemphasis
from wordrec.settings import setting

# From the natural logarithm of a power to decibels.
DB_PER_NEPER = 10 / np.log(10)
# Under any floor that follows the signal, so that digital silence still has a logarithm.
TINY_POWER = np.float32(1e-30)
# Digital silence sits this far below the word's peak, and so follows the gain.
SILENCE_RATIO = np.float32(1e-12)


def floor_ratio(floor_db: float | None) -> float:
    """A floor as a fraction of the peak's power. Without one, only digital silence is raised."""
    return float(SILENCE_RATIO) if floor_db is None else 10 ** (-floor_db / 10)


@dataclass(frozen=True, kw_only=True)
class SpectralExtractor(Extractor):
    frame_ms: float = setting(25.0, "Length of a frame.", 2, 200)
    low_hz: float = setting(60.0, "Lower edge of the analysed band.", 0, 96000)
    high_hz: float | None = setting(
        None, "Upper edge; unset, 7600 Hz or 95% of Nyquist, whichever is lower.", 1, 96000
    )
    dilation_bins: int = setting(
        1, "Replace each FFT bin by the largest of this many round it (odd; 1 is off).", 1, 31
    )
    min_fft_ms: float = setting(
        0.0, "Shorter frames get the FFT size of one this long, and so the same bins.", 0, 200
    )
    level: Literal["peak", "keep"] = setting(
        "peak", "Subtract the word's peak level, so that gain does not matter, or keep it."
    )

    def check(self) -> None:
        if self.dilation_bins % 2 == 0:
            raise SettingError(f"dilation_bins must be odd, not {self.dilation_bins}")

    def at_absolute_level(self) -> Self:
        return replace(self, level="keep")

    @property
    def dilations(self) -> int:
        """How many times each bin takes the largest of itself and its two neighbours."""
        return self.dilation_bins // 2

    def top_hz(self, rate_hz: int) -> float:
        return checked_band(self.low_hz, self.high_hz, min(7600, 0.475 * rate_hz), rate_hz)

    def frame_length(self, rate_hz: int) -> int:
        return sample_count(self.frame_ms, rate_hz)

    def fft_size(self, rate_hz: int) -> int:
        return fft_size_for(sample_count(max(self.frame_ms, self.min_fft_ms), rate_hz))

    def framing(self, taper: Floats, rate_hz: int, preemphasis: Preemphasis) -> Framing:
        hop = sample_count(self.hop_ms, rate_hz)
        return Framing(taper, hop, self.fft_size(rate_hz), preemphasis)

    def spectra(
        self, samples: Floats, taper: Floats, rate_hz: int, preemphasis: float = 0
    ) -> Floats:
        """Power (frames, bins), dilated as in Nossair, Silsbee and Zahorian (1995), eq. 9."""
        hop = sample_count(self.hop_ms, rate_hz)
        power = spectrogram(samples, taper, hop, preemphasis, self.fft_size(rate_hz))
        for _ in range(self.dilations):
            pairs = np.maximum(power[:, 1:], power[:, :-1])
            power[:, 1:] = pairs
            np.maximum(power[:, :-1], pairs, out=power[:, :-1])
        return power
