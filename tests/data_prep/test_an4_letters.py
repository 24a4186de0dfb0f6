import sys

import numpy as np
import pytest
import soundfile

from data_prep import an4_letters
from data_prep._folds import deal_speakers
from data_prep.an4_letters import AlignedWord, cut_letters


@pytest.fixture
def source(tmp_path):
    root = tmp_path / "source"
    (root / "etc").mkdir(parents=True)
    (root / "wav/an4/fabc").mkdir(parents=True)
    (root / "LICENSE").touch()
    for part, words in [("train", "<s> A B C D E F </s>"), ("test", "A QQQZX")]:
        (root / f"etc/an4_{part}.fileids").write_text(f"an4/fabc/{part}-b\n")
        (root / f"etc/an4_{part}.transcription").write_text(f"{words} ({part}-b)\n")
        soundfile.write(root / f"wav/an4/fabc/{part}-b.wav", np.zeros(1600), 16_000)
    return root


def test_the_sample_gives_the_measured_corpus_sample_for_sample(shared, tmp_path, capfd):
    source = shared / "corpora/an4-source-sample"
    an4_letters.main([str(tmp_path), "--source", str(source)])
    assert capfd.readouterr().err == ""

    def letters(folder):
        paths = [path for who in ("fash0", "fcaw0") for path in folder.glob(f"isolet?/{who}/*")]
        return {path.name: soundfile.read(path, dtype="int16")[0].tobytes() for path in paths}

    corpus = tmp_path / "an4-letters"
    assert len(letters(corpus)) == 73
    assert letters(corpus) == letters(shared / "corpora/an4-letters")
    assert (corpus / "LICENSE").read_bytes() == (source / "LICENSE").read_bytes()


def test_the_dealing_gives_the_measured_corpus_its_folds(shared):
    speakers = (shared / "corpora/an4-letters").glob("isolet?/*")
    folds = {path.name[:-1]: int(path.parent.name[-1]) for path in speakers}
    assert len(folds) == 84
    assert deal_speakers(folds, an4_letters.FOLDS) == folds


def test_only_long_letters_are_cut_with_their_margins():
    spans = [("a", 0, 12), ("b", 12, 23), ("<sil>", 23, 40), ("go", 40, 60), ("c", 60, 80)]
    cuts = cut_letters(np.arange(20_000), [AlignedWord(*span) for span in spans])
    edges = [(letter, cut[0], cut[-1] + 1) for letter, cut in cuts]
    assert edges == [("A", 0, 2320), ("C", 9440, 13_200)]


def test_sentences_that_cannot_be_aligned_are_named(source, tmp_path, capsys):
    with pytest.raises(SystemExit):
        an4_letters.main([str(tmp_path / "out"), "--source", str(source)])
    messages = capsys.readouterr().err
    for expected in ("train-b.wav: cannot be", "test-b.wav: cannot be", "no utterances"):
        assert expected in messages


@pytest.mark.parametrize(("text", "cause"), [("A (other)", "does not match"), ("", "0 lines")])
def test_transcripts_must_match_their_files(source, tmp_path, refused, text, cause):
    (source / "etc/an4_test.transcription").write_text(text)
    assert cause in refused(an4_letters, tmp_path / "out", "--source", source)


def test_the_missing_extra_is_named(source, tmp_path, refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "pocketsphinx", None)
    assert "[data-prep]" in refused(an4_letters, tmp_path / "out", "--source", source)
