"""Synthetic calibration samples, which keep the confidence in step when the vocabulary changes.

More words bring closer runners-up and a better background, so the log odds fall, and fewer words
raise them. No recordings are left, so tokens that are sampled from the model show by how much.
"""

from dataclasses import replace

import numpy as np

from wordrec._support.arrays import Ints, resized
from wordrec.backends.editing import editable
from wordrec.pipeline.model.model_set import ModelSet

_TOKENS = 200
# Real speech fits less well than a model's own, so a sample has up to this much of another word.
_MOST_BLEND = 0.5
# The shift is read among the least confident tokens, which is where a threshold lies.
_QUANTILES = np.linspace(0.05, 0.15, 11)


def log_odds_gap(larger: ModelSet, smaller: ModelSet, shared: Ints, word_count: int) -> float:
    """By how much the log odds of a known word are higher in the set with fewer words.

    `larger` has `word_count` words, and `smaller` has those of them that are numbered in `shared`.
    The gap is 0 without a calibration, or with a back-end from which no token can be made.
    """
    weights, generator = larger.calibration.weights, np.random.default_rng(0)
    words = np.resize(generator.permutation(shared), _TOKENS)
    rivals = (words + generator.integers(1, word_count, _TOKENS)) % word_count
    blends, heard = np.linspace(0, _MOST_BLEND, _TOKENS, dtype=np.float32), []
    for stream in larger.streams:
        tokens = editable(stream.model).sample(np.concatenate([words, rivals]), generator)
        if not (tokens and weights):
            return 0.0
        each = zip(tokens[:_TOKENS], tokens[_TOKENS:], blends, strict=True)
        heard.append([[own + b * (resized(rival, len(own)) - own) for own, rival, b in each]])

    def level(model_set: ModelSet) -> float:
        # The tokens are in each model's own space, after any projection.
        bare = ModelSet(tuple(stream._replace(projection=None) for stream in model_set.streams))
        return float(np.quantile(bare.score(heard).inputs() @ weights[:-1], _QUANTILES).mean())

    return level(smaller) - level(larger)


def shifted(model_set: ModelSet, log_odds: float) -> ModelSet:
    """With `log_odds` added to every confidence."""
    own = model_set.calibration
    weights = own.weights and (*own.weights[:-1], own.weights[-1] + log_odds)
    return replace(model_set, calibration=replace(own, weights=weights))
