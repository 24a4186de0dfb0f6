"""Batches of short clips of the tape, each heard afresh, with the targets of the clean speech."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from recipes.encoder.conditions import Conditions
from recipes.encoder.tapes import FRAME_SAMPLES, RATE_HZ, Tape
from wordrec._support.arrays import Floats, Ints
from wordrec.features.bottleneck.inputs import STEP_FRAMES, STEP_HOP_FRAMES, Hearing, framing_at

BATCH_STEPS = 4096

_FRAMING = framing_at(RATE_HZ)
# Lengths are in frames of the tape, which are as long as the encoder's steps.
_RUNNING_FRAMES = (30, 120)
# Running speech is preceded by this much, which is not heard, but whose echoes are.
_LEAD_FRAMES = 12
# This fraction of the clips are like a word by itself: a syllable or a few, between pauses.
_WORD_FRACTION = 0.2
_HALF_WORD_FRAMES = (4, 18)
_DIP_FRAMES = 10
_PAUSE_FRAMES = (0, 18)
_FADE = np.linspace(0, 1, FRAME_SAMPLES, dtype=np.float32)
# No clip reaches further than this from its middle.
_REACH_FRAMES = 100
_STRETCHES = (0.78, 1.45)
# Every clip is centred on a frame as loud as this, and a pause has the targets of the quietest.
_LOUD_DB = -15
_QUIETEST_FRACTION = 0.1


class Batch(NamedTuple):
    """Clips end to end, with a row for each step. `clips` gives the number of each step's clip."""

    inputs: Floats
    targets: Floats
    clips: Ints


class _Clip(NamedTuple):
    """`targets` has a row for the start of each frame of the samples, and one for their end."""

    samples: Floats
    targets: Floats


class Batches:
    """Batch n is the same whenever it is asked for, so that training can be taken up again."""

    def __init__(
        self, tape: Tape, targets: Floats, conditions: Conditions, hearing: Hearing
    ) -> None:
        self._tape = tape
        self._targets = targets
        self._conditions = conditions
        self.hearing = hearing
        self._levels_db = tape.levels_db()[: len(targets)]
        inner_db = self._levels_db[_REACH_FRAMES:-_REACH_FRAMES]
        self._middles = _REACH_FRAMES + np.flatnonzero(inner_db > _LOUD_DB)
        is_quiet = self._levels_db <= np.quantile(self._levels_db, _QUIETEST_FRACTION)
        self._pause_target = targets[is_quiet].mean(axis=0)

    def __getitem__(self, number: int) -> Batch:
        generator = np.random.default_rng([1, number])
        heard = []
        steps = 0
        while steps < BATCH_STEPS:
            middle = int(self._middles[generator.integers(len(self._middles))])
            cut = self._word if generator.random() < _WORD_FRACTION else self._running_speech
            heard.append(self._heard(cut(middle, generator), generator))
            steps += len(heard[-1][0])
        inputs, targets = zip(*heard, strict=True)
        clips = np.repeat(np.arange(len(heard)), [len(each) for each in inputs])
        kept = slice(BATCH_STEPS)
        return Batch(np.concatenate(inputs)[kept], np.concatenate(targets)[kept], clips[kept])

    def _running_speech(self, middle: int, generator: Generator) -> _Clip:
        length = int(generator.integers(*_RUNNING_FRAMES))
        start = middle - length // 2
        samples = self._tape.frames(start - _LEAD_FRAMES, start + length)
        samples = self._conditions.reverberant(samples, generator)
        targets = self._targets[start : start + length + 1]
        return _Clip(samples[_LEAD_FRAMES * FRAME_SAMPLES :], targets)

    def _word(self, middle: int, generator: Generator) -> _Clip:
        half = int(generator.integers(*_HALF_WORD_FRAMES))
        start = self._dip(middle - half - _DIP_FRAMES)
        stop = self._dip(middle + half) + 1
        samples = self._tape.frames(start, stop)
        samples[:FRAME_SAMPLES] *= _FADE
        samples[-FRAME_SAMPLES:] *= _FADE[::-1]

        before, after = generator.integers(*_PAUSE_FRAMES, size=2)
        samples = np.pad(samples, (before * FRAME_SAMPLES, after * FRAME_SAMPLES))
        targets = np.tile(self._pause_target, (before + stop - start + after + 1, 1))
        targets[before : len(targets) - after] = self._targets[start : stop + 1]
        return _Clip(self._conditions.reverberant(samples, generator), targets)

    def _dip(self, start: int) -> int:
        """The quietest of a few frames from `start` on, where a syllable may begin or end."""
        return start + int(self._levels_db[start : start + _DIP_FRAMES].argmin())

    def _heard(self, clip: _Clip, generator: Generator) -> tuple[Floats, Floats]:
        """Inputs and targets. A shorter hop slows the speech, and keeps its pitch."""
        hop = round(_FRAMING.hop / np.exp(generator.uniform(*np.log(_STRETCHES))))
        energies = self._conditions.energies(clip.samples, hop, generator)
        inputs, _ = self.hearing.inputs(energies, self.hearing.no_peaks())

        middle_frames = STEP_HOP_FRAMES * np.arange(len(inputs)) + (STEP_FRAMES - 1) / 2
        places = (middle_frames * hop + len(_FRAMING.taper) / 2) / FRAME_SAMPLES
        rows = places.astype(int)
        fractions = (places - rows).astype(np.float32)[:, None]
        return inputs, clip.targets[rows] * (1 - fractions) + clip.targets[rows + 1] * fractions
