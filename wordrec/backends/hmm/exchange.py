"""Word models to and from hmmlearn.

The two differ in Baum-Welch training: hmmlearn's step takes covariances about the old means, and
wordrec's about the new.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.backends.hmm.mixtures import Mixtures
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hmm.options import HmmOptions
from wordrec.backends.hmm.storage import to_arrays
from wordrec.errors import DataError, missing_extra

if TYPE_CHECKING:
    from hmmlearn.hmm import GMMHMM

_PARAMETERS = ("startprob_", "transmat_", "weights_", "means_", "covars_")


def _transition_matrix(stay: Floats) -> Floats:
    return np.diag(stay) + np.diag(1 - stay[:-1], 1)


def to_hmmlearn(model: HmmModel, word: int) -> "GMMHMM":
    """The word's own states. Silence, which all words share, is not among them.

    hmmlearn ties covariances only within a state, so a tied one is repeated as a full one.
    """
    try:
        from hmmlearn.hmm import GMMHMM
    except ImportError:
        raise missing_extra("Converting to hmmlearn", "hmmlearn") from None

    states = int(model.lengths[word])
    mixtures = model.mixtures.select(model.states_of(word))
    if mixtures.is_tied:
        repeated = np.tile(mixtures.covariances, (*mixtures.weights.shape, 1, 1))
        mixtures = mixtures._replace(covariances=repeated)

    converted = GMMHMM(
        n_components=states,
        n_mix=model.options.mixtures,
        covariance_type="full" if mixtures.is_full else "diag",
        init_params="",
    )
    converted.n_features = mixtures.means.shape[-1]
    converted.startprob_ = np.eye(states)[0]
    converted.transmat_ = _transition_matrix(model.stay[word, :states])
    converted.means_ = mixtures.means.copy()
    converted.covars_ = mixtures.covariances.copy()
    # hmmlearn warns each time that it takes the logarithm of an unused component's weight.
    converted.weights_ = np.maximum(mixtures.weights, 1e-300)
    return converted


def from_hmmlearn(
    options: HmmOptions, models: Sequence["GMMHMM"], names: Sequence[str]
) -> HmmModel:
    """One model from left-to-right GMMHMMs of one shape. Messages call them by `names`."""
    _check_alike(models, names)
    options = replace(
        options,
        states=models[0].n_components,
        frames_per_state=0.0,
        mixtures=models[0].n_mix,
        covariance="full" if models[0].covariance_type == "full" else "diagonal",
        silence=False,
    )

    words = []
    for name, model in zip(names, models, strict=True):
        try:
            words.append(_one_word(options, model))
        except ValueError as error:
            raise DataError(f"'{name}': this model cannot be used: {error}") from None
    stay = np.concatenate([word.stay for word in words])
    return HmmModel(options, stay, Mixtures.concatenated([word.mixtures for word in words]))


def _check_alike(models: Sequence["GMMHMM"], names: Sequence[str]) -> None:
    if not models:
        raise DataError("expected at least one word's GMMHMM")
    for name, model in zip(names, models, strict=True):
        is_fitted = all(hasattr(model, parameter) for parameter in _PARAMETERS)
        if not is_fitted or model.covariance_type not in ("diag", "full"):
            raise DataError(f"'{name}': expected a fitted GMMHMM with diag or full covariances")
        if _shapes(model) != _shapes(models[0]):
            raise DataError(
                f"'{name}': its states, mixtures or dimensions differ from '{names[0]}'"
            )


def _shapes(model: "GMMHMM") -> list[tuple[int, ...]]:
    return [np.shape(getattr(model, parameter)) for parameter in _PARAMETERS]


def _one_word(options: HmmOptions, model: "GMMHMM") -> HmmModel:
    """Raises ValueError unless it passes the checks that a model file's HMMs must."""
    stay = np.diag(model.transmat_).astype(np.float64)
    is_chain = np.allclose(model.transmat_, _transition_matrix(stay))
    if not is_chain or not np.isclose(model.startprob_[0], 1):
        raise ValueError("it must start in its first state and move one at a time")
    # hmmlearn leaves a row of zeros for a last state that was seen only on last frames.
    stay[-1] = 1

    mixtures = Mixtures(
        weights=np.asarray(model.weights_, np.float64),
        means=np.asarray(model.means_, np.float64),
        covariances=np.asarray(model.covars_, np.float64),
    )
    word = HmmModel.from_arrays(options, to_arrays(options, stay[None], mixtures), word_count=1)
    word.build_scorer()
    return word
