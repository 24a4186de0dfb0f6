"""Changing the words of a trained model, for each of wordrec's own back-ends."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends.base import Model
from wordrec.backends.dtw.model import DtwModel
from wordrec.backends.dtw.templates import make_templates
from wordrec.backends.hmm import new_words
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hybrid import rehearsal
from wordrec.backends.hybrid.model import HybridModel
from wordrec.backends.network import NetworkModel


def with_words(
    model: Model, tokens: Sequence[Sequence[Floats]], example_counts: Floats, knows_pauses: bool
) -> Model:
    """With further words after its own. The arguments are those of `new_words.with_words`."""
    if isinstance(model, HmmModel):
        return new_words.with_words(model, tokens, example_counts, knows_pauses)
    if isinstance(model, HybridModel):
        return rehearsal.with_words(model, tokens)
    if isinstance(model, DtwModel):
        each = make_templates(model.options, tokens)
        words = len(example_counts) + np.repeat(np.arange(len(each)), list(map(len, each)))
        templates = [*model.templates, *(template for own in each for template in own)]
        return DtwModel(model.options, templates, np.concatenate([model.words, words]))
    raise TypeError(f"a {type(model).__name__} cannot learn further words")


def only_words(model: Model, words: Ints, word_count: int) -> Model:
    """Some of its `word_count` words, in a new order; the pairwise network's only in their own."""
    if isinstance(model, HmmModel):
        return new_words.only_words(model, words)
    if isinstance(model, HybridModel):
        return rehearsal.only_words(model, words)
    if isinstance(model, DtwModel):
        rows = [np.flatnonzero(model.words == word).tolist() for word in words]
        templates = [model.templates[row] for own in rows for row in own]
        numbers = np.repeat(np.arange(len(words)), list(map(len, rows)))
        return DtwModel(model.options, templates, numbers)
    if isinstance(model, NetworkModel):
        places = {pair: place for place, pair in enumerate(combinations(range(word_count), 2))}
        # A lone word keeps one network, which is never asked, so that the arrays have their shape.
        pairs = [places[pair] for pair in combinations(words.tolist(), 2)] or [0]
        arrays = dict(model.arrays())
        for name in ("hidden_weights", "hidden_biases", "output_weights", "output_biases"):
            arrays[name] = arrays[name].take(pairs, axis=int(name == "hidden_weights"))
        return NetworkModel(arrays, len(words))
    raise TypeError(f"a {type(model).__name__} cannot lose words")
