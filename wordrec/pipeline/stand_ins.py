"""Keeping the confidence in step with the vocabulary, when no recordings are left to fit it on.

More words bring closer runners-up and a better "anything else", so all evidence falls, and fewer
words raise it. Tokens that are made up from the model itself show by how much.
"""

from dataclasses import replace

import numpy as np

from wordrec._support.arrays import Floats, Ints, resized
from wordrec.backends import Model
from wordrec.backends.dtw.model import DtwModel
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hmm.new_words import expected_stays
from wordrec.backends.hybrid.model import HybridModel
from wordrec.pipeline.model_set import ModelSet

_TOKENS = 200
# Real speech fits less well than a model's own. So a token has up to this share of another word,
# and an HMM's frames are drawn this much wider than its Gaussians.
_MOST_BLEND = 0.5
_WIDENING = 1.5
_LONGEST_STAY_FRAMES = 20
# The shift is read among the least confident tokens, which is where a threshold lies.
_QUANTILES = np.linspace(0.05, 0.15, 11)


def evidence_gap(larger: ModelSet, smaller: ModelSet, shared: Ints, word_count: int) -> float:
    """By how much the log odds of a known word are higher in the set with fewer words.

    `larger` has `word_count` words, and `smaller` has those of them that are numbered in `shared`.
    The gap is 0 without a calibration, or with a back-end from which no token can be made.
    """
    weights, generator = larger.calibration.weights, np.random.default_rng(0)
    words = np.resize(generator.permutation(shared), _TOKENS)
    rivals = (words + generator.integers(1, word_count, _TOKENS)) % word_count
    blends, heard = np.linspace(0, _MOST_BLEND, _TOKENS, dtype=np.float32), []
    for stream in larger.streams:
        tokens = (
            _made_up(stream.model, np.concatenate([words, rivals]), generator) if weights else []
        )
        if not tokens:
            return 0.0
        each = zip(tokens[:_TOKENS], tokens[_TOKENS:], blends, strict=True)
        heard.append([[own + b * (resized(rival, len(own)) - own) for own, rival, b in each]])

    def level(model_set: ModelSet) -> float:
        # The tokens are in each model's own space, after any projection.
        bare = ModelSet(tuple(stream._replace(projection=None) for stream in model_set.streams))
        return float(
            np.quantile(bare.score(heard).evidence().values @ weights[:-1], _QUANTILES).mean()
        )

    return level(smaller) - level(larger)


def shifted(model_set: ModelSet, log_odds: float) -> ModelSet:
    """With `log_odds` added to every confidence."""
    own = model_set.calibration
    weights = own.weights and (*own.weights[:-1], own.weights[-1] + log_odds)
    return replace(model_set, calibration=replace(own, weights=weights))


def _made_up(model: Model, words: Ints, generator: np.random.Generator) -> list[Floats]:
    """A token of each of `words`; or none, from a back-end that keeps no picture of a word."""
    if isinstance(model, HmmModel):
        return _sampled(model, words, generator)
    if isinstance(model, DtwModel):
        tokens, labels = model.templates, model.words
    elif isinstance(model, HybridModel) and (examples := model.kept_examples()):
        centre, scale = model.scaling
        tokens = [each.frames * scale + centre for each in examples]
        labels = np.array([each.word for each in examples])
    else:
        return []
    return [tokens[generator.choice(np.flatnonzero(labels == word))] for word in words]


def _sampled(model: HmmModel, words: Ints, generator: np.random.Generator) -> list[Floats]:
    weights, means, covariances = mixtures = model.mixtures
    roots = np.sqrt(covariances) if covariances.ndim == 3 else np.linalg.cholesky(covariances)
    stays = np.minimum(expected_stays(model), _LONGEST_STAY_FRAMES).round().astype(int)

    def frames_of(state: int) -> Floats:
        gaussian = state, generator.multinomial(1, weights[state] / weights[state].sum()).argmax()
        root = roots if mixtures.is_tied else roots[gaussian]
        noise = _WIDENING * generator.standard_normal((stays[state], model.dimensions))
        return means[gaussian] + (noise @ root.T if root.ndim == 2 else noise * root)

    chains = (model.states_of(word)[: model.lengths[word]].tolist() for word in words)
    return [np.concatenate(list(map(frames_of, chain)), dtype=np.float32) for chain in chains]
