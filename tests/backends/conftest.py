import numpy as np
import pytest

from wordrec._support.threads import threads


@pytest.fixture(scope="module", autouse=True)
def _one_thread():
    """On matrices this small, BLAS threads spend seconds waiting for each other."""
    with threads(1):
        yield


@pytest.fixture
def make_tokens():
    """Words that visit three spots of their own at an uneven pace. `seed` changes the takes."""

    def make(words=3, takes=6, width=3, seed=0, noise=0.4):
        spots = np.random.default_rng(99).normal(0, 2, (words, 3, width))
        rng = np.random.default_rng(seed)
        paths = [[np.repeat(s, rng.integers(3, 6, 3), axis=0) for _ in range(takes)] for s in spots]
        return [[rng.normal(path, noise).astype(np.float32) for path in word] for word in paths]

    return make
