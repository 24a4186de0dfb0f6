"""DTW against every enumerated path, the papers' formulas, and librosa."""

from functools import cache
from itertools import product

import librosa
import numpy as np
import pytest
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from wordrec.backends import Dtw
from wordrec.backends.dtw.distances import References
from wordrec.backends.dtw.warping import Rules, best_path
from wordrec.errors import SettingError

PATHS = ["itakura", "sakoe-chiba", "free"]
# A step lists the cells that it enters, as (rows down, columns across, times counted).
STEPS = {
    "itakura": [[(1, 0, 1)], [(1, 1, 1)], [(1, 2, 1)]],
    "sakoe-chiba": [[(1, 1, 2)], [(1, 1, 2), (1, 2, 1)], [(1, 1, 2), (2, 1, 1)]],
    "free": [[(1, 0, 1)], [(0, 1, 1)], [(1, 1, 1)]],
}


@cache
def every_path(kind, rows, columns):
    """(paths, rows, columns): how often each path from corner to corner counts each cell."""

    def onward(cells, stayed):
        row, column, _ = cells[-1]
        if (row, column) == (rows - 1, columns - 1):
            yield cells
        elif row < rows and column < columns:
            for step in STEPS[kind]:
                stays = kind == "itakura" and step[0][1] == 0
                if not (stays and stayed):
                    yield from onward(cells + [(row + i, column + j, n) for i, j, n in step], stays)

    paths = list(onward([(0, 0, 2 if kind == "sakoe-chiba" else 1)], False))
    counts = np.zeros((len(paths), rows, columns))
    for count, cells in zip(counts, paths, strict=True):
        for row, column, times in cells:
            count[row, column] = times
    return counts


def fig_5(level_db):
    return np.clip(0.01 + 0.99 * (level_db + 40) / 20, 0.01, 1)


def frame_distance(options, test, reference):
    test = test.astype(float)
    reference = reference.astype(float)
    if options.levels != "none":
        test = test[:-1]
        reference = reference[:-1]
    weights = np.ones(len(test))
    if options.frequency_weighting:
        test, levels = np.split(test, 2)
        reference, _ = np.split(reference, 2)
        weights = fig_5(levels)
    if options.distance == "itakura":
        filters = [np.r_[1, -solve_toeplitz(r[:-1], r[1:])] for r in (reference, test)]
        mismatched, matched = (a @ toeplitz(test) @ a for a in filters)
        return np.log(mismatched / matched)
    if options.distance == "squared":
        return np.mean((test - reference) ** 2)
    if options.distance == "silverman-dixon":
        shift = test.mean() - reference.mean()
        fade = max(0, 1 - abs(shift) / options.silverman_dixon_range_db)
        return np.abs(test - reference - fade * shift).mean()
    p = options.power
    return ((weights**p * np.abs(test - reference) ** p).sum() / (weights**p).sum()) ** (1 / p)


def weighted_costs(options, test, template):
    weights = fig_5(test[:, -1]) if options.time_weighting else np.ones(len(test))
    costs = np.array([[frame_distance(options, t, r) for r in template] for t in test])
    return costs * weights[:, None], weights


def brute_force(options, test, template):
    costs, weights = weighted_costs(options, test, template)
    rows, columns = costs.shape

    def left_out(slack):
        pairs = product(range(slack + 1), repeat=2)
        return [pair for pair in pairs if options.slack_region == "square" or 0 in pair]

    found = []
    ends = product(left_out(options.start_slack_frames), left_out(options.end_slack_frames))
    for (top, left), (bottom, right) in ends:
        high = rows - top - bottom
        wide = columns - left - right
        if high > 0 and wide > 0:
            part = costs[top : top + high, left : left + wide]
            steps = high if options.path == "itakura" else high + wide
            totals = (every_path(options.path, high, wide) * part).sum(axis=(1, 2))
            found.extend(totals / steps / weights[top : top + high].mean())
    if found:
        return min(found)
    line = np.arange(max(rows, columns)) / max(rows, columns) + 1e-9
    return costs[(line * rows).astype(int), (line * columns).astype(int)].mean() / weights.mean()


def pattern(options, length, rng):
    frames = rng.normal(0, 3, (length, 4)) + rng.normal(0, 4, (length, 1))
    if options.distance == "itakura":
        signals = [lfilter([1], [1, rng.uniform(-0.9, 0.9)], rng.normal(size=40)) for _ in frames]
        frames = np.array([np.correlate(x, x, "full")[39:43] / (x @ x) for x in signals])
    levels = {"none": 0, "frame": 1, "channels": 5}[options.levels]
    return np.hstack([frames, rng.uniform(-50, 0, (length, levels))]).astype(np.float32)


