from itertools import pairwise

import numpy as np
import pytest

from wordrec.backends import Hybrid
from wordrec.backends.hybrid.training import batches_for


def test_more_examples_never_get_less_work_and_each_is_seen():
    counts = np.geomspace(1, 1e6, 200).astype(int).tolist()
    batches = np.array([batches_for(count, 1.8) for count in counts])
    assert (np.diff(batches) >= 0).all()
    assert (32 * batches >= counts).all()


@pytest.mark.slow
@pytest.mark.parametrize("words", [4, 40])
def test_words_lead_the_background_and_their_splices_and_reversals_do_not(make_tokens, words):
    def tokens(**how):
        return [[np.repeat(t, 2, axis=0) for t in w] for w in make_tokens(words, width=8, **how)]

    model = Hybrid(states=3).fit(tokens(takes=1200 // words))
    tests = tokens(takes=1, seed=1)
    scores = model.score([word[0] for word in tests]).words
    assert scores.argmax(axis=1).tolist() == list(range(words))
    assert scores.max(axis=1).min() > 0
    reversed_words = [word[0][::-1] for word in tests]
    spliced = [np.vstack([a[0][:12], b[0][12:]]) for a, b in pairwise(tests)]
    assert np.median(model.score(reversed_words + spliced).words.max(axis=1)) < 0
