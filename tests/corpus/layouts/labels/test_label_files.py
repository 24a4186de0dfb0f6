import random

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
    assert (said(corpus), corpus.layout) == (SAID, "labels")
    *pairing, pauses = corpus.notes
    assert "'sil' (1)" in pauses
    assert [name in note for note in pairing] == [True] * (not name.startswith("a"))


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
    assert [note.rpartition(": ")[2] for note in corpus.notes[1:]] == ["a.txt line 6", "b.wav"]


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
        ("a.txt", "NaN\t1.0\tyes\n3.0\t4.0\tno\n", "line 1: expected a start"),
        ("a.txt", "1.0 yes\n3.0\t4.0\tno\n", "line 1: expected a start"),
        ("a.txt", "start\tduration\tlabel\n1.0\t2.0\tyes\n", "line 1: expected a start and an end"),
        ("a.txt", "1.0\t2.0\tyes\t0.93\n", "line 1: expected a start"),
        ("a.TextGrid", '"Praat chronological TextGrid text file"\n0 4\n', "is a chronological"),
        ("a.txt", "1.0\t2.0\tsil\n", "mark no words"),
        ("a.TextGrid", textgrid({"x": INTERVALS, "y": INTERVALS}), "which of the tiers 'x', 'y'"),
        ("a.TextGrid", textgrid({"words": INTERVALS})[:-30], "not a whole TextGrid"),
        ("a.TextGrid", "ooBinaryFile\bTextGrid", "Save as text file"),
    ],
    ids=range(11),
)
def test_faults(tree, name, text, message):
    root = tree("a.wav")
    (root / name).write_text(text, "utf-8")
    with pytest.raises(DataError, match=message):
        load_corpus(root)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("title", [[], ["Session one", "", "start{0}end{0}label"]])
@pytest.mark.parametrize(
    "row", ["{}\t{}\t{}", "{} {}  {} ", "{},{},{}", '{},{},"{}"', "{};{};{}", '"{}";"{}";"{}"']
)
def test_label_files_as_people_save_them(tree, row, title, line_end, encoding):
    lines = [line.format("\t") for line in title] + [row.format(a, b, w) for w, a, b in SAID]
    text = line_end.join(lines)
    (root := tree("a.wav")).joinpath("a.txt").write_bytes(
        text.replace(".", "," if ";" in row else ".").encode(encoding)
    )
    corpus = load_corpus(root)
    assert said(corpus) == SAID
    assert ("line 1 of a.txt" in "".join(corpus.notes)) == bool(title)


def test_labels_in_utf_16_without_a_mark_need_the_option(tree):
    text = "".join(f"{start}\t{end}\t{word}\n" for word, start, end in SAID)
    root = tree("a.wav")
    (root / "a.txt").write_bytes(text.encode("utf-16-be"))
    with pytest.raises(DataError, match=r"a\.txt: line \d: .*--encoding"):
        load_corpus(root)
    assert said(load_corpus(root, encoding="utf-16-be")) == SAID


def test_a_pause_can_be_kept_as_a_word(tree):
    (root := tree("a.wav")).joinpath("a.txt").write_text("1.0\t2.0\t'silence\n3.0\t4.0\t'em\n")
    assert load_corpus(root).words == ["'em", "silence"]


def test_another_recordings_labels_are_never_taken(tree):
    (root := tree("session2.wav")).joinpath("session1.txt").write_text(AUDACITY, "utf-8")
    for given in (root, root / "session1.txt"):
        with pytest.raises(DataError, match=r"session1\.txt"):
            load_corpus(given)


def test_folders_of_labels_may_mirror_those_of_the_audio(tree):
    root = tree("wav/ann/1.wav", "wav/bob/1.wav", "txt/ann/1.txt", "txt/bob/1.txt")
    for name in ("ann", "bob"):
        (root / "txt" / name / "1.txt").write_text(f"1.0\t4.0\t{name}\n")
    corpus = load_corpus(root, layout="labels")
    assert [(u.path.parent.name, u.word) for u in corpus] == [("ann", "ann"), ("bob", "bob")]