def check_against_brute_force(options, lengths):
    rng = np.random.default_rng(0)
    templates, tests = ([pattern(options, n, rng) for n in lengths] for _ in range(2))
    distances = -options.fit([[template] for template in templates]).score(tests).words
    expected = [[brute_force(options, test, template) for template in templates] for test in tests]
    np.testing.assert_allclose(distances, expected, rtol=2e-4, atol=1e-5)


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("time_weighting", [False, True])
@pytest.mark.parametrize(
    ("start", "end", "region"),
    [(0, 0, "square"), (2, 0, "square"), (0, 2, "square"), (1, 2, "square"), (2, 1, "line")],
)
def test_paths_and_slack_agree_with_brute_force(path, time_weighting, start, end, region):
    options = Dtw(
        path=path,
        time_weighting=time_weighting,
        start_slack_frames=start,
        end_slack_frames=end,
        slack_region=region,
    )
    check_against_brute_force(options, range(1, 6 if path == "free" else 9))


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("time_weighting", [False, True])
@pytest.mark.parametrize(
    "settings",
    [
        *(
            {"power": power, "frequency_weighting": weighting}
            for power, weighting in product([0.5, 1, 2, 3], [False, True])
        ),
        {"distance": "squared"},
        {"distance": "itakura"},
        {"distance": "silverman-dixon", "silverman_dixon_range_db": 8},
    ],
    ids=str,
)
def test_distances_agree_with_brute_force(path, time_weighting, settings):
    check_against_brute_force(Dtw(path=path, time_weighting=time_weighting, **settings), [1, 3, 4])


@pytest.mark.slow
@pytest.mark.parametrize("path", PATHS)
def test_best_path_is_the_cheapest_enumerated_one(path):
    rng = np.random.default_rng(1)
    for rows, columns, _ in product(range(1, 7), range(1, 7), range(3)):
        costs = rng.random((rows, columns), np.float32)
        met = best_path(costs, Rules.of(Dtw(path=path)))
        paths = every_path(path, rows, columns)
        if len(paths):
            cheapest = paths[(paths * costs).sum(axis=(1, 2)).argmin()]
            assert cheapest[np.arange(rows), met].all()
        else:
            assert np.abs(met - np.linspace(0, columns - 1, rows)).max() <= 0.5


@pytest.mark.parametrize("time_weighting", [False, True])
def test_alignment_is_the_path_that_gave_the_score(time_weighting):
    options = Dtw(time_weighting=time_weighting)
    rng = np.random.default_rng(2)
    for _ in range(20):
        test, *templates = (pattern(options, length, rng) for length in (8, 7, 9, 6))
        model = options.fit([templates[:1], templates[1:]])
        nearest = min(templates[1:], key=lambda template: brute_force(options, test, template))
        costs, weights = weighted_costs(options, test, nearest)
        along = costs[np.arange(8), model.align(test, 1)].sum() / weights.sum()
        assert along == pytest.approx(-model.score([test]).words[0, 1], rel=1e-4)


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("time_weighting", [False, True])
def test_a_word_scores_as_its_best_template(path, time_weighting):
    options = Dtw(path=path, power=1, time_weighting=time_weighting)
    rng = np.random.default_rng(3)
    templates = [pattern(options, length, rng) for length in rng.integers(1, 25, 150)]
    tests = [pattern(options, length, rng) for length in rng.integers(1, 25, 20)] + templates[::30]
    pruned = options.fit([templates[:50], templates[50:100], templates[100:]]).score(tests).words
    alone = options.fit([[template] for template in templates]).score(tests).words
    np.testing.assert_array_equal(pruned, alone.reshape(len(tests), 3, 50).max(axis=2))


@pytest.mark.slow
def test_free_paths_agree_with_librosa():
    rng = np.random.default_rng(4)
    test, template = (rng.normal(size=(n, 13)).astype(np.float32) for n in (40, 55))
    totals, cells = librosa.sequence.dtw(C=cdist(test, template))
    model = Dtw(path="free").fit([[template]])
    assert -model.score([test]).words[0, 0] == pytest.approx(totals[-1, -1] / 95 / 13**0.5, 1e-5)
    assert set(enumerate(model.align(test, 0))) <= set(map(tuple, cells))


def test_background_is_the_mean_distance_to_the_nearest_frame(make_tokens):
    tokens = make_tokens(takes=30)
    test = make_tokens(seed=1)[0][0]
    frames = np.concatenate([token for word in tokens for token in word])
    expected = cdist(test, frames, "cityblock").min(axis=1).mean() / 3
    assert -Dtw(power=1).fit(tokens).score([test]).background[0] == pytest.approx(expected, 1e-5)


def test_euclidean_costs_survive_a_large_offset():
    test, template = np.random.default_rng(5).normal(1000, 1, (2, 20, 13)).astype(np.float32)
    costs = References(Dtw(), [template]).costs(test)
    np.testing.assert_allclose(costs, cdist(test, template) / 13**0.5, rtol=1e-4)


@pytest.mark.parametrize(
    ("settings", "kind"),
    [
        ({"distance": "itakura"}, "cepstra"),
        ({"distance": "silverman-dixon"}, "cepstra"),
        ({"frequency_weighting": True}, "other"),
    ],
)
def test_a_distance_that_does_not_suit_the_features_is_refused(settings, kind):
    with pytest.raises(SettingError, match="Valid choices"):
        Dtw(**settings).check_features(kind)
