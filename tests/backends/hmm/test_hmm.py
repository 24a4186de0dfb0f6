"""Densities and estimates against float64, and the faults reported against other toolkits."""

import numpy as np
import pytest
import soundfile
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from wordrec.backends import Hmm
from wordrec.features.dcsc import Dcsc
from wordrec.features.mfcc import Mfcc
from wordrec.features.steps import Steps

both_covariances = pytest.mark.parametrize("covariance", ["diagonal", "full"])
every_covariance = pytest.mark.parametrize("covariance", ["diagonal", "full", "tied"])
PLAIN = {"shrinkage": 0, "variance_floor": 0, "min_frames": 0}


def exact_state_scores(mixtures, frames):
    if mixtures.is_tied:
        repeated = np.tile(mixtures.covariances, (*mixtures.weights.shape, 1, 1))
        mixtures = mixtures._replace(covariances=repeated)
    return np.transpose(
        [
            logsumexp(
                [
                    np.log(weight) + multivariate_normal(mean, covariance).logpdf(frames)
                    for weight, mean, covariance in zip(*state, strict=True)
                    if weight > 0
                ],
                axis=0,
            )
            for state in zip(*mixtures[:3], strict=True)
        ]
    )


@pytest.mark.parametrize(
    ("extractor", "deltas", "covariance"), [(Dcsc(), 0, "full"), (Mfcc(), 2, "diagonal")]
)
def test_float32_scorer_agrees_with_float64_on_speech(shared, extractor, deltas, covariance):
    def features(name):
        samples, rate_hz = soundfile.read(shared / "corpora/fsdd/recordings" / name, dtype="f4")
        return Steps(deltas=deltas).apply(extractor.extract(samples, rate_hz), extractor)

    tokens = [[features(f"{word}_george_{take}.wav") for take in range(10)] for word in range(3)]
    model = Hmm(covariance=covariance).fit(tokens)
    frames = np.concatenate([features("0_george_20.wav"), features("1_jackson_0.wav")])
    exact = exact_state_scores(model.mixtures, frames)
    np.testing.assert_allclose(model.scorer.state_scores(frames), exact, rtol=2e-4, atol=5e-3)


@every_covariance
def test_scorer_is_exact_far_from_the_origin(make_tokens, covariance):
    tokens = [[token * 0.1 + 500 for token in word] for word in make_tokens(takes=20)]
    model = Hmm(states=3, mixtures=2, covariance=covariance).fit(tokens)
    frames = np.concatenate([token for word in tokens for token in word] * 2)
    exact = exact_state_scores(model.mixtures, frames)
    np.testing.assert_allclose(model.scorer.state_scores(frames), exact, rtol=1e-4, atol=1e-3)


@both_covariances
@pytest.mark.parametrize("shrinkage", [0, 30])
def test_k_means_settles_on_the_true_segments_statistics(covariance, shrinkage):
    rng = np.random.default_rng(0)
    truths = [np.repeat(range(3), rng.integers(3, 9, 3)) for _ in range(12)]
    tokens = [rng.normal(12 * np.eye(3)[truth], 1).astype(np.float32) for truth in truths]
    settings = PLAIN | {"shrinkage": shrinkage, "tolerance": 0, "covariance": covariance}
    model = Hmm(states=3, mixtures=1, **settings).fit([tokens])

    assert [model.align(token, 0).tolist() for token in tokens] == [t.tolist() for t in truths]
    parts = [np.concatenate(tokens)[np.concatenate(truths) == state] for state in range(3)]
    scatters = [np.cov(part.T, bias=True) * len(part) for part in parts]
    pooled = sum(scatters) / sum(map(len, parts))
    for state, part in enumerate(parts):
        expected = (scatters[state] + shrinkage * pooled) / (len(part) + shrinkage)
        expected = expected if covariance == "full" else np.diag(expected)
        np.testing.assert_allclose(model.mixtures.means[state, 0], part.mean(axis=0), atol=1e-4)
        np.testing.assert_allclose(model.mixtures.covariances[state, 0], expected, atol=1e-3)
    np.testing.assert_allclose(model.stay[0], [1 - 12 / len(parts[0]), 1 - 12 / len(parts[1]), 1])


@every_covariance
def test_baum_welch_never_lowers_the_likelihood(make_tokens, covariance):
    (tokens,) = make_tokens(words=1, takes=15, noise=1.5)
    totals = []
    for steps in range(5):
        options = {"covariance": covariance, "baum_welch_iterations": steps, "scoring": "forward"}
        model = Hmm(states=3, mixtures=2, iterations=0, **options, **PLAIN).fit([tokens])
        totals.append(model.score(tokens).words[:, 0] @ [len(token) for token in tokens])
    assert (np.diff(totals) > 0).all()


def test_silence_takes_the_frames_round_the_word(make_tokens):
    rng = np.random.default_rng(1)

    def padded(token, before, after):
        return np.vstack([rng.normal(9, 0.3, (before, 3)), token, rng.normal(9, 0.3, (after, 3))])

    tokens = [[padded(t, 2, 2).astype(np.float32) for t in word] for word in make_tokens()]
    model = Hmm(states=3, mixtures=1, silence=True).fit(tokens)
    test = make_tokens(seed=1)[1][0]
    outside = model.align(padded(test, 7, 4).astype(np.float32), 1) == -1
    assert outside.tolist() == [True] * 7 + [False] * len(test) + [True] * 4
    assert (model.align(test, 1) >= 0).all()


