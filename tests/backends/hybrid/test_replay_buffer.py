import numpy as np
import pytest

from wordrec.backends.hybrid.examples import NO_WORD, Example
from wordrec.backends.hybrid.replay_buffer import ReplayBuffer


@pytest.fixture
def examples():
    generator = np.random.default_rng(0)
    return [
        Example(
            np.float32(spread * generator.normal(size=(length, 5))), np.arange(length) % 6, word
        )
        for length, word, spread in [(7, 1, 1), (12, 0, 30), (3, NO_WORD, 0)]
    ]


def test_examples_come_back_within_half_a_level_and_lose_no_more_when_kept_again(examples):
    kept = ReplayBuffer.from_arrays(ReplayBuffer.of(examples).arrays(), 5, 2, 6)
    for before, after in zip(examples, kept.unpacked(5), strict=True):
        assert abs(after.frames - before.frames).max() <= np.ptp(before.frames) / 62 * 1.001
        assert (after.word, after.targets.tolist()) == (before.word, before.targets.tolist())
    assert np.array_equal(ReplayBuffer.of(kept.unpacked(5)).codes, kept.codes)


@pytest.mark.parametrize("name", ["codes", "lengths", "targets", "words"])
def test_altered_examples_are_refused(name, examples):
    arrays = ReplayBuffer.of(examples).arrays()
    array = arrays[f"kept_{name}"]
    arrays[f"kept_{name}"] = array[1:] if name == "codes" else array + 1
    with pytest.raises(ValueError, match="kept examples"):
        ReplayBuffer.from_arrays(arrays, 5, 2, 6)
