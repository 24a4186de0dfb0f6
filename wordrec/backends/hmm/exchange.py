"""Word models to and from hmmlearn."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wordrec.backends.hmm.mixtures import Mixtures
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hmm.options import HmmOptions
from wordrec.errors import DataError

if TYPE_CHECKING:
    from hmmlearn.hmm import GMMHMM


def _transitions(stay: np.ndarray) -> np.ndarray:
    return np.diag(stay) + np.diag(1 - stay[:-1], 1)


def to_hmmlearn(model: HmmModel, word: int) -> "GMMHMM":
    """The word's own states. Silence, which all words share, is not among them."""
    from hmmlearn.hmm import GMMHMM

    states = model.options.states
    mixtures = model.mixtures.select(slice(word * states, (word + 1) * states))
    converted = GMMHMM(
        n_components=states,
        n_mix=model.options.mixtures,
        covariance_type="full" if mixtures.is_full else "diag",
        init_params="",
    )
    converted.n_features = mixtures.means.shape[-1]
    converted.startprob_, converted.transmat_ = np.eye(states)[0], _transitions(model.stay[word])
    converted.weights_, converted.means_, converted.covars_ = (array.copy() for array in mixtures)
    return converted


def from_hmmlearn(
    options: HmmOptions, models: Sequence["GMMHMM"], names: Sequence[str]
) -> HmmModel:
    """One model from left-to-right GMMHMMs of one shape. Messages call them by `names`."""
    first = models[0]
    for name, model in zip(names, models, strict=True):
        if getattr(model, "covariance_type", "") not in ("diag", "full") or not hasattr(
            model, "weights_"
        ):
            raise DataError(f"'{name}': expected a fitted GMMHMM with diag or full covariances")
        if np.shape(model.covars_) != np.shape(first.covars_):
            raise DataError(
                f"'{name}': its states, mixtures or dimensions differ from '{names[0]}'"
            )
        chain = _transitions(np.diag(model.transmat_))
        if not np.allclose(model.transmat_, chain) or not np.isclose(model.startprob_[0], 1):
            raise DataError(f"'{name}': it must start in its first state and move one at a time")
    options = replace(
        options,
        states=first.n_components,
        mixtures=first.n_mix,
        covariance="full" if first.covariance_type == "full" else "diagonal",
        silence=False,
    )
    stay = np.array([np.diag(model.transmat_) for model in models], dtype=np.float64)
    stay[:, -1] = 1
    parts = [(model.weights_, model.means_, model.covars_) for model in models]
    mixtures = Mixtures(*map(np.concatenate, zip(*parts, strict=True)))
    try:
        converted = HmmModel(options, stay, mixtures).as_stored()
        converted.scorer  # noqa: B018 (building it proves that the covariances can be inverted)
    except ValueError as error:
        raise DataError(f"the hmmlearn models cannot be used: {error}") from None
    return converted
