from itertools import combinations

import numpy as np
import pytest

from wordrec.pipeline.spotting.evidence import _state_fits
from wordrec.pipeline.spotting.prominence import measure_rivalry
from wordrec.pipeline.spotting.search import REWARD, KeywordSearch


def paths_through(states, start, end):
    """The state at each frame, for every way to spend at least one frame in each."""
    for edges in combinations(range(start + 1, end), len(states) - 1):
        yield np.repeat(states, np.diff([start, *edges, end]))


def found_in(search, scores, powers, step=10**6):
    scores, powers = scores.astype(np.float32), powers.astype(np.float32)
    found = []
    for first in range(0, len(scores), step):
        own = scores[first : first + step]
        is_last = first + step >= len(scores)
        found += search.advance(own, np.zeros(len(own), np.float32), powers, first, is_last)
    return found


@pytest.mark.parametrize("seed", range(5))
def test_the_best_candidate_is_the_best_of_every_path_from_every_start(seed):
    scores, chains = np.random.default_rng(seed).normal(-1, 1, (10, 5)), [[0, 1], [2, 3, 4]]
    search = KeywordSearch(np.array([2, 3]), [0.06, 0.06])
    found = found_in(search, scores, np.append(0.02, np.ones(9)))
    gains = scores + REWARD
    gains[0] = np.minimum(gains[0], -0.2)  # the quiet frame
    expected = max(
        (gains[np.arange(start, end), path].sum(), word, start, end)
        for word, chain in enumerate(chains)
        for start, end in combinations(range(11), 2)
        if end - start >= len(chain)
        for path in paths_through(chain, start, end)
    )
    best = max(found, key=lambda each: each.score)
    assert (best.score, best.word, best.start, best.end) == pytest.approx(expected, abs=1e-4)


def test_candidates_do_not_depend_on_the_steps():
    generator = np.random.default_rng(0)
    scores, powers = generator.normal(-1.2, 2, (600, 8)), generator.lognormal(0, 2, 600)
    whole, *stepped = (
        found_in(KeywordSearch(np.array([4, 4]), [0.3, 0.4]), scores, powers, step)
        for step in (600, 1, 7)
    )
    assert len(whole) > 10
    assert stepped == [whole, whole]


def test_a_word_waits_while_a_phrase_that_begins_with_it_is_in_its_pause():
    """Word 0 is one state. Word 1 is a slightly better match of that, a pause, and another."""
    scores, powers = np.full((90, 4), -20.0), np.full(90, 1e-6)
    scores[10:25, :2], scores[25:45, 2], scores[45:60, 3] = [-0.5, 0], 0, 0
    powers[10:25] = powers[45:60] = 1
    found = found_in(KeywordSearch(np.array([1, 3]), [0.3, 1.0]), scores, powers)
    assert [each[:3] for each in found if each.score > 0] == [(1, 10, 60)]


def test_rivalry_is_in_twenties_of_decibels_above_steady_noise():
    powers, rivalry = np.zeros(200), np.empty(3)
    powers[150:170], powers[130:135], powers[180], powers[[20, 80]] = 1, 0.1, 1e-3, 0.25
    powers += 0.05
    assert measure_rivalry(powers, 150, 170, rivalry)
    assert rivalry == pytest.approx([0.5, 0, 1 + np.log10(0.4 * 0.3 - 0.05) / 2])
    assert not measure_rivalry(powers, 100, 120, rivalry)


@pytest.mark.parametrize("seed", range(5))
def test_the_states_fits_are_those_of_the_best_of_every_path(seed):
    ratios = np.random.default_rng(seed).normal(size=(11, 5))
    path = max(paths_through(range(5), 0, 11), key=lambda own: ratios[range(11), own].sum())
    means = [ratios[path == state, state].mean() for state in range(5)]
    pairs = [(state, state + 1) for state in range(4)]
    weakest = min(np.take(means, pair).mean() for pair in pairs)
    briefest = min(np.isin(path, pair).sum() for pair in pairs) / (2 / 5 * 20)
    assert _state_fits(ratios, 20.0) == pytest.approx((np.mean(means), weakest, np.log(briefest)))
