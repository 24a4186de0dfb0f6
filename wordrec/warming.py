"""Compiling every inner loop ahead of time, by using each on a few made-up words."""

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.errors import WordrecWarning, ignoring
from wordrec.listening import Listener
from wordrec.training import train

_RATE_HZ = 8000
_SYSTEMS: list[tuple[str, dict[str, object]]] = [
    ("accurate", {"training.copies": 1, "streams.hybrid.backend.passes": 0.1}),
    ("mfcc", {"backend.baum_welch_iterations": 1, "steps.pitch": True}),
    ("dtw", {"backend.training": "robust"}),
    ("filterbank-dtw", {}),
]


def warm_up() -> None:
    """Compile all the inner loops and keep them on disk, so that no later process waits for that.

    It takes about half a minute, once. Call it as a container's image is built.
    """
    words = ["0", "1", "2"] * 3
    takes = [_spoken(int(word), take) for take, word in enumerate(words)]
    with ignoring(WordrecWarning):
        for system, settings in _SYSTEMS:
            model = train(takes, words, sample_rate_hz=_RATE_HZ, system=system, settings=settings)
            Listener(model, _RATE_HZ).feed(np.concatenate(takes[:2]))
        strings = [np.tile(take, 2) for take in takes], [f"{word} {word}" for word in words]
        model = train(*strings, sample_rate_hz=_RATE_HZ, system="connected", sequences=True)
        model.transcribe(np.tile(takes[0], 40), _RATE_HZ, top=20)


def _spoken(word: int, seed: int) -> Floats:
    """A gliding buzz between pauses."""
    phases = np.cumsum(np.linspace(100 + 40 * word, 180 - 30 * word, _RATE_HZ // 2)) / _RATE_HZ
    samples = np.pad(0.3 * (phases % 1 - 0.5), _RATE_HZ // 4)
    return samples + np.random.default_rng(seed).normal(0, 1e-3, len(samples))
