"""Compiling every inner loop ahead of time, by using each on a few made-up words."""

from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.errors import WordrecWarning, ignoring
from wordrec.listening import Listener
from wordrec.training import train

_RATE_HZ = 8000


class _Example(NamedTuple):
    """A preset, with settings that reach further kernels or shorten its training."""

    system: str
    settings: dict[str, object]


_EXAMPLES = [
    _Example("accurate", {"training.copies": 1, "streams.hybrid.backend.passes": 0.1}),
    _Example("mfcc", {"backend.baum_welch_iterations": 1, "steps.pitch": True}),
    _Example("dcsc", {}),
    _Example("dtw", {"backend.training": "robust"}),
    _Example("filterbank-dtw", {}),
]


def warm_up() -> None:
    """Compile all the inner loops and keep them on disk, so that no later process waits for that.

    It takes about half a minute, once. Call it as a container's image is built.

    Without it, a process's first call of `recognize` on a little audio runs the loops in plain
    Python, with scores that differ only in their last digits. So does `wordrec train`, for
    Gaussian-mixture HMMs without a network or augmentation, on up to 64 clips and 80 s of audio.
    Other work waits for the compiler, including listening and template matching.

    The code is kept beside the package or in `NUMBA_CACHE_DIR`, or else in a private temporary
    folder. A file of it that is empty or truncated is compiled again.
    """
    words = ["0", "1", "2"] * 3
    takes = [_spoken(int(word), take) for take, word in enumerate(words)]
    with ignoring(WordrecWarning):
        _train_and_listen(takes, words)
        _train_and_transcribe(takes, words)


def _train_and_listen(takes: list[Floats], words: list[str]) -> None:
    for system, settings in _EXAMPLES:
        model = train(takes, words, sample_rate_hz=_RATE_HZ, system=system, settings=settings)
        Listener(model, _RATE_HZ).feed(np.concatenate(takes[:2]))


def _train_and_transcribe(takes: list[Floats], words: list[str]) -> None:
    pairs = [np.tile(take, 2) for take in takes]
    transcripts = [f"{word} {word}" for word in words]
    model = train(pairs, transcripts, sample_rate_hz=_RATE_HZ, system="connected", sequences=True)
    # A long string with many alternatives reaches the kernels that a short search never needs.
    model.transcribe(np.tile(takes[0], 40), _RATE_HZ, top=20)


def _spoken(word: int, seed: int) -> Floats:
    """A gliding buzz between pauses."""
    pitches_hz = np.linspace(100 + 40 * word, 180 - 30 * word, _RATE_HZ // 2)
    cycles = np.cumsum(pitches_hz) / _RATE_HZ
    sawtooth = 0.3 * (cycles % 1 - 0.5)
    samples = np.pad(sawtooth, _RATE_HZ // 4)
    return samples + np.random.default_rng(seed).normal(0, 1e-3, len(samples))
