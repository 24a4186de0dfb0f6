import pytest

from wordrec.corpus import load_corpus
from wordrec.errors import DataError

AUDACITY = "0.0\t0.5\tsil\n0.5\t1.25\tzoom out\n\\\t100.0\t900.0\n1.25\t3.0\t\n3.0\t4.0\tcafé\n"
SAID = [("zoom out", 0.5, 1.25), ("café", 3.0, 4.0)]
INTERVALS = [(0, 0.5, "sil"), (0.5, 1.25, "zoom out"), (1.25, 3, ""), (3, 4, "café")]


def textgrid(tiers, *, short=False):
    def item(name, value):
        value = '"{}"'.format(value.replace('"', '""')) if isinstance(value, str) else value
        return f"{value}\n" if short else f"    {name} = {value} \n"

    text = 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n'
    text += item("xmin", 0) + item("xmax", 4) + "tiers? <exists>\n" + item("size", len(tiers) + 1)
    text += item("class", "TextTier") + item("name", "bell") + item("xmin", 0) + item("xmax", 4)
    text += item("points: size", 1) + item("number", 2) + item("mark", "ding! 3")
    for name, intervals in tiers.items():
        text += "item [2]: ! 7 is a comment\n" + item("class", "IntervalTier") + item("name", name)
        text += item("xmin", 0) + item("xmax", 4) + item("intervals: size", len(intervals))
        for start, end, label in intervals:
            text += item("xmin", start) + item("xmax", end) + item("text", label)
    return text


def said(corpus):
    return [(u.word, u.start_s, u.end_s) for u in corpus]


@pytest.mark.parametrize(
    "name", ["a.txt", "a_labels.txt", "a.wav.txt", "labels/a.txt", "Track.txt"]
)
def test_audacity_files_are_found(tree, name):
    root = tree("a.wav", name, "README.txt")
    (root / name).write_text(AUDACITY, "utf-8")
    corpus = load_corpus(root)
    assert (said(corpus), corpus.layout, corpus.notes) == (SAID, "labels", ())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", AUDACITY.replace(".", ",").replace("\n", "\r\n")),
        ("a.TextGrid", textgrid({"Mary": INTERVALS, "John": [(0, 4, "")]})),
        ("a.textgrid", textgrid({"phones": [(0, 4, "z")], "Words": INTERVALS}, short=True)),
    ],
    ids=["audacity", "full", "short"],
)
def test_forms_of_label_file(tree, name, text, encoding):
    root = tree("a.wav")
    (root / name).write_bytes(text.encode(encoding))
    assert said(load_corpus(root)) == said(load_corpus(root / name)) == SAID


def test_speakers_come_from_tiers_or_a_pattern(tree):
    root = tree("bob_1.wav")
    (root / "bob_1.TextGrid").write_text(textgrid({"Ann - words": [(0, 4, 'a "b"')]}))
    assert [(u.word, u.speaker) for u in load_corpus(root)] == [('a "b"', "Ann")]
    assert load_corpus(root, pattern="{speaker}_*.wav").speakers == ["bob"]


def test_points_and_unlabelled_recordings_are_named(tree):
    root = tree("a.wav", "b.wav")
    (root / "a.txt").write_text(AUDACITY + "5.0\t5.0\tcough\n", "utf-8")
    corpus = load_corpus(root)
    assert said(corpus) == SAID
    assert [note.rpartition(": ")[2] for note in corpus.notes] == ["a.txt line 6", "b.wav"]


def test_alignments_of_single_words_leave_the_folders_as_they_are(tree):
    root = tree("yes/a.wav", "no/a.wav")
    for word in ("yes", "no"):
        (root / word / "a.txt").write_text("0.1\t0.2\tn\n0.2\t0.3\tow\n")
    assert load_corpus(root).words == ["no", "yes"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.txt", "1.0\t2.0\tyes\n3.0\t2.0\tno\n", "line 2: the end, 2 s, is not after"),
        ("a.txt", "1.0\t2.0\tyes\nno\n", "line 2: expected a start"),
        ("a.txt", "1.0\t2.0\tsil\n", "mark no words"),
        ("a.TextGrid", textgrid({"x": INTERVALS, "y": INTERVALS}), "which of the tiers 'x', 'y'"),
        ("a.TextGrid", textgrid({"words": INTERVALS})[:-30], "not a whole TextGrid"),
        ("a.TextGrid", "ooBinaryFile\bTextGrid", "Save as text file"),
    ],
    ids=range(6),
)
def test_faults(tree, name, text, message):
    root = tree("a.wav")
    (root / name).write_text(text, "utf-8")
    with pytest.raises(DataError, match=message):
        load_corpus(root)
