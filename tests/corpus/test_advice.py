import random
from dataclasses import replace

import pytest

from wordrec.corpus import Corpus, load_corpus, write_manifest
from wordrec.corpus.advice import has_few_takes, label_notes
from wordrec.corpus.utterances import are_english_letters


@pytest.mark.parametrize("name", ["fsdd", "an4-letters", "arabic-commands", "speech-commands"])
def test_only_wrong_labels_are_doubted(shared, name):
    corpus = load_corpus(shared / "corpora" / name)
    words = [u.word for u in corpus]
    assert label_notes(corpus, words) == []
    assert "with the voice" in label_notes(corpus, [u.speaker for u in corpus])[0]
    assert "no more alike" in label_notes(corpus, random.Random(0).sample(words, len(words)))[0]


def test_inspect_doubts_a_manifest(tones, tmp_path, cli):
    write_manifest(
        Corpus(replace(u, word=f"t{u.take}") for u in load_corpus(tones)), tmp_path / "m"
    )
    assert [p["kind"] for p in cli("inspect", tmp_path / "m", "--json").json["problems"]] == [
        "doubtful-labels"
    ]


def test_train_names_a_word_that_was_typed_in_two_ways(tones, tmp_path, cli):
    corpus = load_corpus(tones)
    spellings = dict(zip(corpus.words, ["down", "Down"], strict=False))
    write_manifest(
        Corpus(replace(u, word=spellings.get(u.word, u.word)) for u in corpus), tmp_path / "m"
    )
    said = cli("train", tmp_path / "m", "-o", tmp_path / "model").err
    assert "The words 'Down', 'down' differ only in case" in said


def test_five_takes_are_few():
    assert has_few_takes(["a", "b"] * 5)
    assert not has_few_takes(["a", "b"] * 6 + ["c"])


def test_which_vocabularies_are_english_letters():
    assert all(map(are_english_letters, ["BDE", "mn", "ABCDEFG123"]))
    assert not any(
        map(are_english_letters, ["123456789zo", "aeiou", "bdeñ", "бвг", ["b", "go", "no"]])
    )
