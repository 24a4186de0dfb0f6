"""Feature specifications: resample, transform, find the word, extract, apply the steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from wordrec._support.arrays import Floats, resized
from wordrec.audio.finding.bands import band_energies
from wordrec.audio.finding.endpoints import LONGEST_PAUSE_MS, Endpointer
from wordrec.audio.finding.voicing import has_voice
from wordrec.audio.transforms.base import Playback, Signal, Transform
from wordrec.audio.transforms.levelling import LEAST_BACKGROUND_MS, cut_from_noise
from wordrec.backends.base import Levels
from wordrec.features import Extractor
from wordrec.features.pitch import pitch_columns, with_pitch
from wordrec.features.projection import Projection, fit_projection
from wordrec.features.steps import Steps
from wordrec.plugins import checked_extract
from wordrec.system import Stream, System


@dataclass(frozen=True)
class Cutter:
    """Everything that decides which samples the extractors see. They end up at `rate_hz`."""

    rate_hz: int
    endpoints: Endpointer
    transforms: tuple[Transform, ...]
    levels_noise: bool = False

    def cut(self, transformed: Signal) -> tuple[Floats, slice]:
        """The whole recording, and where the word lies in it."""
        guide = transformed.samples if transformed.clean is None else transformed.clean
        if self.levels_noise:
            return cut_from_noise(transformed.samples, guide, self.endpoints, self.rate_hz)
        return transformed.samples, slice(*self.endpoints.find(guide, self.rate_hz))


@dataclass(frozen=True)
class FeatureSpec:
    """Something that is measured on every token. Equal specifications give equal arrays.

    With `pool_frames`, the tokens are synthetic, and any extractor's frames are `converted`.
    """

    cutter: Cutter
    pool_frames: int = field(default=0, kw_only=True)

    def features(self, samples: Floats, word: slice) -> Floats:
        raise NotImplementedError

    def after(self, transform: Transform) -> Self:
        """The same spec of recordings that are first transformed so."""
        transforms = (transform, *self.cutter.transforms)
        return replace(self, cutter=replace(self.cutter, transforms=transforms))


class VoicingSpec(FeatureSpec):
    def features(self, samples: Floats, word: slice) -> Floats:
        """(1, 1): 1 if the word has a voice, or else 0."""
        return np.full((1, 1), has_voice(samples[word], self.cutter.rate_hz), np.float32)


class DurationSpec(FeatureSpec):
    def features(self, samples: Floats, word: slice) -> Floats:
        """(1, 1): the word's length in seconds."""
        return np.full((1, 1), len(samples[word]) / self.cutter.rate_hz, np.float32)


@dataclass(frozen=True)
class FrontEnd(FeatureSpec):
    """All that decides a token's features."""

    extractor: Extractor
    steps: Steps
    levels: Levels = "none"

    def features(self, samples: Floats, word: slice) -> Floats:
        """float32 (frames, dimensions), followed by any level columns."""
        if self.steps.subtract_noise:
            raw, noise = self._word_and_background(samples, word)
        else:
            raw = checked_extract(self.extractor, samples[word], self.cutter.rate_hz)
            noise = None
        if self.pool_frames:
            raw = self.extractor.converted(raw, self.pool_frames)
        frames = self.steps.apply(raw, self.extractor, noise)
        if self.steps.pitch:
            frames = with_pitch(frames, self.extractor, samples[word], self.cutter.rate_hz)
        if self.levels == "none":
            return frames
        levels = self._levels_db(raw, samples[word])
        return np.hstack([frames, resized(levels, len(frames))], dtype=np.float32)

    def _word_and_background(self, samples: Floats, word: slice) -> tuple[Floats, Floats | None]:
        """The energies of both, on one scale. There may be too little background to measure."""
        rate_hz = self.cutter.rate_hz
        absolute = self.extractor.at_absolute_level()
        background = np.concatenate([samples[: word.start], samples[word.stop :]])
        noise = None
        if len(background) >= LEAST_BACKGROUND_MS * rate_hz / 1000:
            noise = checked_extract(absolute, background, rate_hz)
        raw = checked_extract(absolute, samples[word], rate_hz)
        if absolute == self.extractor:
            return raw, noise
        peak_db = raw.mean(axis=1).max()
        return raw - peak_db, None if noise is None else noise - peak_db

    def fit_projection(self, sequences: Sequence[Floats]) -> Projection | None:
        """The fitted steps, from this front end's features of the training tokens."""
        width = sequences[0].shape[1]
        if self.steps.pitch:
            width -= pitch_columns(self.extractor)
        if self.levels != "none":
            width -= 1
        if self.levels == "channels":
            width //= 2
        steps = self.steps
        count = steps.principal_components
        if count and count == self.extractor.components_for_full_covariances:
            # That default is for wide networks, and some are narrow.
            steps = replace(steps, principal_components=min(count, width))
        return fit_projection(self.extractor, steps, sequences, width)

    def _levels_db(self, raw: Floats, samples: Floats) -> Floats:
        if self.extractor.kind == "energies":
            raw = self.steps.smoothed(raw)
            powers = 10 ** ((raw - raw.max()) / 10)
        else:
            powers = band_energies(samples, self.cutter.rate_hz)
        frame_db = 10 * np.log10(powers.sum(axis=1, keepdims=True) + 1e-30)
        frame_db -= frame_db.max()
        return frame_db if self.levels == "frame" else np.hstack([raw - raw.max(), frame_db])


def front_ends(
    system: System, playback: Playback, distortions: Sequence[Transform] = (), *, trim: bool = True
) -> list[FrontEnd]:
    """The front end of each stream. Without `trim` it takes a whole recording, as strings need."""
    endpoints = system.endpoints
    if not trim:
        # The levelling of noise asks the endpointer about a string too: to it, one long word.
        endpoints = replace(endpoints, enabled=False, max_gap_ms=LONGEST_PAUSE_MS)
    transforms = (playback, *distortions)
    cutter = Cutter(playback.rate_hz, endpoints, transforms, system.training.noise_robust)
    return [
        FrontEnd(cutter, stream.features, stream.steps, stream.backend.levels)
        for stream in system.streams
    ]


def word_cutter(system: System, rate_hz: int) -> Cutter:
    """What says where a word lies, however much round it a stream may hear."""
    return front_ends(system, Playback(rate_hz))[0].cutter


def scoring_front_ends(
    system: System, playback: Playback, distortions: Sequence[Transform] = (), *, trim: bool = True
) -> list[list[FrontEnd]]:
    """For each stream, its front end at each speed at which it scores an utterance."""
    by_speed = [
        front_ends(system, replace(playback, speed=speed), distortions, trim=trim)
        for speed in (1.0, *system.audio.extra_speeds)
    ]
    by_stream = []
    for number, stream in enumerate(system.streams):
        used = by_speed if stream.share.extra_speeds == "all" else by_speed[:1]
        of_stream = [at_speed[number] for at_speed in used]
        if trim:
            of_stream = [with_scoring_margin(front_end, stream) for front_end in of_stream]
        by_stream.append(of_stream)
    return by_stream


def with_scoring_margin(front_end: FrontEnd, stream: Stream) -> FrontEnd:
    margin_ms = stream.share.scoring_margin_ms
    if margin_ms is None:
        return front_end
    endpoints = replace(front_end.cutter.endpoints, margin_ms=margin_ms)
    return replace(front_end, cutter=replace(front_end.cutter, endpoints=endpoints))
