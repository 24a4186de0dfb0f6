import numpy as np
import pytest
from scipy.spatial.distance import cdist

from wordrec.backends import Dtw
from wordrec.backends.dtw.templates import averaged, modified_k_means


def flat(level, frames=6):
    return np.full((frames, 2), level, np.float32)


def levels(model):
    return [float(template.mean()) for template in model.templates]


def test_averaging_follows_the_warping_path():
    first = np.array([[0], [0], [10], [20], [20]], np.float32)
    second = np.array([[2], [12], [12], [22]], np.float32)
    np.testing.assert_allclose(averaged(Dtw(), [first, second]), first + 1)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_k_means_finds_planted_clusters_and_their_medoids(count):
    rng = np.random.default_rng(count)
    truth = rng.permutation(np.arange(24) % count)
    points = rng.normal(30 * np.eye(4)[truth])
    clusters = modified_k_means(cdist(points, points), count)
    planted = {frozenset(np.flatnonzero(truth == k)) for k in range(count)}
    assert set(map(frozenset, clusters)) == planted
    for cluster in clusters:
        assert cdist(points[cluster], points[cluster]).sum(axis=1).argmin() == 0


def test_each_way_of_saying_a_word_gets_a_template():
    tokens = [flat(0), flat(50, 8), flat(1, 7), flat(52), flat(2, 5), flat(54, 7)]
    model = Dtw(training="cluster", templates=2).fit([tokens, [flat(9)]])
    assert sorted(levels(model)) == pytest.approx([1, 9, 52])
    assert model.words.tolist() == [0, 0, 1]


def test_identical_tokens_make_one_cluster():
    assert levels(Dtw(training="cluster", templates=3).fit([[flat(4)] * 5])) == [4]


@pytest.mark.parametrize(
    ("threshold", "expected"),
    [(100, 15), (3, 1), (1.5, 30.5), (0.01, 30.5)],
    ids=["first two", "first and third", "second and fourth", "none agree: the closest"],
)
def test_robust_training_averages_the_first_two_that_agree(threshold, expected):
    tokens = [flat(0), flat(30), flat(2), flat(31), flat(70)]
    model = Dtw(training="robust", robust_threshold=threshold).fit([tokens])
    assert levels(model) == pytest.approx([expected])


def test_the_default_threshold_passes_over_a_stray_first_token():
    model = Dtw(training="robust").fit([[flat(90), flat(0), flat(1), flat(2), flat(3)], [flat(7)]])
    assert levels(model) == pytest.approx([0.5, 7])
