from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from wordrec.corpus import (
    AudioFacts,
    Corpus,
    Utterance,
    find_problems,
    load_corpus,
    make_splits,
    write_manifest,
)
from wordrec.errors import DataError

MIXED = "path,word,words,speaker\na.wav,zoom out,,ann\nb.wav,,one  two one,bob\nc.wav,,two,ann\n"


def load(folder, text, **options):
    (folder / "list.csv").write_text(text)
    return load_corpus(folder / "list.csv", **options)


def test_strings_and_isolated_words_go_together_and_round_trip(tmp_path):
    corpus = load(tmp_path, MIXED)
    assert [u.words for u in corpus] == [("zoom out",), ("one", "two", "one"), ("two",)]
    assert corpus.words == ["one", "two", "zoom out"]
    assert (corpus[1].word, corpus.has_sequences, corpus.notes) == ("one two one", True, ())
    for part in (corpus, corpus[:1], corpus[1:]):
        write_manifest(part, tmp_path / "again.csv")
        assert list(load_corpus(tmp_path / "again.csv")) == list(part)
    assert (tmp_path / "again.csv").read_text().startswith("path,words,speaker\n")


def test_a_words_column_beside_a_label_stays_the_users_own(tmp_path):
    corpus = load(tmp_path, "path,label,words\na.wav,zoom out,2\n")
    assert (corpus.words, corpus.has_sequences) == (["zoom out"], False)


def test_any_label_can_be_declared_a_sequence(tmp_path):
    assert load(tmp_path, MIXED, sequences=True).words == ["one", "out", "two", "zoom"]


def test_problems_count_the_words_within_sequences(tmp_path):
    corpus = load(tmp_path, "path,words,speaker\na,x y x y x y,ann\nb,y x,bob\nc,z,bob\n")
    facts = [AudioFacts(duration_s=seconds, peak=1) for seconds in (4, 1, 0.5)]
    problems = find_problems(corpus, facts, make_splits(corpus, "speaker"))
    assert [(p.kind, "'z'" in p.message) for p in problems] == [
        ("rare-word", True),
        ("untrained-word", True),
    ]


@pytest.mark.parametrize("form", [list, np.array, iter])
def test_select_takes_a_mask_or_indices(form):
    corpus = Corpus(Utterance(Path(word), word) for word in "abc")
    assert corpus.select(form([False, False, True])).words == ["c"]
    assert corpus.select(form([0, 0, 1])).words == ["a", "b"]
    with pytest.raises(DataError, match="each of the 3 utterances"):
        corpus.select(form([True, False]))


def test_a_notebook_shows_an_escaped_table():
    utterances = [Utterance(Path("a"), "<b>&", name) for name in ("ann", "bob", "ann")]
    page = ElementTree.fromstring(Corpus(utterances, Path("<i>"), notes=["<u>"])._repr_html_())
    assert [cell.text for cell in page.find("table/tbody/tr")] == ["<b>&", "3", "2"]
    assert [p.text[:3] for p in page.findall("p")] == ["<i>", "<u>"]


def test_prepare_keeps_extra_columns(tmp_path, cli):
    load(tmp_path, 'Age;file;word;label;words;Note\n30;a.wav;yes;1;x;=1+1\n\n;b.wav;no;0;y;"a;b"\n')
    for _ in range(2):
        assert cli("prepare", tmp_path / "list.csv", "-o", tmp_path / "out.csv").status == 0
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "path,word,Age,label,words,Note",
        "a.wav,yes,30,1,x,'=1+1",
        'b.wav,no,,0,y,"a;b"',
    ]
    assert load_corpus(tmp_path / "out.csv")[1:].extra_columns[-1] == ("Note", ("a;b",))


def test_an_extra_column_does_not_take_the_place_of_an_empty_one(tmp_path):
    corpus = load(tmp_path, "path,word,speaker,subject\na.wav,yes,,maths\n")
    write_manifest(corpus, tmp_path / "out.csv")
    assert list(load_corpus(tmp_path / "out.csv")) == list(corpus)


def test_one_unnamed_person_has_speaker_dependent_folds():
    corpus = Corpus(Utterance(Path(f"{word}{n}"), word) for word in "ab" for n in range(3))
    [split] = make_splits(corpus, "speaker-dependent:2")
    assert (split.train, split.test) == ((0, 1, 3, 4), (2, 5))
