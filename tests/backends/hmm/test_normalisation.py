"""Speakers' transforms, on frames that are drawn from known states."""

import numpy as np
import pytest
from scipy.optimize import minimize

from wordrec.backends.hmm.normalisation import Normaliser

WIDTH = 4
STATE_MEANS = np.random.default_rng(0).normal(0, 3, (6, 5, WIDTH)) + 7


def drawn(takes, seed=1):
    """Sequences and their words. Each of a word's five states lasts eight frames."""
    words = list(range(len(STATE_MEANS))) * takes
    noise = np.random.default_rng(seed).normal(size=(len(words), 40, WIDTH)) * [1, 2, 0.5, 1]
    return list((STATE_MEANS[words].repeat(8, axis=1) + noise).astype(np.float32)), words


def fitted(method):
    sequences, _ = drawn(40, seed=0)
    return Normaliser.fit(method, [sequences[word::6] for word in range(6)])


def transform_of(normaliser, sequences, words):
    return normaliser.transform(sequences, normaliser.state_means(sequences, words))


MIXING = np.eye(WIDTH) + np.random.default_rng(2).normal(0, 0.15, (WIDTH, WIDTH))
SHIFT = np.array([1.0, -2.0, 0.5, 0.0])


def distorted(sequences, matrix=MIXING):
    return [((frames - 7) @ matrix + 7 + SHIFT).astype(np.float32) for frames in sequences]


@pytest.mark.parametrize(
    ("method", "matrix"), [("fmllr", MIXING), ("cmvn", np.diag([2, 0.5, 1, 1.5]))]
)
def test_a_known_distortion_is_undone(method, matrix):
    sequences, words = drawn(200)
    heard = distorted(sequences, matrix)
    transform = transform_of(fitted(method), heard, words)
    np.testing.assert_allclose(matrix @ transform.matrix, np.eye(WIDTH), atol=0.03)
    assert abs(transform.apply(np.concatenate(heard)) - np.concatenate(sequences)).mean() < 0.06


def test_fmllr_finds_the_maximum_that_a_general_optimiser_does():
    normaliser = fitted("fmllr")
    sequences, words = drawn(500)
    heard = distorted(sequences)
    means = normaliser.state_means(heard, words)
    frames, targets = np.concatenate(heard).astype(float), np.concatenate(means)
    precision = np.linalg.inv(normaliser.target.mixtures.covariances)

    def cost(numbers):
        *matrix, offset = numbers.reshape(-1, WIDTH)
        gaps = frames @ matrix + offset - targets
        return 0.5 * np.vecdot(gaps @ precision, gaps).mean() - np.linalg.slogdet(matrix)[1]

    best = minimize(cost, np.eye(WIDTH + 1, WIDTH).ravel()).x.reshape(-1, WIDTH)
    # The prior is a four-hundredth of these frames.
    np.testing.assert_allclose(normaliser.transform(heard, means).matrix, best[:-1], atol=0.005)


@pytest.mark.parametrize("method", ["cmvn", "fmllr"])
def test_with_few_frames_the_transform_shrinks_towards_doing_nothing(method):
    normaliser = fitted(method)
    sequences, words = drawn(30)
    heard = [frames + np.float32(SHIFT) for frames in sequences]
    probe = np.concatenate(heard)

    def moved(frames, count):
        transform = transform_of(
            normaliser, [each[:frames] for each in heard[:count]], words[:count]
        )
        return abs(transform.apply(probe) - probe).mean() / abs(SHIFT).mean()

    assert moved(5, 1) < 0.15
    assert moved(5, 1) < moved(40, 6) < moved(40, 180)
    assert moved(40, 180) == pytest.approx(1, abs=0.1)


def test_a_constant_column_and_tokens_of_one_frame_do_no_harm():
    sequences, words = drawn(10)
    lone = [np.append(frames[:1], [[3]], axis=1).astype(np.float32) for frames in sequences]
    normaliser = Normaliser.fit("fmllr", [lone[word::6] for word in range(6)])
    assert np.isfinite(transform_of(normaliser, lone, words).apply(lone[0])).all()
