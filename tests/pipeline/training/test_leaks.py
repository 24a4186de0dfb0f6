"""Nothing that calibrates the confidence may have learnt from the speakers who test it."""

from functools import partial

import numpy as np
import pytest

from tests.strings import RATE_HZ, WORDS, spoken
from wordrec import System
from wordrec.pipeline.front_end.extraction import gather
from wordrec.pipeline.training.fit import fit
from wordrec.pipeline.training.held_out import HeldOutTests
from wordrec.pipeline.training.settings import effective_system
from wordrec.pipeline.training_set import TrainingSet

pytestmark = pytest.mark.slow
SPEAKERS = 6


def strings():
    generator = np.random.default_rng(0)
    return [tuple(generator.choice(list(WORDS), 3).tolist()) for _ in range(36)]


def words_and_negatives():
    return [(word,) for word in list(WORDS)[:4] for _ in range(3 * SPEAKERS)] + [()] * 12


def first_round(system, transcripts, altered, monkeypatch):
    """The first held-out model's arrays, and the speakers that it scores."""
    speakers = [f"s{row % SPEAKERS}" for row in range(len(transcripts))]
    audio = [spoken(words or ["long"], row)[0] for row, words in enumerate(transcripts)]
    audio = [
        a[::-1].copy() if who in altered else a for a, who in zip(audio, speakers, strict=True)
    ]
    has_strings, seen = len(transcripts[0]) > 1, []
    for name in ("_of_words", "_of_strings"):

        def spy(self, model, test, features, score=getattr(HeldOutTests, name)):  # noqa: B008
            seen.append((model, test.rows))
            return score(self, model, test, features)

        monkeypatch.setattr(HeldOutTests, name, spy)
    data = TrainingSet.of(
        partial(gather, audio, RATE_HZ), audio, transcripts, speakers, has_strings
    )
    fit(effective_system(system, has_strings), RATE_HZ, data)
    monkeypatch.undo()
    model = seen[0][0]
    parts = [(s.projection, s.model, s.filler and s.filler.model) for s in model.sets[0].streams]
    arrays = [array for own in parts for part in own if part for array in part.arrays().values()]
    tested = {speakers[row] for other, rows in seen if other is model for row in rows}
    return np.concatenate([array.ravel() for array in arrays]), tested


@pytest.mark.parametrize(
    ("preset", "settings", "transcripts"),
    [
        ("connected", {"steps.principal_components": 20, "training.extra_speeds": [0.9]}, strings),
        ("mfcc", {"steps.principal_components": 20, "training.copies": 2}, words_and_negatives),
        # The only example of each word that is within the budget is a held-out speaker's.
        ("mfcc", {"share.max_examples": 1}, words_and_negatives),
    ],
)
def test_a_held_out_model_is_the_same_whatever_its_test_speakers_say(
    preset, settings, transcripts, monkeypatch
):
    model_of = partial(first_round, System.load(preset, settings), transcripts())
    arrays, tested = model_of((), monkeypatch)
    assert tested == {"s0", "s3"}
    np.testing.assert_array_equal(model_of(tested, monkeypatch)[0], arrays)
    assert not np.array_equal(model_of({"s1"}, monkeypatch)[0], arrays)
