"""The one route from audio to features. An experiment's cache is wrapped round it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.compiled import interpreted
from wordrec._support.threads import batch_map
from wordrec.audio.altering.base import Alteration, Playback, Signal
from wordrec.corpus.tokens import Audio, recording_of
from wordrec.features.projection import needs_training_data
from wordrec.pipeline.front_end import Cutter, View, front_ends
from wordrec.system import System

# For each view, an array for each utterance.
Features = dict[View, list[Floats]]


class Hearing:
    """One recording, altered and cut once for all the views that hear it alike."""

    def __init__(self, samples: Floats, rate_hz: int) -> None:
        self._signals: dict[tuple[Alteration, ...], Signal] = {(): Signal(samples, rate_hz)}
        self._cuts: dict[Cutter, tuple[Floats, slice]] = {}

    def _altered(self, steps: tuple[Alteration, ...]) -> Signal:
        if (signal := self._signals.get(steps)) is None:
            signal = self._signals[steps] = steps[-1].apply(self._altered(steps[:-1]))
        return signal

    def cut(self, cutter: Cutter) -> tuple[Floats, slice]:
        if (cut := self._cuts.get(cutter)) is None:
            cut = self._cuts[cutter] = cutter.cut(self._altered(cutter.alterations))
        return cut

    def features(self, view: View) -> Floats:
        return view.features(*self.cut(view.cutter))


def extract(hearings: Iterable[Hearing], views: Sequence[View]) -> Features:
    rows = [[hearing.features(view) for view in views] for hearing in hearings]
    return {view: [row[place] for row in rows] for place, view in enumerate(views)}


def hearing_of(audio: Audio, sample_rate_hz: int | None) -> Hearing:
    recording = recording_of(audio, sample_rate_hz)
    return Hearing(recording.samples, recording.rate_hz)


def _batches(
    audio: Sequence[Audio], sample_rate_hz: int | None, views: Sequence[View]
) -> Iterator[Features]:
    def extract_batch(batch: Sequence[Audio]) -> Features:
        return extract((hearing_of(item, sample_rate_hz) for item in batch), views)

    return batch_map(extract_batch, audio, 64, "Features")


def features_of(
    audio: Sequence[Audio], sample_rate_hz: int | None, views: Sequence[View]
) -> Features:
    """`extract` from files or arrays, on all threads. No audio is kept, to spare memory."""
    parts = list(_batches(audio, sample_rate_hz, views))
    return {view: [frames for part in parts for frames in part[view]] for view in views}


def probe(system: System, rate_hz: int) -> list[Floats]:
    """Each stream's features of a scrap of noise. Raises any SettingError that needs the rate."""
    noise = np.random.default_rng(0).standard_normal(rate_hz // 40, np.float32)
    each = front_ends(system, Playback(rate_hz))
    with interpreted():
        features = list(map(Hearing(noise, rate_hz).features, each))
    for front_end, frames in zip(each, features, strict=True):
        front_end.fit_projection([frames])
    return features


def exported_features(
    system: System, rate_hz: int, audio: Sequence[Audio], sample_rate_hz: int | None
) -> Iterator[Floats]:
    """What the system's first back-end would be given. Any fitted step is fitted on all of it."""
    probe(system, rate_hz)
    front_end = replace(front_ends(system, Playback(rate_hz))[0], levels="none")
    parts = _batches(audio, sample_rate_hz, [front_end])
    sequences = (frames for part in parts for frames in part[front_end])
    seen = list(sequences) if needs_training_data(front_end.steps) else [next(sequences)]
    projection = front_end.fit_projection(seen)
    for frames in chain(seen, sequences):
        yield frames if projection is None else projection.apply(frames)
