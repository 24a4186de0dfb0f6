import json
from collections import Counter

import numpy as np
import pytest
import soundfile

from wordrec.corpus import load_corpus
from wordrec.errors import DataError


def entry(path, label, category="training"):
    label = {"type": "label", "label": label} if isinstance(label, str) else label
    return {"path": path, "category": category, "label": label, "boundingBoxes": []}


def parts(*labels):
    keys = ("startIndex", "endIndex", "label")
    return {
        "type": "multi-label",
        "labels": [dict(zip(keys, part, strict=True)) for part in labels],
    }


def write(folder, *entries):
    (folder / "info.labels").write_text(json.dumps({"version": 1, "files": entries}))
    return folder


def test_an_export_of_real_speech(default_case, cli):
    folder = default_case("edge-impulse")
    for given in (folder, folder / "info.labels"):
        corpus = load_corpus(given)
        assert all(u.word == u.path.name.partition(".")[0] for u in corpus)
        assert Counter(u.split for u in corpus) == {"train": 96, "test": 24}
        assert not corpus.notes
    assert cli("inspect", folder, "--json", "--jobs", 1).json["problems"] == []


@pytest.mark.parametrize("has_top_list", [False, True])
@pytest.mark.parametrize("given", ["", "export"])
def test_each_part_may_have_a_list_of_its_own(tree, has_top_list, given):
    root = tree("export/training/a.1.wav", "export/training/a.2.wav", "export/testing/a.1.wav")
    labels = {"training": {"a.1.wav": "go on", "a.2.wav": "go up"}, "testing": {"a.1.wav": "no"}}
    for part, words in labels.items():
        write(root / "export" / part, *(entry(name, word, part) for name, word in words.items()))
    if has_top_list:
        listed = (entry(f"{p}/{n}", w, p) for p, words in labels.items() for n, w in words.items())
        write(root / "export", *listed)
    corpus = load_corpus(root / given)
    assert [(u.path.parent.name, u.words, u.split) for u in corpus] == [
        ("training", ("go on",), "train"),
        ("training", ("go up",), "train"),
        ("testing", ("no",), "test"),
    ]


def test_a_multi_label_entry_counts_samples_with_both_ends(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(16000), 8000)
    label = parts((0, 3999, "yes"), (4000, 7999, "silence"), (8000, 15999, "no"))
    corpus = load_corpus(write(tmp_path, entry("a.wav", label)))
    assert [(u.word, u.start_s, u.end_s) for u in corpus] == [("yes", 0, 0.5), ("no", 1, 2)]


def test_what_gives_no_word_is_named(tree):
    root = tree("a.wav", "b.wav", "c.cbor", "d.wav", "e.wav")
    idle = entry("b.wav", {"type": "unlabeled"}), entry("d.wav", "no", "post-processing")
    corpus = load_corpus(write(root, entry("a.wav", "silence"), entry("c.cbor", "no"), *idle))
    assert corpus.words == ["silence"]
    assert all(name in "".join(corpus.notes) for name in ("b.wav", "c.cbor", "d.wav", "e.wav"))


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        (entry("a.wav", parts((None, 99, "yes"))), "'startIndex' is missing"),
        (entry("a.wav", parts((0, None, "yes"))), "'endIndex' is missing"),
        (entry("a.wav", parts((9, 1, "yes"))), "9 to 1"),
        (entry("a.wav", " "), "'label' is missing, empty"),
        (entry("a.wav", "yes", "tested"), "the category 'tested'"),
        (entry("a.wav", {"type": "keyvalue-labels"}), "names no word"),
        ("a.wav", "'path' is missing"),
    ],
)
def test_faults_name_their_entry(tmp_path, faulty, message):
    soundfile.write(tmp_path / "a.wav", np.zeros(800), 8000)
    with pytest.raises(DataError, match=f"entry 2 of 'files': .*{message}"):
        load_corpus(write(tmp_path, entry("a.wav", "yes"), faulty))


@pytest.mark.parametrize("text", ["", "[]", '{"version": 2, "files": []}', '{"version": 1}'])
def test_other_files_of_that_name_are_refused(tmp_path, text):
    (tmp_path / "info.labels").write_text(text)
    with pytest.raises(DataError, match="is not a list of Edge Impulse's"):
        load_corpus(tmp_path)
