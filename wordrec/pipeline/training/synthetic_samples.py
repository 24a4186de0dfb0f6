"""Keeping the confidence right when words come or go, by tokens that are sampled from the model.

More words bring closer runners-up and a better background, so the log odds fall, and fewer words
raise them. No recordings are left to show by how much.
"""

import numpy as np

from wordrec._support.arrays import Floats, Ints, resized
from wordrec.backends.editing import editable
from wordrec.pipeline.model.model_set import ModelSet, ScoringFeatures

_SAMPLES = 200
# Real speech fits less well than a model's own, so a sample has up to this much of another word.
_MOST_BLEND = 0.5
# The shift is read among the least confident tokens, which is where a threshold lies.
_QUANTILES = np.linspace(0.05, 0.15, 11)


def log_odds_gap(larger: ModelSet, smaller: ModelSet, shared: Ints, word_count: int) -> float:
    """By how much the log odds of a known word are higher in the set with fewer words.

    `larger` has `word_count` words, and `smaller` has those of them that are numbered in `shared`.
    The gap is 0 without a calibration, or with a back-end from which no token can be made.
    """
    weights = larger.calibration.weights
    samples = _samples(larger, shared, word_count) if weights else None
    if samples is None:
        return 0.0

    def low_log_odds(model_set: ModelSet) -> float:
        # The tokens are in each model's own space, after any projection.
        bare = ModelSet(tuple(stream._replace(projection=None) for stream in model_set.streams))
        log_odds = bare.score(samples).inputs() @ weights[:-1]
        return float(np.quantile(log_odds, _QUANTILES).mean())

    return low_log_odds(smaller) - low_log_odds(larger)


def _samples(model_set: ModelSet, shared: Ints, word_count: int) -> ScoringFeatures | None:
    """Tokens of the `shared` words, each blended with a rival. None if a stream can make none."""
    generator = np.random.default_rng(0)
    words = np.resize(generator.permutation(shared), _SAMPLES)
    rivals = (words + generator.integers(1, word_count, _SAMPLES)) % word_count
    fractions = np.linspace(0, _MOST_BLEND, _SAMPLES, dtype=np.float32)
    by_stream = []
    for stream in model_set.streams:
        tokens = editable(stream.model).sample(np.concatenate([words, rivals]), generator)
        if not tokens:
            return None
        blended = list(map(_blended, tokens[:_SAMPLES], tokens[_SAMPLES:], fractions))
        by_stream.append([blended])
    return by_stream


def _blended(token: Floats, rival: Floats, fraction: float) -> Floats:
    return token + fraction * (resized(rival, len(token)) - token)
