import numpy as np

from wordrec.backends import Hybrid
from wordrec.backends.hybrid.augmentation import impostor, varied_batch
from wordrec.backends.hybrid.examples import NO_WORD, Example


def test_varying_an_example_keeps_each_target_with_its_frame():
    ramp = np.arange(7, dtype=np.int32)
    example = Example(ramp[:, None].astype(np.float32), ramp, 0)
    batch = varied_batch([example] * 20, Hybrid(states=2), np.random.default_rng(0))
    np.testing.assert_array_equal(batch.inputs[:, 1], batch.targets)
    assert len(set(map(bytes, np.split(batch.targets, batch.offsets[1:-1])))) > 1


def test_an_impostor_is_never_two_takes_of_one_word():
    targets = np.array([4, 0, 0, 1, 1, 4])
    generator = np.random.default_rng(0)
    example = Example(np.arange(6.0)[:, None], targets, 0)
    made = [impostor(example, example, 4, generator) for _ in range(30)]
    assert {(result.word, result.frames[0, 0], *result.targets) for result in made} == {
        (0, 0, *targets),
        (NO_WORD, 5, 4, 5, 5, 5, 5, 4),
    }
