"""HTK's label files and master label files. Times are in units of 100 ns."""

import shutil

import numpy as np
import pytest

from wordrec.corpus import Utterance, load_corpus
from wordrec.corpus.feature_writing import export_features
from wordrec.errors import DataError

ONE = "0 5000000 sil\n5000000 12000000 one\n12000000 15000000 sil\n"
# As HVite -m writes them: phones with their scores, and each word beside its first phone.
ALIGNED = """\
0 5000000 sil -812.5 SENT-START
5000000 8000000 w -301.25 one -20.0
8000000 12000000 n -250.0
12000000 13000000 sp -1.5
13000000 16000000 t -99.0 two
16000000 20000000 sil -400.0 SENT-END
"""


def said(corpus):
    return [(u.word, u.start_s, u.end_s) for u in corpus]


def words_by_file(corpus, root):
    return {u.path.relative_to(root).as_posix(): u.word for u in corpus}


def master(path, entries):
    text = "".join(f'"{pattern}"\n{labels.strip()}\n.\n' for pattern, labels in entries.items())
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!MLF!#\n{text}", "utf-8")
    return path


def test_labels_of_real_speech(default_case):
    folder = default_case("htk-labels")
    for given in ("lab", "mlf", "mlf/words.mlf"):
        corpus = load_corpus(folder / given)
        assert [u.word for u in corpus] == 4 * ["one", "two", "three"]
        assert all(u.start_s == 0.5 and 0.7 < u.end_s < 1.5 for u in corpus)


@pytest.mark.parametrize("form", ["a.lab", "master"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (ONE, [("one", 0.5, 1.2)]),
        (ONE.replace(" ", "\t"), [("one", 0.5, 1.2)]),
        (ONE.replace("\n", " -51.25\n"), [("one", 0.5, 1.2)]),
        (ONE + "///\n0 15000000 won\n", [("one", 0.5, 1.2)]),
        (ALIGNED, [("one", 0.5, 1.2), ("two", 1.3, 1.6)]),
        ("0 5000000 7\n", [("7", 0, 0.5)]),
        ('0 5000000 "zoom out" -3.5\n', [("zoom out", 0, 0.5)]),
        ("0 5000000 caf\\303\\251\n", [("café", 0, 0.5)]),
        ("0 5000000 '\"QUOTE'\n5000000 6000000 \\'em\n", [('"QUOTE', 0, 0.5), ("'em", 0.5, 0.6)]),
        ("0 5000000 'silence\n", [("silence", 0, 0.5)]),
        ("sil\none\nsil\n", [("one", None, None)]),
        ("one -51.25\n///\nwon -60.0\n", [("one", None, None)]),
        ('"zoom out"\n', [("zoom out", None, None)]),
        ("don't\n", [("don't", None, None)]),
    ],
)
def test_forms_of_label(tree, form, text, expected):
    root = tree("a.wav")
    if form == "master":
        master(root / "a.mlf", {"*/a.lab": text})
    else:
        (root / form).write_text(text, "utf-8")
    assert said(load_corpus(root)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.5 1.2 one\n", ("one", 0.5, 1.2)),
        ("1\t2\tone\n", ("one", 1, 2)),
        ("channel 5\n", ("channel 5", None, None)),
        ("100 200\n", ("100 200", None, None)),
        ("200301 one\n", ("one", None, None)),
    ],
)
def test_other_programs_lab_files_are_not_htks(tree, text, expected):
    root = tree("200301.wav")
    (root / "200301.lab").write_text(text)
    assert said(load_corpus(root)) == [expected]


def test_samples_are_not_taken_for_ticks(tree):
    root = tree("a.wav")
    (root / "a.lab").write_text("0 8000 sil\n8000 19200 one\n19200 160000 sil\n")
    with pytest.raises(DataError, match=r"did not use.*a\.lab"):
        load_corpus(root)


@pytest.mark.parametrize("form", ["a.lab", "master"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("5000000 one\n", "expected a start, an end and a label"),
        ("0 5000000 sil\n12000000 one\n", "expected a start, an end and a label"),
        ("0 5000000 sil\none\n", "only one of this line and line . has times"),
        ("0 5000000 caf\\351\n", "--encoding"),
        ('0 5000000 "zoom out\n', "not closed"),
    ],
)
def test_faults_name_their_line(tree, form, text, message):
    root = tree("a.wav")
    if form == "master":
        master(root / "a.mlf", {"*/a.lab": text})
    else:
        (root / form).write_text(text)
    with pytest.raises(DataError, match=rf"line \d: .*{message}"):
        load_corpus(root)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('"*/a.lab"\none\n.\n', "line 1: expected #!MLF!#"),
        ('#!MLF!#\n"*/a.lab"\none\n', "cut short"),
        ('#!MLF!#\n"*/a.lab"\none\n"*/b.lab"\ntwo\n.\n', "line 4: the labels above do not end"),
        ('#!MLF!#\n"*/a.lab"\none\n.\n"*/a.lab"\ntwo\n.\n', "line 5: line 2 labels a.wav diff"),
        (f'#!MLF!#\n"*"\n{ONE}.\n', "times cannot fit each of a.wav, b.wav"),
        ('#!MLF!#\n"*/c.lab"\none\n.\n', r"no recording .* '\*/c.lab'"),
    ],
)
def test_faults_of_a_master_file(tree, text, message):
    root = tree("x/a.wav", "x/b.wav") / "x"
    (root / "words.mlf").write_text(text)
    with pytest.raises(DataError, match=message):
        load_corpus(root / "words.mlf")


