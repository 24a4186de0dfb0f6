import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from wordrec._support.compiled import interpreted
from wordrec.backends.hmm.mixtures import Mixtures, scorer_of


@pytest.mark.parametrize("is_interpreted", [False, True])
@pytest.mark.parametrize("is_full", [False, True])
@pytest.mark.parametrize(
    ("states", "components", "width", "count"), [(5, 4, 50, 150), (2, 1, 17, 64), (1, 2, 1, 1)]
)
def test_scores_are_scipys_whatever_is_left_over_from_a_tile(
    states, components, width, count, is_full, is_interpreted
):
    generator = np.random.default_rng(width)
    factors = generator.standard_normal((states, components, width, 4 * width))
    covariances = factors @ factors.swapaxes(2, 3) / width if is_full else (factors**2).mean(-1)
    weights = generator.dirichlet(np.ones(components), states)
    means = 100 + generator.standard_normal((states, components, width))
    frames = 100 + generator.standard_normal((count, width), np.float32)
    exact = np.empty((components, states, count))
    for state, component in np.ndindex(states, components):
        gaussian = state, component
        density = multivariate_normal(means[gaussian], covariances[gaussian])
        exact[component, state] = np.log(weights[gaussian]) + density.logpdf(frames)
    scorer = scorer_of(Mixtures(weights, means, covariances))
    with interpreted(is_interpreted):
        emissions, winners = scorer.best_components(frames)
        np.testing.assert_allclose(scorer.component_scores(frames), exact, rtol=2e-6)
        last = scorer.select(np.array([states - 1])).state_scores(frames[-1:])
    np.testing.assert_allclose(emissions, logsumexp(exact, axis=0).T, rtol=2e-6)
    np.testing.assert_array_equal(winners, exact.argmax(axis=0).T)
    assert last[0, 0] == pytest.approx(emissions[-1, -1], rel=1e-6)
