import numpy as np
import pytest

from wordrec.backends.hybrid.examples import NO_WORD, Example
from wordrec.backends.hybrid.options import HybridOptions
from wordrec.backends.hybrid.state_gaussians import StateGaussians

# Two words of two states each, then silence and the filler.
OPTIONS = HybridOptions(states=2)
MEANS = np.arange(18.0).reshape(6, 3) ** 2 % 11
LENGTHS = [10, 20, 30, 15, 8, 40]
MIXING = np.array([[1, 0.5, 0], [0, 1, -1], [0, 0, 0.5]])


def example(word, generator):
    """Its deviations persist by 0.6, and the filler's are twice as large as the others."""
    visited = [4, *([5] if word == NO_WORD else [2 * word, 2 * word + 1]), 4]
    targets = np.repeat(visited, np.take(LENGTHS, visited))
    noise = generator.normal(size=(len(targets), 3))
    for frame in range(1, len(noise)):
        noise[frame] = 0.6 * noise[frame - 1] + 0.8 * noise[frame]
    deviations = noise @ MIXING * np.where(targets == 5, 2, 1)[:, None]
    return Example(np.float32(MEANS[targets] + deviations), targets, word)


def fitted(words):
    generator = np.random.default_rng(0)
    return StateGaussians.of([example(word, generator) for word in words * 100], 6)


def test_draws_are_like_the_examples():
    stored = StateGaussians.from_arrays(fitted([0, 1, NO_WORD]).arrays(), 3, 6)
    draws = stored.examples(OPTIONS)
    frames = np.concatenate([each.frames for each in draws])
    targets = np.concatenate([each.targets for each in draws])
    means = np.array([frames[targets == output].mean(axis=0) for output in range(6)])
    assert means == pytest.approx(MEANS, abs=0.25)
    deviations = frames - means[targets]
    assert np.cov(deviations[targets < 5].T) == pytest.approx(MIXING.T @ MIXING, abs=0.15)
    assert np.cov(deviations[targets == 5].T) == pytest.approx(4 * MIXING.T @ MIXING, abs=0.8)
    assert np.corrcoef(deviations[1:, 0], deviations[:-1, 0])[0, 1] == pytest.approx(0.6, abs=0.05)

    second = [each.targets for each in draws if each.word == 1]
    assert {tuple(dict.fromkeys(path.tolist())) for path in second} == {(4, 2, 3)}
    stays = np.bincount(np.concatenate(second))[2:] / len(second)
    assert stays == pytest.approx([30, 15, 16], rel=0.15)


def test_without_negatives_none_is_drawn():
    gaussians = fitted([0, 1])
    assert not gaussians.has_negatives
    assert {each.word for each in gaussians.examples(OPTIONS)} == {0, 1}


def test_many_edits_do_not_move_the_means():
    first = gaussians = fitted([0, 1, NO_WORD])
    for _ in range(10):
        gaussians = StateGaussians.of(gaussians.examples(OPTIONS), 6)
    assert gaussians.means == pytest.approx(first.means, abs=1e-3)
    assert gaussians.stay_frames == pytest.approx(first.stay_frames, rel=0.15)
    variances = [np.square(each.roots).sum(axis=1) for each in (first, gaussians)]
    assert variances[1] == pytest.approx(variances[0], rel=0.25)


@pytest.mark.parametrize("name", ["means", "stay_frames", "roots", "persistence"])
def test_impossible_numbers_are_refused(name):
    arrays = fitted([0, 1]).arrays()
    arrays[f"replay_{name}"] = arrays[f"replay_{name}"] + 1e6
    with pytest.raises(ValueError, match="impossible"):
        StateGaussians.from_arrays(arrays, 3, 6)
