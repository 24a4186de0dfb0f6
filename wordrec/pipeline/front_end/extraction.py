"""The one route from audio to features. An experiment's cache is wrapped round it."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import interpreted
from wordrec._support.threads import batch_map
from wordrec.audio.transforms.base import Playback, Signal, Transform
from wordrec.corpus.tokens import Audio, recording_of
from wordrec.pipeline.front_end.specs import Cutter, FeatureSpec, front_ends
from wordrec.plugins import check_extractors, plugin_parts
from wordrec.system import System

# For each specification, an array for each utterance.
Features = dict[FeatureSpec, list[Floats]]
# A specification, and the rows whose features are wanted; and those features, by their rows.
Request = tuple[FeatureSpec, Ints]
FeaturesByRow = dict[FeatureSpec, dict[int, Floats]]
FeatureSource = Callable[[Sequence[Request]], FeaturesByRow]


class CachedSignal:
    """One recording, transformed and cut once for all the specifications that hear it alike."""

    def __init__(self, samples: Floats, rate_hz: int) -> None:
        self._signals: dict[tuple[Transform, ...], Signal] = {(): Signal(samples, rate_hz)}
        self._cuts: dict[Cutter, tuple[Floats, slice]] = {}

    def _transformed(self, steps: tuple[Transform, ...]) -> Signal:
        if (signal := self._signals.get(steps)) is None:
            signal = self._signals[steps] = steps[-1].apply(self._transformed(steps[:-1]))
        return signal

    def cut(self, cutter: Cutter) -> tuple[Floats, slice]:
        if (cut := self._cuts.get(cutter)) is None:
            cut = self._cuts[cutter] = cutter.cut(self._transformed(cutter.transforms))
        return cut

    def features(self, spec: FeatureSpec) -> Floats:
        return spec.features(*self.cut(spec.cutter))


def extract(signals: Iterable[CachedSignal], specs: Sequence[FeatureSpec]) -> Features:
    specs = list(dict.fromkeys(specs))  # two streams may hear the same features
    rows = [[signal.features(spec) for spec in specs] for signal in signals]
    return {spec: [row[place] for row in rows] for place, spec in enumerate(specs)}


def signal_of(audio: Audio, sample_rate_hz: int | None) -> CachedSignal:
    recording = recording_of(audio, sample_rate_hz)
    return CachedSignal(recording.samples, recording.rate_hz)


def merged(requests: Iterable[Request], row_count: int) -> dict[FeatureSpec, np.ndarray]:
    """For each specification, a mask of the rows that any request wants."""
    masks: dict[FeatureSpec, np.ndarray] = {}
    for spec, rows in requests:
        masks.setdefault(spec, np.zeros(row_count, bool))[rows] = True
    return masks


def gather(
    audio: Sequence[Audio], sample_rate_hz: int | None, requests: Sequence[Request]
) -> FeaturesByRow:
    """The features of files or arrays, on all threads. Each is read once, and let go."""
    wanted = merged(requests, len(audio))
    specs = list(wanted)
    masks = np.array(list(wanted.values()))

    def extract_row(row: int) -> dict[int, Floats]:
        """By the places of its specs, which are slow to hash."""
        signal = signal_of(audio[row], sample_rate_hz)
        places = np.flatnonzero(masks[:, row]).tolist()
        return {place: signal.features(specs[place]) for place in places}

    rows = np.flatnonzero(masks.any(axis=0)).tolist()
    batches = batch_map(lambda batch: list(map(extract_row, batch)), rows, 64, "Features")
    by_spec: list[dict[int, Floats]] = [{} for _ in specs]
    for row, extracted in zip(rows, chain.from_iterable(batches), strict=True):
        for place, frames in extracted.items():
            by_spec[place][row] = frames
    return dict(zip(specs, by_spec, strict=True))


def probe(system: System, rate_hz: int, checks_steps: bool = True) -> list[Floats]:
    """Each stream's features of a scrap of noise. Raises any SettingError that needs the rate."""
    check_extractors(system, rate_hz)
    # A plugin may not be able to frame so little.
    length = rate_hz // (2 if plugin_parts(system) else 40)
    noise = np.random.default_rng(0).standard_normal(length, np.float32)
    signal = CachedSignal(noise, rate_hz)
    by_stream = front_ends(system, Playback(rate_hz))
    with interpreted():
        features = [signal.features(front_end) for front_end in by_stream]
    if checks_steps:
        for front_end, frames in zip(by_stream, features, strict=True):
            front_end.fit_projection([frames])
    return features
