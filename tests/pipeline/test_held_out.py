import numpy as np
import pytest

from wordrec.pipeline.held_out import held_out_rounds


@pytest.mark.parametrize(("words", "tokens"), [(10, 30_000), (12, 24_000), (20, 30_000)])
def test_a_thinned_round_scores_every_word_of_speakers_that_it_does_not_train_on(words, tokens):
    labels, speakers = np.arange(tokens) % words, (np.arange(tokens) // 600).astype(str)
    ((kept, rows),) = held_out_rounds(labels, list(speakers))
    assert len(rows) <= 2000
    assert np.ptp(np.bincount(labels[rows], minlength=words)) <= 1
    assert not set(speakers[rows]) & set(speakers[kept])