@pytest.mark.parametrize(
    "pattern",
    ["*/{}.lab", "{}.lab", "*/{}.rec", "/home/htk/data/{}.lab", "C:\\htk\\mfc\\{}.lab", "*{}*"],
)
@pytest.mark.parametrize("given", ["", "lab/words.mlf"])
def test_patterns_find_the_recordings(tree, pattern, given):
    root = tree("wav/S1.wav", "wav/S2.flac")
    master(root / "lab/words.mlf", {pattern.format("S2"): "no", pattern.format("S1"): "yes"})
    corpus = load_corpus(root / given)
    assert words_by_file(corpus, root) == {"wav/S1.wav": "yes", "wav/S2.flac": "no"}


def test_a_patterns_folder_tells_recordings_of_one_name_apart(tree):
    root = tree("ann/1.wav", "bob/1.wav", "cy/1.wav", "ann/2.wav", "bob/2.wav")
    entries = {"*/bob/1.lab": "no", "*/ann/1.lab": "yes", "*/2.lab": "go", "*/di/1.lab": "up"}
    corpus = load_corpus(master(root / "words.mlf", entries))
    expected = {"ann/1.wav": "yes", "ann/2.wav": "go", "bob/1.wav": "no", "bob/2.wav": "go"}
    assert (words_by_file(corpus, root), corpus.speakers) == (expected, ["ann", "bob"])
    assert all(name in "".join(corpus.notes) for name in ("cy/1.wav", "*/di/1.lab"))


def test_a_recipes_files_of_words_give_the_split(tree):
    root = tree("train/1.wav", "train/2.wav", "test/1.wav")
    master(root / "trainwords.mlf", {"*/1.lab": "yes", "*/2.lab": "no"})
    master(root / "testwords.mlf", {"*/1.lab": "no"})
    master(root / "phones0.mlf", {"*/1.lab": "y\neh\ns", "*/2.lab": "n\now"})
    master(root / "words_out.mlf", {"*/1.rec": "go"})
    expected = [("no", "test"), ("yes", "train"), ("no", "train")]
    assert [(u.word, u.split) for u in load_corpus(root)] == expected


def test_master_files_that_compete_are_refused(tree):
    root = tree("1.wav")
    master(root / "a.mlf", {"*/1.lab": "yes"})
    master(root / "b.mlf", {"*/1.lab": "no"})
    with pytest.raises(DataError, match=r"both a\.mlf and b\.mlf label 1\.wav"):
        load_corpus(root)


def test_a_pattern_names_the_speakers(tree):
    root = tree("ann_1.wav", "bob_1.wav")
    master(root / "words.mlf", {"*/ann_1.lab": "yes", "*/bob_1.lab": "no"})
    corpus = load_corpus(root, pattern="{speaker}_*")
    assert [(u.speaker, u.word) for u in corpus] == [("ann", "yes"), ("bob", "no")]


@pytest.mark.parametrize("form", [".lab", ".txt", "master"])
def test_labels_show_that_folders_are_speakers(tree, form):
    words = {"ann/1": "yes", "ann/2": "no", "bob/3": "yes", "bob/4": "no"}
    root = tree(*(f"{name}.wav" for name in words))
    times = "0.5\t1.2\t" if form == ".txt" else "5000000 12000000 "
    if form == "master":
        master(root / "words.mlf", {f"*/{name}.lab": times + word for name, word in words.items()})
    else:
        for name, word in words.items():
            (root / f"{name}{form}").write_text(times + word)
    corpus = load_corpus(root)
    assert said(corpus) == [(word, 0.5, 1.2) for word in words.values()]
    assert corpus.speakers == ["ann", "bob"]


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("{}.lab", "0 2000000 n\n2000000 4000000 {}\n"),
        ("{}.rec", "0 2000000 {}\n"),
        ("{}.txt", "0.1\t0.2\t{}\n"),
    ],
    ids=["phones", "recognised", "vowels"],
)
def test_other_labels_leave_the_words_of_the_folders(tones, tmp_path, name, labels):
    truth = {}
    for number, utterance in enumerate(load_corpus(tones)):
        folder = tmp_path / f"w{utterance.word}"
        folder.mkdir(exist_ok=True)
        truth[shutil.copy(utterance.path, folder / f"{number}.wav")] = folder.name
        (folder / name.format(number)).write_text(labels.format("aeiou"[number % 3]))
    assert {u.path: u.word for u in load_corpus(tmp_path)} == truth


@pytest.mark.parametrize("given", ["", "labels.mlf"])
def test_what_wordrec_exports_reads_back(tree, given):
    words = ["yes", "007", "zoom in", "zoom out", "café", 'a"b\\c', "'em", "sil", "///", ".", "是"]
    root = tree("audio/session.wav")
    corpus = [
        Utterance(root / "audio/session.wav", word, "ann", start_s=n + 0.5, end_s=n + 1.0)
        for n, word in enumerate(words)
    ]
    items = ((utterance, np.zeros((30, 2))) for utterance in corpus)
    export_features(items, root / "out", file_format="htk", hop_ms=[10] * len(words))
    assert list(load_corpus(root / "out" / given)) == corpus


def test_an_exported_string_has_a_label_for_each_word(tree):
    root = tree("audio/call.wav")
    string = Utterance(root / "audio/call.wav", "dial 9 now", is_sequence=True)
    export_features([(string, np.zeros((30, 2)))], root / "out", file_format="htk", hop_ms=[10])
    assert (root / "out/labels.mlf").read_text().splitlines()[2:] == ["dial", '"9"', "now", "."]
    assert list(load_corpus(root / "out")) == [string]
