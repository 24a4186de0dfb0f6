"""What the speed benchmarks share: real speech in memory, a stopwatch, and a row of the table."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

from wordrec import System, load_corpus
from wordrec._support.arrays import Floats
from wordrec.corpus import make_splits
from wordrec.corpus.tokens import recording_of
from wordrec.estimators import FeatureExtractor

Answer = TypeVar("Answer")


class Row(NamedTuple):
    """`check` says how far the two sides' answers agree."""

    work: str
    peer: str
    peer_s: float
    own_s: float
    check: str = ""

    def __str__(self) -> str:
        times = f"{self.peer_s:.3g} | {self.own_s:.3g}"
        speed_up = self.peer_s / self.own_s
        ratio = f"{speed_up:.3g}x faster" if speed_up > 1 else f"{1 / speed_up:.2f}x its time"
        return f"| {self.work} | {self.peer} | {times} | {ratio} | {self.check} |"


HEADER = "| Work | Peer | Peer, s | wordrec, s | Ratio | Check |\n|---|---|---|---|---|---|"


def timed(work: Callable[[], Answer], repeats: int = 1) -> tuple[float, Answer]:
    """The least time of some runs, in seconds, and the answer."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return min(times), answer


class Speech:
    """A corpus's audio, with its last fold for testing."""

    def __init__(self, path: Path) -> None:
        self.path, self.corpus = path, load_corpus(path)
        self.split = make_splits(self.corpus)[-1]
        recordings = [recording_of(utterance, None) for utterance in self.corpus]
        self.audio, self.rate_hz = [each.samples for each in recordings], recordings[0].rate_hz
        self.words = [utterance.word for utterance in self.corpus]

    def features(self, system: System) -> list[Floats]:
        extractor = FeatureExtractor(system, sample_rate_hz=self.rate_hz)
        return extractor.fit(self.audio[:100]).transform(self.audio)