@pytest.mark.parametrize(
    ("texts", "are_strings"), [(["go on", "stop"] * 3, False), (["a b", "b c a", "a", "c c"], True)]
)
def test_transcripts_are_strings_unless_they_repeat(tree, texts, are_strings):
    names = [f"{['ann', 'bob'][2 * n // len(texts)]}/{n}" for n in range(len(texts))]
    root = tree(*(f"{name}.wav" for name in names), "ann/titled.wav")
    for name, text in zip([*names, "ann/titled"], [*texts, "Take one\nstop"], strict=True):
        (root / f"{name}.txt").write_bytes(f" {text}\r\n\r\n".encode("utf-16"))
    corpus = load_corpus(root)
    assert ([u.word for u in corpus], corpus.has_sequences) == (texts, are_strings)
    assert corpus.speakers == ["ann", "bob"]
    assert all(name in "".join(corpus.notes) for name in ("titled.wav", "titled.txt"))


def test_times_in_ticks_are_no_transcript(tree):
    root = tree("yes/a.wav", "no/b.wav")
    for name in ("yes/a", "no/b"):
        (root / f"{name}.lab").write_text("0 4100000 sil\n")
    corpus = load_corpus(root)
    assert corpus.words == ["no", "yes"] and "no/b.lab, yes/a.lab" in corpus.notes[-1]


