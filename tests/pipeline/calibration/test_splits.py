from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from wordrec import Utterance
from wordrec.pipeline.calibration.splits import FOLDS, folds_of, held_out_rounds
from wordrec.pipeline.training_set import TrainingSet


def training_set(utterances):
    """An utterance with no word is a negative."""
    transcripts = [each.words if each.word else () for each in utterances]
    speakers, has_strings = [u.speaker for u in utterances], any(u.is_sequence for u in utterances)
    return TrainingSet.of(None, utterances, transcripts, speakers, has_strings)


def clips(words, speakers=(None,), takes=1):
    return [
        Utterance(Path(f"{speaker}-{word}-{take}"), word, speaker)
        for speaker in speakers
        for take in range(takes)
        for word in words
    ]


@pytest.mark.parametrize("words", [10, 12, 21])
def test_a_large_round_scores_every_word_of_speakers_that_it_does_not_train_on(words):
    data = training_set(many_speakers(words))
    ((training, rows, _),) = held_out_rounds(data)
    assert len(rows) == pytest.approx(1000, abs=1)
    assert len({data.transcripts[row] for row in rows}) == words
    assert not {data.speakers[row] for row in rows} & {data.speakers[r] for r in training.rows}


def many_speakers(words):
    return clips([str(word) for word in range(words)], [f"s{n}" for n in range(50)], 10)


def test_one_speakers_takes_are_held_out_in_runs():
    assert folds_of(training_set(clips("ab", ["me"], 6))).tolist() == [0] * 4 + [1] * 4 + [2] * 4


def test_speakers_who_each_say_their_own_word_cannot_be_held_out():
    data = training_set([u for word in "abc" for u in clips(word, [word.upper()], 3)])
    assert [each.training.words for each in held_out_rounds(data)] == [("a", "b", "c")] * FOLDS


def test_the_words_of_one_recording_stay_together_unless_it_holds_every_take():
    def parts(name, words):
        return [Utterance(Path(name), w, start_s=n, end_s=n + 1) for n, w in enumerate(words)]

    sessions = [part for name in "xyz" for part in parts(name, "abab")]
    assert folds_of(training_set(sessions)).tolist() == [0] * 4 + [1] * 4 + [2] * 4
    assert folds_of(training_set(parts("x", "aaa") + parts("y", "bbb"))).tolist() == [0, 1, 2] * 2


def test_negatives_that_overlap_never_fall_on_both_sides():
    generator = np.random.default_rng(0)
    pieces = [
        Utterance(Path(name), "", start_s=start_s, end_s=start_s + 1)
        for name in ("radio", "kitchen")
        for start_s in generator.uniform(0, 60, 40)
    ]
    folds = folds_of(training_set([*pieces, *clips("ab", takes=3)]))
    for (a, a_fold), (b, b_fold) in combinations(zip(pieces, folds, strict=False), 2):
        assert a_fold == b_fold or a.path != b.path or abs(a.start_s - b.start_s) >= 1
    assert set(folds[:40]) == set(folds[40:80]) == set(range(FOLDS))


def test_a_speakers_negatives_are_held_out_with_their_words():
    speakers = list("uvwxyz")
    data = training_set(clips("ab", speakers) + clips([""], speakers[::-1]))
    for training, rows, negatives in held_out_rounds(data):
        assert len(negatives) == 2
        held = {data.speakers[row] for row in (*rows, *negatives)}
        assert held.isdisjoint(data.speakers[row] for row in training.rows)


def test_a_lone_negative_is_trained_on_and_not_scored():
    rounds = list(held_out_rounds(training_set(clips("ab", takes=3) + clips([""]))))
    assert [(len(r.training.negatives), len(r.negatives)) for r in rounds] == [(1, 0)] * FOLDS


def test_with_one_take_of_each_word_nothing_is_held_out():
    assert list(held_out_rounds(training_set(clips("abcde")))) == []


def test_names_play_no_part():
    renamed = clips("zyxw", ["s9", "s10", "s2", "s1"], 2)
    assert (
        folds_of(training_set(clips("abcd", "pqrs", 2))) == folds_of(training_set(renamed))
    ).all()
