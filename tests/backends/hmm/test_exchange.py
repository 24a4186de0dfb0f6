"""Likelihoods, Viterbi and Baum-Welch against hmmlearn, and conversion both ways."""

import numpy as np
import pytest
from hmmlearn.hmm import GMMHMM, GaussianHMM

from wordrec.backends import Hmm
from wordrec.backends.hmm.exchange import from_hmmlearn, to_hmmlearn
from wordrec.backends.hmm.training import Trainer
from wordrec.errors import DataError

both_covariances = pytest.mark.parametrize("covariance", ["diagonal", "full"])
# hmmlearn takes the logarithm of an unused component's weight.
pytestmark = pytest.mark.filterwarnings("ignore:divide by zero encountered in log")


class EndingInLastState(GMMHMM):
    """hmmlearn lets a path end anywhere. This forbids it, and changes nothing else."""

    def _compute_log_likelihood(self, X):
        scores = super()._compute_log_likelihood(X)
        scores[-1, :-1] = -np.inf
        return scores


def reference(model, word):
    converted = to_hmmlearn(model, word)
    converted.__class__ = EndingInLastState
    return converted


@pytest.mark.parametrize("covariance", ["diagonal", "full", "tied"])
@pytest.mark.parametrize("scoring", ["viterbi", "forward"])
@pytest.mark.parametrize("size", [{"states": 3}, {"frames_per_state": 4}], ids=["fixed", "varied"])
def test_scores_and_alignments_agree(make_tokens, covariance, scoring, size):
    options = Hmm(**size, mixtures=2, covariance=covariance, scoring=scoring, min_frames=3)
    tokens = make_tokens(noise=1.5)
    tokens[1] = [np.repeat(token, 2, axis=0) for token in tokens[1]]
    model = options.fit(tokens)
    for word in range(3):
        theirs = reference(model, word)
        for test, *_ in make_tokens(seed=1, noise=1.5):
            best, path = theirs.decode(test)
            expected = best if scoring == "viterbi" else theirs.score(test)
            assert model.score([test]).words[0, word] * len(test) == pytest.approx(expected, 1e-5)
            assert model.align(test, word).tolist() == path.tolist()


@pytest.mark.slow
@both_covariances
def test_a_baum_welch_step_agrees(make_tokens, covariance):
    (tokens,) = make_tokens(words=1, takes=25, noise=1.5)
    plain = {"shrinkage": 0, "variance_floor": 0, "min_frames": 0}
    trainer = Trainer(Hmm(states=3, mixtures=2, covariance=covariance, **plain), [tokens])
    before = trainer.start()
    ours = trainer.baum_welch(before)
    theirs = reference(before, 0)
    theirs.n_iter = 1
    theirs.fit(np.concatenate(tokens, dtype=float), [len(token) for token in tokens])

    np.testing.assert_allclose(ours.stay[0], np.diag(theirs.transmat_), atol=1e-4)
    np.testing.assert_allclose(ours.mixtures.weights, theirs.weights_, atol=1e-4)
    np.testing.assert_allclose(ours.mixtures.means, theirs.means_, atol=1e-4)
    # hmmlearn takes the scatter about the old means, which adds the square of their movement.
    moved = theirs.means_ - before.mixtures.means
    excess = moved[..., None] * moved[..., None, :] if covariance == "full" else moved**2
    assert np.abs(excess).max() > 0.01
    np.testing.assert_allclose(ours.mixtures.covariances, theirs.covars_ - excess, atol=2e-4)


@both_covariances
def test_a_round_trip_keeps_every_score(make_tokens, covariance):
    tokens = make_tokens()
    model = Hmm(states=4, covariance=covariance).fit(tokens)
    assert (model.mixtures.weights == 0).any()
    converted = [to_hmmlearn(model, word) for word in range(3)]
    assert np.isfinite(converted[0].score(tokens[0][0]))
    back = from_hmmlearn(Hmm(), converted, "abc")
    np.testing.assert_array_equal(back.score(tokens[1]).words, model.score(tokens[1]).words)


def test_the_shared_silence_state_is_left_out(make_tokens):
    model = Hmm(states=3, silence=True).fit(make_tokens())
    np.testing.assert_array_equal(to_hmmlearn(model, 2).means_, model.mixtures.means[6:9])


@pytest.mark.parametrize("covariance_type", ["diag", "full"])
def test_a_model_trained_by_hmmlearn_scores_alike(make_tokens, covariance_type):
    (tokens,) = make_tokens(words=1, takes=25, noise=1.5)
    theirs = EndingInLastState(
        3, 2, covariance_type=covariance_type, init_params="mcw", n_iter=2, random_state=0
    )
    theirs.startprob_ = np.array([1.0, 0, 0])
    theirs.transmat_ = np.array([[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 1]])
    theirs.fit(np.concatenate(tokens, dtype=float), [len(token) for token in tokens])
    ours = from_hmmlearn(Hmm(scoring="forward"), [theirs], ["a"]).score(tokens[:1]).words[0, 0]
    assert ours * len(tokens[0]) == pytest.approx(theirs.score(tokens[0]), 1e-5)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("transmat_", np.full((3, 3), 1 / 3), "'b'.*one at a time"),
        ("transmat_", np.full((2, 3), 1 / 3), "'b'.*differ"),
        ("startprob_", np.full(3, 1 / 3), "'b'.*first state"),
        ("covariance_type", "tied", "'b'.*diag or full"),
        ("covars_", np.ones((3, 1, 5)), "'b'.*differ"),
        ("means_", np.ones((3, 1, 5)), "'b'.*differ"),
        ("covars_", -np.ones((3, 1, 3)), "'b'.*cannot be used"),
        ("means_", np.full((3, 1, 3), np.nan), "'b'.*cannot be used"),
    ],
)
def test_unusable_models_are_refused_by_name(make_tokens, name, value, message):
    model = Hmm(states=3, mixtures=1, covariance="diagonal").fit(make_tokens())
    models = [to_hmmlearn(model, word) for word in range(2)]
    setattr(models[1], name, value)
    with pytest.raises(DataError, match=message):
        from_hmmlearn(Hmm(), models, "ab")


@pytest.mark.parametrize("model", [GMMHMM(), GaussianHMM(), None])
def test_what_is_no_fitted_gmmhmm_is_refused(model):
    with pytest.raises(DataError, match="fitted GMMHMM"):
        from_hmmlearn(Hmm(), [model], ["a"])


def test_no_models_are_refused():
    with pytest.raises(DataError, match="at least one"):
        from_hmmlearn(Hmm(), [], [])
