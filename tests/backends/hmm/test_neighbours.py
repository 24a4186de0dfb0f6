import numpy as np
import pytest

from wordrec.backends import Hmm


@pytest.mark.parametrize("covariance", ["full", "diagonal"])
def test_a_rare_word_borrows_from_the_common_word_that_it_is_like(covariance):
    rng = np.random.default_rng(0)
    narrow = rng.normal(0, [0.2, 1], (20_000, 2))
    wide = rng.normal(30, [3, 1], (20_000, 2))
    rare = rng.normal([0, 1], [0.2, 1], (5, 2))
    settings = {"neighbours": 1, "shrinkage": 1e4, "mean_shrinkage": 15, "variance_floor": 0}
    tokens = [[frames.astype(np.float32)] for frames in (narrow, wide, rare)]
    mixtures = Hmm(states=1, mixtures=1, covariance=covariance, **settings).fit(tokens).mixtures
    expected = (rare.sum(axis=0) + 15 * narrow.mean(axis=0)) / 20
    np.testing.assert_allclose(mixtures.means[2, 0], expected, atol=1e-5)
    # The neighbour counts for about 100 frames, and so does the covariance of all speech.
    pooled = (narrow.var(axis=0) + wide.var(axis=0)) / 2
    np.testing.assert_allclose(
        mixtures.variances[2, 0], (narrow.var(axis=0) + pooled) / 2, rtol=0.02
    )
