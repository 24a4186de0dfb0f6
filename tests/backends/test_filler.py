"""Scores with the filler in the margins, against every enumerated path."""

from itertools import combinations

import numpy as np
import pytest

from wordrec.backends import Hmm, Hybrid
from wordrec.pipeline.model.stream import TrainedStream

GENERATOR = np.random.default_rng(0)
SILENCE = [0.0, 0.0]
TALK = [[5.0, 5.0], [-5.0, 5.0]]
WORDS = [[[4.0, 0.0], [0.0, -4.0]], [[-4.0, 0.0], [4.0, -4.0]]]


def said(*parts):
    frames = np.repeat(np.vstack(parts), 3, axis=0)
    return (frames + GENERATOR.normal(0, 0.4, frames.shape)).astype(np.float32)


def stream_of(backend):
    tokens = [[said(SILENCE, word, SILENCE) for _ in range(30)] for word in WORDS]
    model, filler = backend.fit_with_negatives(tokens, [said(SILENCE, TALK) for _ in range(20)])
    return TrainedStream(None, model, 1.0, filler)


def best_placing(ratios, stay=(0.0, 0.0), move=0.0):
    """The total and length of the best path through two states. `ratios` is (frames, 2)."""
    return max(
        (
            ratios[a:b, 0].sum() + (b - a - 1) * stay[0] + move + ratios[b:c, 1].sum(),
            c - a,
        )
        for a, b, c in combinations(range(len(ratios) + 1), 3)
    )


def test_an_hmm_scores_its_own_frames_against_the_filler():
    stream = stream_of(Hmm(states=2, mixtures=1, silence=True, filler_margins=True))
    model = stream.model
    frames = said(TALK, WORDS[1], TALK[:1])
    scores = model.scorer.state_scores(frames)
    filler_scores = stream.filler.model.scorer.state_scores(frames)
    ratios = scores[:, :4] - np.maximum(scores[:, 4], filler_scores.max(axis=1))[:, None]
    best = [
        best_placing(ratios[:, 2 * n : 2 * n + 2], np.log(stay), np.log1p(-stay[0]))
        for n, stay in enumerate(model.stay)
    ]
    totals, lengths = np.transpose(best)
    words, backgrounds = stream.score([[frames]], np.r_[1])
    assert totals.argmax() == 1 and lengths[1] == 6
    assert words == pytest.approx(np.tile(totals / 6, (2, 1)), rel=1e-4)
    loops = [ratios[:, states].max(axis=1).clip(0).sum() / 6 for states in (slice(4), slice(2))]
    assert backgrounds == pytest.approx(np.array([loops, [0, 0]]), rel=1e-4)


def test_so_does_a_hybrid():
    model = stream_of(Hybrid(states=2, stride_frames=1, units=16, filler_margins=True)).model
    frames = said(TALK, WORDS[1], TALK[:1])
    scores = model.frame_scores(frames)
    ratios = scores[:, :4] - scores[:, 4:].max(axis=1, keepdims=True)
    totals, lengths = np.transpose([best_placing(ratios[:, n : n + 2]) for n in (0, 2)])
    expected = totals / lengths[totals.argmax()]
    assert model.score([frames]).words[0] == pytest.approx(expected, rel=1e-4)
