"""Learning from the training takes how long the pauses inside their words are."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from statistics import median_low

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.grouping import grouped
from wordrec.audio.finding.endpoints import LONGEST_PAUSE_MS, Endpointer
from wordrec.audio.transforms.base import Playback
from wordrec.corpus.tokens import Tokens
from wordrec.pipeline.front_end.extraction import gather
from wordrec.pipeline.front_end.specs import Cutter, FeatureSpec
from wordrec.pipeline.training_set import TrainingSet, transcripts_of
from wordrec.system import System

# The same phrase may be said with pauses this many times as long as usual.
_SLOWEST = 2
# The limit rises in such steps, so that the folds of an experiment mostly share their features.
_STEP_MS = 500
# Fewer takes than this by one speaker may just have another voice behind them.
_TAKES_FOR_A_HABIT = 3


@dataclass(frozen=True)
class PauseSpec(FeatureSpec):
    """Its cutter leaves the recording whole, and `endpoints` then looks for the pauses."""

    endpoints: Endpointer

    def features(self, samples: Floats, word: slice) -> Floats:
        """(1, 1): the take's longest pause, in milliseconds."""
        rate_hz = self.cutter.rate_hz
        longest = max(map(len, self.endpoints.pauses(samples, rate_hz)), default=0)
        return np.full((1, 1), 1000 * longest / rate_hz, np.float32)


def pause_spec(system: System, rate_hz: int) -> PauseSpec | None:
    """None if the system learns no pauses."""
    endpoints = system.endpoints
    if not (endpoints.enabled and endpoints.learn_pauses):
        return None
    # A pause that the endpointer would cross even at its slowest teaches nothing.
    gap_ms = endpoints.max_gap_ms / _SLOWEST
    seeking = replace(endpoints, max_gap_ms=gap_ms, max_pause_ms=LONGEST_PAUSE_MS, margin_ms=0)
    return PauseSpec(Cutter(rate_hz, Endpointer(enabled=False), (Playback(rate_hz),)), seeking)


def with_learnt_pauses(system: System, rate_hz: int, data: TrainingSet) -> System:
    """The system, with an `endpoints.max_pause_ms` that keeps the words of `data` whole."""
    spec = pause_spec(system, rate_hz)
    if spec is None or data.has_strings:
        return system
    rows = data.tokens.rows
    measured = data.audio([(spec, rows)])[spec]
    return with_pauses_of(system, data, {row: measured[row].item() for row in rows.tolist()})


def with_pauses_in(system: System, rate_hz: int, tokens: Tokens, raw_rate_hz: int | None) -> System:
    """`with_learnt_pauses`, for a front end that is fitted without a model."""
    transcripts, has_strings = transcripts_of(tokens.audio, tokens.words)
    source = partial(gather, tokens.audio, raw_rate_hz)
    data = TrainingSet.of(source, tokens.audio, transcripts, tokens.speakers, has_strings)
    return with_learnt_pauses(system, rate_hz, data)


def with_pauses_of(system: System, data: TrainingSet, pauses_ms: Mapping[int, float]) -> System:
    """`with_learnt_pauses`, given each row's `PauseSpec`.

    A pause counts if most takes of a word have it, so a cough in some of them teaches nothing. A
    slow speaker may be the only one among many, so each speaker's habits count too, if the
    endpointer would cut them.
    """

    def usual_ms(takes: list[int]) -> float:
        return median_low(pauses_ms[row] for row in takes)

    def by_word(takes: list[int]) -> list[list[int]]:
        return list(grouped(takes, data.transcripts.__getitem__).values())

    rows = data.typical.tokens.rows.tolist()
    longest_ms = max(map(usual_ms, by_word(rows)))
    for of_speaker in grouped(rows, data.speakers.__getitem__).values():
        for takes in (of_speaker, *by_word(of_speaker)):
            if len(takes) >= _TAKES_FOR_A_HABIT and usual_ms(takes) > system.endpoints.max_gap_ms:
                longest_ms = max(longest_ms, usual_ms(takes))
    needed_ms = min(_STEP_MS * math.ceil(_SLOWEST * longest_ms / _STEP_MS), LONGEST_PAUSE_MS)
    if needed_ms <= system.endpoints.max_pause_ms:
        return system
    return replace(system, endpoints=replace(system.endpoints, max_pause_ms=float(needed_ms)))