READABLE = {
    "audacity": {"s1.txt": AUDACITY, "s2.txt": AUDACITY, "s3.wav": ""},
    "textgrid": {f"s{n}.TextGrid": textgrid({"words": INTERVALS}) for n in (1, 2)},
    "apart": {"labels/s1.txt": AUDACITY, "labels/s2.txt": AUDACITY},
    "transcripts": {"s1.lab": "yes", "s2.lab": "no"},
    "manifest": {"manifest.csv": "path,word\ns1.wav,yes\ns2.wav,no\n"},
    "list": {"list.csv": "path,word\ns1.wav,yes\ns2.wav,no\n"},
    "folders": {f"{word}/s{n}.wav": "" for word in ("yes", "no") for n in (1, 2, 4)},
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", READABLE)
@pytest.mark.parametrize("seed", range(40))
def test_stray_files_never_change_a_reading_unless_they_are_named(tree, kind, seed):
    generator, wrong = random.Random(seed), [(0, 1, "wrong"), (1, 4, "too")]
    root = tree(*READABLE[kind], *(["s1.wav", "s2.wav"] * (kind != "folders")))
    for name, text in READABLE[kind].items():
        (root / name).write_text(text, "utf-8")
    before, added = load_corpus(root).utterances, []
    contents = {
        ".txt": "".join(f"{a:.1f}\t{b:.1f}\t{word}\n" for a, b, word in wrong),
        ".TextGrid": textgrid({"words": wrong}),
        ".lab": "wrong",
        ".csv": "path,word\ns1.wav,wrong\ns2.wav,too\n",
    }
    for _ in range(generator.randint(1, 4)):
        folder = generator.choice(["", "", "backup/", "old/", "labels/", "a/b/", "yes/"])
        stem = generator.choice(
            ["s1", "s2", "S1", "s9", "s1 copy", "s2_labels", "s1.wav", "Labels 1"]
        )
        ending = generator.choice([*contents])
        if not (path := root / f"{folder}{stem}{ending}").exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(contents[ending])
            added.append(f"{folder}{stem}{ending}")
    try:
        corpus = load_corpus(root)
    except DataError as error:
        assert kind == "list" and any(name in str(error) for name in added)
        return
    assert all(name in "".join(corpus.notes) for name in added), corpus.notes
    is_same = corpus.utterances == before
    assert is_same or kind != "manifest"
    if kind == "audacity":  # only a TextGrid of the very name outranks the file of the very name
        assert is_same or {"s1.TextGrid", "s2.TextGrid"} & set(added)


def test_a_speaker_never_gets_the_labels_of_anothers_missing_recording(tree):
    root = tree("ann/1.wav", "ann/2.wav", "bob/2.wav", "ann/2.lab", "bob/1.lab", "bob/2.lab")
    for path in root.rglob("*.lab"):
        path.write_text(path.parent.name)
    corpus = load_corpus(root)
    assert [(u.path.stem, u.word) for u in corpus] == [("2", "ann"), ("2", "bob")]
    assert "bob/1.lab" in corpus.notes[-1]


def test_a_speakers_folder_of_labels_serves_nobody_else(tree):
    labels = "ann/labels/1.txt", "ann/labels/2.txt", "bob/labels/1.txt"
    root = tree("ann/wav/1.wav", "bob/wav/1.wav", "bob/wav/2.wav", *labels)
    for name in labels:
        (root / name).write_text(f"0.5\t1.5\t{name[:3]}\n3.0\t4.0\t{name[:3]}\n")
    corpus = load_corpus(root)
    read = {(u.path.relative_to(root).as_posix(), u.word) for u in corpus}
    assert read == {("ann/wav/1.wav", "ann"), ("bob/wav/1.wav", "bob")}
    assert "ann/labels/2.txt" in corpus.notes[-1]


@pytest.mark.parametrize(
    ("rival", "text"),
    [
        ("labels/a.txt", AUDACITY),
        ("a.txt", "in the kitchen"),
        ("a.lab.bak", "no"),
        ("a.lab~", "no"),
    ],
)
def test_a_transcript_of_the_exact_name_wins_and_its_rival_is_named(tree, rival, text):
    root = tree("a.wav", "a.lab", rival)
    (root / "a.lab").write_text("yes")
    (root / rival).write_text(text, "utf-8")
    corpus = load_corpus(root)
    assert said(corpus) == [("yes", None, None)] and rival in corpus.notes[-1]


@pytest.mark.parametrize("pause", ["{SL}", "<p:>", "sp", "<eps>"])
def test_aligners_marks_for_a_pause(tree, pause):
    root = tree("a.wav")
    (root / "a.txt").write_text(AUDACITY.replace("sil", pause), "utf-8")
    assert said(load_corpus(root)) == SAID


def test_a_title_that_begins_with_numbers_is_no_label(tree):
    (root := tree("a.wav")).joinpath("a.txt").write_text(f"1 2 3 test\n{AUDACITY}", "utf-8")
    corpus = load_corpus(root)
    assert said(corpus) == SAID and "line 1 of a.txt" in "".join(corpus.notes)


@pytest.mark.parametrize(
    ("texts", "words"),
    [(["go zero", "u1 one"], ["zero", "one"]), (["go on", "up"], ["go on", "up"])],
)
def test_a_recordings_name_before_every_transcript_is_no_word(tree, texts, words):
    root = tree("go.wav", "u1.wav")
    for name, text in zip(("go", "u1"), texts, strict=True):
        (root / f"{name}.lab").write_text(text)
    assert [u.word for u in load_corpus(root)] == words


@pytest.mark.parametrize(
    "text",
    [
        "\t2.0\t7\n3.0\t4.0\t8\n",
        "1.0\t\t7\n3.0\t4.0\t8\n",
        "1.0\t\t3 little pigs\n3.0\t4.0\tno\n",
        "\t\tyes\n3.0\t4.0\tno\n",
        "\t2.0\tyes\n",
        "1.0\t\tyes\n",
        ";2,0;yes\n",
        "1.0,,yes\n",
        "1.500000 yes\n",
    ],
)
def test_a_missing_time_is_refused(tree, text):
    root = tree("a.wav")
    (root / "a.txt").write_text(text)
    with pytest.raises(DataError, match=r"a\.txt: line 1: .*start"):
        load_corpus(root)


@pytest.mark.parametrize("text", [AUDACITY, "yes"])
@pytest.mark.parametrize(
    ("labels", "recording"),
    [
        ("day1/s.txt", "day2/s.wav"),
        ("day1/s.txt", "s.wav"),
        ("labels/day1/s.txt", "wav/day2/s.wav"),
        ("monday/ann/s.txt", "friday/ann/s.wav"),
    ],
)
def test_labels_from_a_folder_without_audio_are_not_anothers(tree, labels, recording, text):
    root = tree(labels, recording)
    (root / labels).write_text(text, "utf-8")
    with pytest.raises(DataError, match=f"no recording has a label file.*{labels}"):
        load_corpus(root, layout="labels")
