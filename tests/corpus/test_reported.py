"""Inputs that users found to be misread, and their relatives."""

import shutil

import numpy as np
import pytest
import soundfile

import wordrec
from tests.tones import RATE_HZ, spoken
from wordrec.corpus import word_times
from wordrec.errors import DataError, WordrecWarning

THREE = [("one", 0.4, 1.1), ("two", 1.6, 2.3), ("three", 2.8, 3.5)]
TIMED = {
    "labels-of-another-recording": (THREE, "session1.txt"),
    "labels-in-a-backup": (THREE * 2, "backup/session1.txt, backup/session2.txt"),
    "labels-with-a-header": (THREE, "line 1 of s.txt"),
    "word-called-silence": ([("play", 0.4, 1.1), ("stop", 2.8, 3.5)], "word): 'silence' (1)"),
    "words-and-sentence-tiers": (THREE, "the tier 'ortho'"),
    "second-word-tier": ([*THREE, ("stop", 1.8, 2.4)], ""),
    "grid-with-an-origin": (THREE, ""),
    "kaldi-overshoot": ([THREE[0], ("three", 2.8, None)], "as Kaldi would"),
    "lhotse-windows": (THREE, ""),
}


@pytest.mark.parametrize("name", TIMED)
def test_timed_words(reported, name):
    corpus, (words, note) = wordrec.load_corpus(reported / name), TIMED[name]
    assert [(u.word, u.start_s, u.end_s) for u in corpus] == words
    assert note in "".join(corpus.notes) if note else not corpus.notes


def test_a_grid_of_part_of_its_recording_keeps_its_times(reported, tmp_path):
    shutil.copy(reported / "grid-with-an-origin" / "s.TextGrid", tmp_path)
    soundfile.write(tmp_path / "s.wav", np.zeros(6 * 8000), 8000)
    corpus = wordrec.load_corpus(tmp_path)
    assert corpus[0].start_s == 0.9 and "origin at 0.5 s" in corpus.notes[0]


def test_kaldi_trims_no_more_than_half_a_second(reported, tmp_path):
    folder = shutil.copytree(reported / "kaldi-overshoot", tmp_path / "data")
    (folder / "segments").write_text("a s 0.4 1.1\nb s 2.8 4.6\n")
    assert wordrec.load_corpus(folder)[1].end_s == 4.6


def test_transcripts_beside(reported):
    corpus = wordrec.load_corpus(reported / "transcripts-beside")
    expected = [("s0", "zero"), ("s0", "one"), ("s1", "one"), ("s1", "zero")]
    assert [(u.speaker, u.word) for u in corpus] == expected


def test_a_list_that_was_not_used_is_named(reported):
    assert "run2/answer.txt" in wordrec.load_corpus(reported / "answers-in-a-list").notes[-1]


@pytest.mark.parametrize("form", ["{}_{}_{}", "ann/{}-{}-{}", "ann_{}_{}_{}", "{}{}{}"])
def test_strings_in_names_are_read_or_refused_as_such(reported, tmp_path, form):
    for path in (reported / "strings-in-names").iterdir():
        (copy := tmp_path / f"{form.format(*path.stem[::2])}.wav").parent.mkdir(exist_ok=True)
        shutil.copy(path, copy)
    if form in ("ann_{}_{}_{}", "{}{}{}"):
        with pytest.raises(DataError, match=r"holds strings of words.*path,words"):
            wordrec.load_corpus(tmp_path)
    else:
        assert [u.words for u in wordrec.load_corpus(tmp_path)] == [
            (*f"{n:03b}",) for n in range(8)
        ]


def test_long_strings_in_names_are_read_even_without_pauses(tmp_path):
    strings = [f"{37 * n % 256:08b}" for n in range(20)]
    for string in strings:
        hum = np.sin(np.arange(3 * RATE_HZ) * (0.1 + 0.05 * int(string[2])))
        soundfile.write(tmp_path / f"{'_'.join(string)}.wav", 0.3 * hum, RATE_HZ)
    assert ["".join(u.words) for u in wordrec.load_corpus(tmp_path)] == sorted(strings)