@every_covariance
def test_the_variance_floor_holds_after_every_kind_of_update(make_tokens, covariance):
    tokens = make_tokens(noise=0)
    overall = np.concatenate([token for word in tokens for token in word]).var(axis=0)
    settings = {"shrinkage": 0, "variance_floor": 0.05, "baum_welch_iterations": 3}
    model = Hmm(states=3, covariance=covariance, **settings).fit(tokens)
    assert (model.mixtures.variances >= 0.0499 * overall).all()


FAULTS = {
    "identical frames": lambda token: np.ones_like(token),
    "digital zeros": lambda token: np.zeros_like(token),
    "a constant feature": lambda token: np.hstack([token, np.full_like(token[:, :1], 7)]),
    "a duplicated feature": lambda token: np.hstack([token, token]),
    "fewer frames than dimensions": lambda token: np.sin(token @ np.arange(120).reshape(3, 40)),
}


@pytest.mark.slow
@every_covariance
@pytest.mark.parametrize("settings", [{}, PLAIN], ids=["default", "plain"])
@pytest.mark.parametrize("takes", [1, 4])
@pytest.mark.parametrize("fault", FAULTS)
def test_degenerate_data_gives_a_finite_model(make_tokens, fault, takes, settings, covariance):
    tokens = [[FAULTS[fault](t).astype(np.float32) for t in w] for w in make_tokens(takes=takes)]
    model = Hmm(covariance=covariance, baum_welch_iterations=2, **settings).fit(tokens)
    assert all(np.isfinite(array).all() for array in model.arrays().values())
    scores = model.score([word[0] for word in tokens] + [tokens[0][0] + 3]).words
    assert np.isfinite(scores).all()
    if fault not in ("identical frames", "digital zeros"):
        assert scores[:3].argmax(axis=1).tolist() == [0, 1, 2]


@pytest.mark.parametrize("steps", [0, 3])
def test_a_state_seen_only_on_the_last_frame_has_proper_transitions(steps):
    token = np.array([[0], [0], [0], [5], [5], [50]], np.float32)
    model = Hmm(states=3, mixtures=1, baum_welch_iterations=steps, **PLAIN).fit([[token] * 4])
    np.testing.assert_allclose(model.stay, [[2 / 3, 1 / 2, 1]], atol=1e-4)


@pytest.mark.parametrize("scoring", ["viterbi", "forward"])
def test_a_word_is_not_taken_for_a_longer_one_that_begins_with_it(scoring):
    rng = np.random.default_rng(2)

    def say(sounds, noise):
        return rng.normal(5 * np.eye(3)[np.repeat(sounds, 6)], noise).astype(np.float32)

    # The longer word's A and B fit the tests better, so only its unvisited C rules it out.
    tokens = [[say([0, 1], 1) for _ in range(10)], [say([0, 1, 2], 0.5) for _ in range(10)]]
    model = Hmm(states=3, mixtures=1, scoring=scoring, shrinkage=0).fit(tokens)
    assert not model.score([say([0, 1], 0.5) for _ in range(10)]).words.argmax(axis=1).any()


@pytest.mark.parametrize("silence", [False, True])
def test_tokens_with_fewer_frames_than_states_train_and_score(make_tokens, silence):
    tokens = [[token[::5] for token in word] for word in make_tokens()]
    model = Hmm(states=8, silence=silence).fit(tokens)
    assert model.score([word[0] for word in tokens]).words.argmax(axis=1).tolist() == [0, 1, 2]


@pytest.mark.parametrize("shrinkage", [0, 30])
def test_a_tied_covariance_is_the_scatter_within_states(shrinkage):
    rng = np.random.default_rng(0)
    truths = [np.repeat(range(3), rng.integers(3, 9, 3)) for _ in range(12)]
    mixing = rng.normal(0, 0.5, (3, 3))
    tokens = [(12 * np.eye(3)[t] + rng.normal(size=(len(t), 3)) @ mixing) for t in truths]
    settings = PLAIN | {"shrinkage": shrinkage, "tolerance": 0, "covariance": "tied"}
    model = Hmm(states=3, mixtures=1, **settings).fit([[t.astype(np.float32) for t in tokens]])

    parts = [np.concatenate(tokens)[np.concatenate(truths) == state] for state in range(3)]
    scatter = sum(np.cov(p.T, bias=True) * len(p) for p in parts)
    count = sum(map(len, parts))
    expected = (scatter + shrinkage * np.diag(np.diag(scatter)) / count) / (count + shrinkage)
    np.testing.assert_allclose(model.mixtures.covariances, expected, atol=1e-3)
    assert model.arrays()["covariances"].shape == (6,)


@every_covariance
@pytest.mark.parametrize("silence", [False, True])
def test_words_of_different_lengths_score_as_each_does_alone(make_tokens, covariance, silence):
    tokens = [[np.repeat(t, n, axis=0) for t in word] for n, word in enumerate(make_tokens(), 1)]
    settings = {"baum_welch_iterations": 1, "mmi_iterations": 1, "silence": silence}
    model = Hmm(frames_per_state=4, covariance=covariance, **settings).fit(tokens)
    assert model.lengths.tolist() == [round(np.mean(list(map(len, w))) / 4) for w in tokens]
    tests = [word[0] for word in tokens]
    scores = model.score(tests).words
    assert scores.argmax(axis=1).tolist() == [0, 1, 2]
    for word, test in enumerate(tests):
        alone = model.word(word).score(tests).words[:, 0]
        np.testing.assert_allclose(scores[:, word], alone, rtol=1e-3)
        assert model.align(test, word).max() == model.lengths[word] - 1
