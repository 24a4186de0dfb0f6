"""From a recording to features: resample, alter, find the word, extract, apply the steps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wordrec._arrays import Floats
from wordrec._resize import resized
from wordrec.audio.conditions import Signal
from wordrec.audio.endpoints import Endpointer, band_energies
from wordrec.audio.levelling import LEAST_BACKGROUND_MS, cut_from_noise
from wordrec.audio.noise import coloured_noise, generator_for
from wordrec.audio.resampling import resample
from wordrec.backends.base import Levels
from wordrec.features import Extractor
from wordrec.features.projection import Projection, fit_projection
from wordrec.features.spectral import SpectralExtractor
from wordrec.features.steps import Steps

# Training noise varies by this much round its level, so that neighbouring levels meet.
_SNR_JITTER_DB = 4.0
# Half of the noisy copies of a trimmed word get this much background at each end, as in real use.
_ADDED_BACKGROUND_S = 0.3


class Variant(NamedTuple):
    """How a copy of a training token is altered."""

    speed: float = 1.0
    snr_db: float | None = None
    is_reversed: bool = False
    seed: int = 0


@dataclass(frozen=True)
class Cutter:
    """Everything that decides which samples the extractors see."""

    rate_hz: int
    endpoints: Endpointer
    variant: Variant = Variant()  # noqa: RUF009 (it is immutable)
    levels_noise: bool = False

    def cut(self, signal: Signal) -> tuple[Floats, slice]:
        """The whole recording at `rate_hz`, and where the word lies in it."""
        samples = guide = self._resampled(signal.samples, signal.rate_hz)
        if self.variant.snr_db is not None:
            samples = guide = self._in_noise(samples, self.variant.snr_db)
        elif signal.clean is not None:
            guide = self._resampled(signal.clean, signal.rate_hz)
        if self.levels_noise:
            return cut_from_noise(samples, guide, self.endpoints, self.rate_hz)
        return samples, slice(*self.endpoints.find(guide, self.rate_hz))

    def _in_noise(self, samples: Floats, snr_db: float) -> Floats:
        generator = generator_for(samples, self.variant.seed, round(snr_db) + 1000)
        snr_db += generator.uniform(-_SNR_JITTER_DB, _SNR_JITTER_DB)
        word = samples[slice(*Endpointer(margin_ms=0).find(samples, self.rate_hz))]
        if len(word) == len(samples) and generator.random() < 0.5:
            samples = np.pad(samples, round(_ADDED_BACKGROUND_S * self.rate_hz))
        noise = coloured_noise(len(samples), self.rate_hz, generator)
        return (samples + noise * word.std() * 10 ** (-snr_db / 20)).astype(np.float32)

    def _resampled(self, samples: Floats, rate_hz: int) -> Floats:
        ordered = samples[::-1] if self.variant.is_reversed else samples
        return resample(ordered, rate_hz * self.variant.speed, self.rate_hz)


@dataclass(frozen=True)
class FrontEnd:
    """All that decides a token's features. Equal front ends give equal features."""

    cutter: Cutter
    extractor: Extractor
    steps: Steps
    levels: Levels = "none"

    def features(self, samples: Floats, word: slice) -> Floats:
        """float32 (frames, dimensions), followed by any level columns."""
        rate_hz, extractor = self.cutter.rate_hz, self.extractor
        noise = None
        if self.steps.subtract_noise:
            if isinstance(extractor, SpectralExtractor):
                # The word and its background must be on one scale until the subtraction is done.
                extractor = replace(extractor, level="keep")
            background = np.concatenate([samples[: word.start], samples[word.stop :]])
            if len(background) >= LEAST_BACKGROUND_MS * rate_hz / 1000:
                noise = extractor.extract(background, rate_hz)
        raw = extractor.extract(samples[word], rate_hz)
        if isinstance(self.extractor, SpectralExtractor) and self.extractor != extractor:
            peak_db = raw.mean(axis=1).max()
            raw, noise = raw - peak_db, None if noise is None else noise - peak_db
        frames = self.steps.apply(raw, extractor, noise)
        if self.levels == "none":
            return frames
        levels = self._levels_db(raw, samples[word])
        return np.hstack([frames, resized(levels, len(frames))], dtype=np.float32)

    def fit_projection(self, sequences: Sequence[Floats]) -> Projection | None:
        """The fitted steps, from this front end's features of the training tokens."""
        columns = sequences[0].shape[1]
        width = {"none": columns, "frame": columns - 1, "channels": (columns - 1) // 2}[self.levels]
        return fit_projection(self.extractor, self.steps, sequences, width)

    def _levels_db(self, raw: Floats, samples: Floats) -> Floats:
        if self.extractor.kind == "energies":
            raw = self.steps.smoothed(raw)
            powers = 10 ** ((raw - raw.max()) / 10)
        else:
            powers = band_energies(samples, self.cutter.rate_hz)
        frame_db = 10 * np.log10(powers.sum(axis=1, keepdims=True) + 1e-30)
        frame_db -= frame_db.max()
        return frame_db if self.levels == "frame" else np.hstack([raw - raw.max(), frame_db])


def cut_all(signal: Signal, front_ends: Sequence[FrontEnd]) -> dict[Cutter, tuple[Floats, slice]]:
    """Find the word once for all the front ends that hear it alike."""
    return {cutter: cutter.cut(signal) for cutter in {each.cutter for each in front_ends}}


def extract_all(signal: Signal, front_ends: Sequence[FrontEnd]) -> list[Floats]:
    """The features of one recording under each front end."""
    cuts = cut_all(signal, front_ends)
    return [front_end.features(*cuts[front_end.cutter]) for front_end in front_ends]
