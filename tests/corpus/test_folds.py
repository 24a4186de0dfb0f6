from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

from wordrec.corpus import (
    Corpus,
    Utterance,
    check_protocol,
    default_protocol,
    make_splits,
    split_notes,
)
from wordrec.errors import DataError, SettingError


def corpus_of(speakers=4, folds=0, **changes):
    """Five takes of two words each, numbered so that their names sort wrongly as text."""
    utterances = [
        Utterance(
            Path(f"{word}/s{s}_{take}.wav"),
            word,
            f"s{s}",
            f"f{s % folds}" if folds else None,
            take=take,
        )
        for s in range(speakers)
        for word in ("no", "yes")
        for take in (10, 11, 12, 8, 9)
    ]
    return Corpus(replace(utterance, **changes) for utterance in utterances)


@pytest.mark.parametrize(
    ("corpus", "expected"),
    [
        (corpus_of(folds=2), "corpus"),
        (corpus_of(10, folds=1), "speaker"),
        (corpus_of(11), "speaker:5"),
        (corpus_of(1), "random:5"),
        (corpus_of(speaker=None), "random:5"),
    ],
)
def test_default_protocol(corpus, expected):
    assert default_protocol(corpus) == expected


@pytest.mark.parametrize(
    ("protocol", "sizes"),
    [("corpus", [40, 30]), ("speaker", [10] * 7), ("speaker:3", [30, 20, 20])],
)
def test_rotations_test_everything_once_on_unseen_speakers(protocol, sizes):
    corpus = corpus_of(7, folds=2)
    splits = make_splits(corpus, protocol)
    assert [len(split.test) for split in splits] == sizes
    assert sorted(index for split in splits for index in split.test) == list(range(70))
    for split in splits:
        assert sorted(split.train + split.test) == list(range(70))
        assert set(corpus.select(split.train).speakers).isdisjoint(
            corpus.select(split.test).speakers
        )
    assert split_notes(corpus, splits, protocol) == []


def test_random_folds_are_stratified_seeded_and_warned_of():
    corpus = corpus_of(speaker=None)
    splits = make_splits(corpus)
    for split in splits:
        assert Counter(corpus[index].word for index in split.test) == {"no": 4, "yes": 4}
    assert splits == make_splits(corpus, "random:5", seed=0) != make_splits(corpus, seed=1)
    assert "share speakers" in split_notes(corpus, splits, None)[0]


@pytest.mark.parametrize(
    ("protocol", "tested"),
    [("test:f0", ["s0", "s2"]), ("test:s1, s2", ["s1", "s2"]), ("test:last", ["s1", "s3"])],
)
def test_fixed_splits(protocol, tested):
    corpus = corpus_of(folds=2)
    [split] = make_splits(corpus, protocol)
    assert corpus.select(split.test).speakers == tested
    assert sorted(split.train + split.test) == list(range(40))


@pytest.mark.parametrize("changes", [{}, {"take": None}])
@pytest.mark.parametrize(
    ("suffix", "train", "test"),
    [
        ("", {8, 9}, {10, 11, 12}),
        (":3", {8, 9, 10}, {11, 12}),
        (":1:2", {8}, {11, 12}),
        (":1+2", {8}, {9, 10}),
        (":4:3", {8, 9, 10, 11}, {12}),
    ],
)
def test_protocols_by_take(changes, suffix, train, test):
    corpus = corpus_of(2, **changes)
    [pooled] = make_splits(corpus, "multi-speaker" + suffix)
    splits = make_splits(corpus, "speaker-dependent" + suffix)
    for side, takes in ((pooled.train, train), (pooled.test, test)):
        found = Counter(int(corpus[index].path.stem.split("_")[1]) for index in side)
        assert found == dict.fromkeys(takes, 4)
    assert [corpus.select(s.train + s.test).speakers for s in splits] == [[s.name] for s in splits]
    assert (splits[0].train + splits[1].train, splits[0].test + splits[1].test) == (
        pooled.train,
        pooled.test,
    )
    notes = split_notes(corpus, splits, "speaker-dependent" + suffix)
    assert ["8 utterances never tested" in note for note in notes] == [True] * (
        len(train | test) < 5
    )


def test_the_official_split_and_its_notes():
    parts = [("a", "train"), ("a", "validation"), ("b", "test")]
    corpus = Corpus(Utterance(Path(part), word, "ann", split=part) for word, part in parts)
    [split] = make_splits(corpus, "official")
    assert (split.train, split.test) == ((0,), (2,))
    shared, absent, unused = split_notes(corpus, [split], "official")
    assert "share 1 speaker (ann)" in shared
    assert "no training tokens of 'b'" in absent
    assert unused.endswith(": validation")


@pytest.mark.parametrize(
    ("protocol", "reason"),
    [
        ("corpus", "no folds"),
        ("official", "no official split"),
        ("speaker:5", "needs 5 speakers"),
        ("random:41", "needs 41 utterances"),
        ("test:bob", "'bob'.*s0, s1"),
        ("test:s0,s1,s2,s3", "nothing to train on"),
        ("multi-speaker:5", "enough takes"),
    ],
)
def test_an_unsupported_protocol_says_why_and_what_works(protocol, reason):
    with pytest.raises(DataError, match=f"{reason}.*work here: speaker, multi-speaker"):
        make_splits(corpus_of(), protocol)


@pytest.mark.parametrize(
    "text",
    ["", "speakers", "speaker:1", "random", "test:", "test:,", "multi-speaker:0", "corpus:2"],
)
def test_misspelt_protocols(text):
    with pytest.raises(SettingError, match="Valid choices: corpus, speaker"):
        check_protocol(text)


def test_a_speaker_who_is_typed_in_two_cases_stays_on_one_side():
    names = ["Ann", "ann", "Bob", "Cy"]
    corpus = Corpus(Utterance(Path(f"{row}.wav"), "yes", name) for row, name in enumerate(names))
    assert [split.test for split in make_splits(corpus)] == [(0, 1), (2,), (3,)]