@pytest.mark.parametrize("ending", [".txt", ".lab"])
def test_a_transcript_is_never_replaced(tone_model, tones, tmp_path, cli, ending):
    word = wordrec.load_corpus(tones)[0]
    shutil.copy(word.path, tmp_path / "a.wav")
    (transcript := tmp_path / f"a{ending}").write_text(word.word)
    cli("align", tone_model, tmp_path, "-o", tmp_path, "--format", "audacity", "--force")
    assert "is an input" in cli("prepare", tmp_path, "-o", transcript, "--force").err
    assert transcript.read_text() == word.word


def test_the_obvious_pattern_is_offered_for_words_that_rhyme(reported):
    with pytest.raises(DataError, match=r'"\{word\}\{take\}\.wav" gives 96 files, 24 words'):
        wordrec.load_corpus(reported / "syllables")


def test_negatives_within_a_corpus_are_offered_and_then_are_no_word(reported, cli, tmp_path):
    corpus, model = reported / "wake-word" / "corpus", tmp_path / "model"
    assert f"--not-words {corpus}/not-wake-word" in cli("inspect", corpus).err
    outcome = cli(
        "train", corpus, "-o", model, "--not-words", corpus / "not-wake-word", "--jobs", 1
    )
    assert outcome.status == 0 and "seems to hold negatives" not in outcome.err
    assert list(wordrec.load(model).words) == ["wake-word"]


@pytest.mark.filterwarnings("ignore::wordrec.errors.WordrecWarning")
def test_grammars(reported, shared, tmp_path):
    digits = wordrec.load_corpus(shared / "corpora" / "fsdd")
    takes = [u for u in digits if u.word in "123" and u.speaker == digits.speakers[1]]
    model = wordrec.train(takes, system="mfcc", jobs=1)
    folder = shutil.copytree(reported / "grammars", tmp_path / "grammars")
    for name in ("latin1", "recursion", "void", "import"):
        assert model.transcribe(folder / "say.wav", grammar=folder / f"{name}.gram").text == "1 2 3"
    (folder / "numbers.gram").write_text("public <d> = two;")
    assert "1" not in model.transcribe(folder / "say.wav", grammar=folder / "import.gram").text


def test_no_ctm_line_becomes_a_comment(tmp_path):
    text = word_times.ctm_text({tmp_path / ";;a.wav": [word_times.Mark("yes", 0, 1, 1)]})
    assert [line.startswith(";;") for line in text.splitlines()] == [True, False]


def test_a_blank_word_is_not_trained():
    with pytest.raises(DataError, match="utterance 1 is blank"):
        wordrec.train([spoken(0), spoken(1)], ["a", " "], sample_rate_hz=RATE_HZ)


@pytest.mark.parametrize("command", ["inspect", "evaluate", "train -o model"])
def test_a_large_manifest_whose_audio_is_elsewhere_stops_early(command, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = (f"{n}.wav,{n % 3},{n % 7}\n" for n in range(9000))
    (tmp_path / "m.csv").write_text("path,word,speaker\n" + "".join(rows))
    outcome = cli(*command.split(), "m.csv")
    assert outcome.status == 1 and "None of the 300 recordings" in outcome.err
    assert len(outcome.err.splitlines()) < 4


def test_one_microphones_fault_is_said_once(tone_model, tones, tmp_path, cli):
    corpus = shutil.copytree(tones, tmp_path / "corpus")
    paths = sorted(corpus.rglob("*_bob_*"))
    for path in paths:
        soundfile.write(path, (20 * soundfile.read(path)[0]).clip(-1, 1), RATE_HZ)
    (problem,) = cli("inspect", corpus, "--json").json["problems"]
    assert problem["kind"] == "clipped" and "'bob': 20 recordings" in problem["message"]
    with pytest.warns(WordrecWarning, match="recordings: 20 recordings") as caught:
        wordrec.load(tone_model).recognize_all(paths)
    assert len(caught) == 1
