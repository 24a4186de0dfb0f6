import numpy as np

from wordrec.backends.hybrid.scaling import Scaling


def test_energies_lose_their_level_and_half_of_their_colour():
    frames = np.random.default_rng(0).normal(-20, 10, (30, 8)).astype(np.float32)
    scaling = Scaling.of([[frames]], True)
    colour = np.float32(np.arange(8) - 3.5)
    change = scaling.apply(frames + 7 + colour, True) - scaling.apply(frames, True)
    np.testing.assert_allclose(change * scaling.scale, np.tile(colour / 2, (30, 1)), atol=1e-4)


def test_scaling_of_energies_can_be_undone():
    frames = np.random.default_rng(0).normal(np.linspace(0, -30, 20), 8, (50, 20))
    scaling = Scaling.of([[frames]], True)
    restored = scaling.energies_db(scaling.apply(frames, True))
    np.testing.assert_allclose(restored, frames - frames.mean(axis=1).max(), atol=1e-3)
