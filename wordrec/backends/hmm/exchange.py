"""Word models to and from hmmlearn."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wordrec.backends.hmm.mixtures import Mixtures
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hmm.options import HmmOptions
from wordrec.errors import DataError, missing_extra

if TYPE_CHECKING:
    from hmmlearn.hmm import GMMHMM

_PARAMETERS = ("startprob_", "transmat_", "weights_", "means_", "covars_")


def _transitions(stay: np.ndarray) -> np.ndarray:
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
    mixtures = model.mixtures.select(model.states_of(word)[:states])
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
    converted.transmat_ = _transitions(model.stay[word, :states])
    converted.weights_, converted.means_, converted.covars_ = (array.copy() for array in mixtures)
    # hmmlearn warns each time that it takes the logarithm of an unused component's weight.
    converted.weights_ = np.maximum(converted.weights_, 1e-300)
    return converted


def from_hmmlearn(
    options: HmmOptions, models: Sequence["GMMHMM"], names: Sequence[str]
) -> HmmModel:
    """One model from left-to-right GMMHMMs of one shape. Messages call them by `names`."""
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
    options = replace(
        options,
        states=models[0].n_components,
        frames_per_state=0.0,
        mixtures=models[0].n_mix,
        covariance="full" if models[0].covariance_type == "full" else "diagonal",
        silence=False,
    )
    words = [_one_word(options, model, name) for name, model in zip(names, models, strict=True)]
    mixtures = Mixtures(*map(np.concatenate, zip(*(word.mixtures for word in words), strict=True)))
    return HmmModel(options, np.concatenate([word.stay for word in words]), mixtures)


def _shapes(model: "GMMHMM") -> list[tuple[int, ...]]:
    return [np.shape(getattr(model, parameter)) for parameter in _PARAMETERS]


def _one_word(options: HmmOptions, model: "GMMHMM", name: str) -> HmmModel:
    try:
        stay = np.diag(model.transmat_).astype(np.float64)
        is_chain = np.allclose(model.transmat_, _transitions(stay))
        if not is_chain or not np.isclose(model.startprob_[0], 1):
            raise ValueError("it must start in its first state and move one at a time")
        # hmmlearn leaves a row of zeros for a last state that was seen only on last frames.
        stay[-1] = 1
        arrays = model.weights_, model.means_, model.covars_
        mixtures = Mixtures(*(np.asarray(array, np.float64) for array in arrays))
        word = HmmModel.from_arrays(options, HmmModel(options, stay[None], mixtures).arrays(), 1)
        word.scorer  # noqa: B018 (building it proves that the covariances can be inverted)
    except ValueError as error:
        raise DataError(f"'{name}': this model cannot be used: {error}") from None
    return word
