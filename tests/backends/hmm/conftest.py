import numpy as np
import pytest


@pytest.fixture
def tokens_round():
    """Makes `count` noisy tokens of each word, whose `centres` are (words, states, dimensions)."""

    def make(centres, count, seed, frames=12):
        generator = np.random.default_rng(seed)
        paths = [np.repeat(word, frames // len(word), axis=0) for word in centres]
        return [[generator.normal(path).astype(np.float32) for _ in range(count)] for path in paths]

    return make
