"""The split and listen commands."""

import io
import json
import os
import sys
from collections import Counter
from contextlib import contextmanager
from queue import SimpleQueue
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

import wordrec
from tests.vowels import RATE_HZ, hiss, placed, said, trained, vowel
from wordrec.cli import main
from wordrec.corpus import memos as splitting

WORDS = ["oo", "ah", "ee"]
ANN = ["--speaker", "ann"]


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("streams") / "model"
    trained().save(path)
    return path


@pytest.fixture
def memos(tmp_path):
    folder = tmp_path / "memos"
    folder.mkdir()
    soundfile.write(folder / "ah.wav", said(["ah"] * 4), RATE_HZ)
    soundfile.write(folder / "on%2Foff.flac", said(["ee"] * 5), RATE_HZ)
    soundfile.write(folder / "نعم.ogg", said(["oo"] * 4), RATE_HZ)
    return folder


def words_in(out):
    return [json.loads(line)["word"] for line in out.splitlines()]


def test_split_makes_a_corpus_to_train_on(run, memos, tmp_path):
    status, out, err = run("split", memos, memos / "ah.wav", "-o", tmp_path / "new" / "corpus")
    assert (status, "warning" in err) == (0, False)
    assert "5 tokens of 'on/off'" in out
    assert "Wrote 13 tokens of 3 words" in out
    assert "Speakers are unknown" in run("inspect", tmp_path / "new" / "corpus")[2]
    assert "need no splitting" in run("split", tmp_path / "new" / "corpus", "-o", tmp_path / "b")[2]
    assert "wordrec split" in run("train", memos, "-o", tmp_path / "model")[2]
    recognizer = wordrec.train(tmp_path / "new" / "corpus", system="dtw", jobs=1)
    results = recognizer.recognize_all([said([word], seed=9) for word in WORDS], RATE_HZ)
    assert [each.word for each in results] == ["نعم", "ah", "on/off"]


def test_split_names_speakers(run, memos, tmp_path):
    (tmp_path / "7").mkdir()
    soundfile.write(tmp_path / "7" / "ah.wav", said(["ah"] * 2), RATE_HZ)
    inputs = (memos / "ah.wav", tmp_path / "7")
    (tmp_path / "a").mkdir()
    _, out, _ = run("split", *inputs, "-o", tmp_path / "a", "--speaker-folders", "--json")
    assert [file["tokens"] for file in json.loads(out)["files"]] == [4, 2]
    corpus = wordrec.load_corpus(tmp_path / "a")
    assert [u.speaker for u in corpus] == ["memos"] * 4 + ["7"] * 2
    assert len({u.path for u in corpus if u.path.is_file()}) == 6
    run("split", *inputs, "-o", tmp_path / "b", "--speaker", "Ann")
    assert wordrec.load_corpus(tmp_path / "b").speakers == ["Ann"]


def test_split_warns_of_what_is_odd(run, memos, tmp_path):
    sounds = {1: vowel(), 2: vowel(), 3: vowel("ah", 1.0), 5: vowel(), 6: hiss(0.3, 0.1)}
    soundfile.write(memos / "ah.wav", placed(hiss(7, 0.002), sounds), RATE_HZ)
    soundfile.write(memos / "none.wav", hiss(3, 0.002), RATE_HZ)
    status, _, err = run("split", memos, "-o", tmp_path / "corpus", "--expect", 4)
    assert (status, err.count("warning")) == (0, 4)
    assert "take03.wav (1.0" in err
    assert "left out 1 sound: at 6.0 s" in err
    assert "none.wav: no word was found" in err
    assert "found 5 tokens, and expected 4" in err
    assert run("split", memos / "none.wav", "-o", tmp_path / "empty")[0] == 1
    assert not (tmp_path / "empty").exists()


def test_split_lists_every_bad_file_and_writes_nothing(run, memos, tmp_path):
    (memos / "broken.wav").write_bytes(b"")
    status, _, err = run("split", memos, tmp_path / "missing.wav", "-o", tmp_path / "corpus")
    assert status == 1
    assert "broken.wav" in err
    assert "missing.wav: no such file" in err
    assert list(tmp_path.iterdir()) == [memos]


def test_split_neither_overwrites_nor_half_writes(run, memos, tmp_path, monkeypatch):
    before = sorted(tmp_path.rglob("*"))
    status, _, err = run("split", memos, "-o", memos)
    assert (status, "never overwrites" in err) == (1, True)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(splitting, "list_takes", interrupt)
    assert run("split", memos, "-o", tmp_path / "corpus", "--speaker", "Ann")[0] == 130
    assert sorted(tmp_path.rglob("*")) == before


def test_listen_to_a_file(run, model, tmp_path):
    soundfile.write(tmp_path / "long.flac", said(WORDS, 22050), 22050)
    status, out, _ = run("listen", model, tmp_path / "long.flac")
    rows = [line.split() for line in out.splitlines()]
    assert (status, [row[2] for row in rows]) == (0, WORDS)
    np.testing.assert_allclose([float(row[0]) for row in rows], [0.6, 1.8, 3.0], atol=0.04)
    _, out, err = run("listen", model, tmp_path / "long.flac", "--threshold", 1)
    assert (out, err.count("rejected")) == ("", 3)


class Trickle(io.RawIOBase):
    """Gives 333 bytes at a time, and calls `at_end` when asked for more than there is."""

    def __init__(self, data, at_end=lambda: None):
        self.data, self.at_end = io.BytesIO(data), at_end

    def readable(self):
        return True

    def readinto(self, buffer):
        return self.data.readinto(memoryview(buffer)[:333]) or self.at_end() or 0


def pipe_in(monkeypatch, raw):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(raw)))


@pytest.mark.parametrize(("rate_hz", "options"), [(RATE_HZ, ()), (32000, ("--raw-rate", 32000))])
def test_listen_to_a_pipe_reports_before_it_closes(
    run, model, monkeypatch, capsys, rate_hz, options
):
    pcm = (said(WORDS, rate_hz)[: round(3.81 * rate_hz)] * 2**15).astype("<i2")
    early = []
    pipe_in(monkeypatch, Trickle(pcm.tobytes() + b"\0", lambda: early.append(capsys.readouterr())))
    status, out, err = run("listen", model, "-", "--json", *options)
    assert (status, words_in(early[0].out), out) == (0, WORDS, "")
    assert "middle of a sample" in err


def test_listen_refuses_a_piped_file(run, model, monkeypatch, memos):
    pipe_in(monkeypatch, Trickle((memos / "on%2Foff.flac").read_bytes()))
    status, _, err = run("listen", model, "-")
    assert (status, "not raw PCM" in err) == (1, True)


class PortAudioError(Exception):
    pass


def mock_sounddevice(monkeypatch, samples=(), names=("Headset",), ending=KeyboardInterrupt):
    devices = [{"name": n, "max_input_channels": 1, "default_samplerate": 48000.0} for n in names]
    log = []

    def query_devices(device=None, kind=None):
        if kind is None:
            return devices
        if isinstance(device, str):
            raise ValueError(f"No input device matching {device!r}")
        if (device or 0) >= len(devices):
            raise PortAudioError("Error querying device -1")
        return devices[device or 0]

    class Ending(SimpleQueue):
        def get(self, timeout):
            if self.empty():
                raise ending
            return super().get()

    @contextmanager
    def input_stream(*, device, samplerate, channels, dtype, blocksize, callback):
        log.append((device, samplerate, channels, dtype))
        for number, start in enumerate(range(0, len(samples), blocksize)):
            block = samples[start : start + blocksize, None]
            callback(block, len(block), None, SimpleNamespace(input_overflow=number == 4))
        try:
            yield
        finally:
            log.append("closed")

    module = SimpleNamespace(
        query_devices=query_devices, InputStream=input_stream, PortAudioError=PortAudioError
    )
    monkeypatch.setitem(sys.modules, "sounddevice", module)
    monkeypatch.setattr("wordrec.audio.microphone.SimpleQueue", Ending)
    return log


def test_listen_to_the_microphone_until_ctrl_c(run, model, monkeypatch):
    log = mock_sounddevice(monkeypatch, said(WORDS, 48000), ["Headset", "Webcam"])
    status, out, err = run("listen", model, "--json", "--device", 1)
    assert (status, words_in(out)) == (0, WORDS)
    assert "Listening to Webcam" in err
    assert err.count("overflow") == 1
    assert log == [(1, 48000, 1, "float32"), "closed"]


@pytest.mark.parametrize(
    ("mock", "options", "status", "message"),
    [
        ({"names": []}, (), 1, "No microphone was found"),
        ({}, ("--device", "usb"), 1, "--device:\n  0: Headset"),
        ({"ending": PortAudioError("unplugged")}, (), 1, "Headset: cannot record: unplugged"),
        ({"samples": np.zeros(200_000, np.float32)}, (), 0, "Is it muted"),
        ({}, (os.devnull, "--device", "0"), 2, "cannot go with AUDIO"),
        ({}, ("--raw-rate", "8000"), 2, "needs AUDIO"),
    ],
)
def test_microphone_trouble(run, model, monkeypatch, mock, options, status, message):
    mock_sounddevice(monkeypatch, **mock)
    result = run("listen", model, *options)
    assert (result[0], message in result[2]) == (status, True)


@pytest.mark.parametrize(
    ("error", "message"), [("ImportError", "'microphone' extra"), ("OSError", "libportaudio2")]
)
def test_missing_libraries(run, model, monkeypatch, tmp_path, error, message):
    (tmp_path / "sounddevice.py").write_text(f"raise {error}('not found')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    status, _, err = run("listen", model)
    assert (status, message in err) == (1, True)


def test_split_ignores_a_file_browsers_files_and_adds_to_a_folder_if_forced(run, memos, tmp_path):
    corpus = tmp_path / "corpus"
    corpus.mkdir()
    (corpus / ".DS_Store").write_text("view")
    assert run("split", memos / "ah.wav", "-o", corpus)[0] == 0
    assert "--force" in run("split", memos / "نعم.ogg", "-o", corpus)[2]
    status, _, err = run("split", memos / "نعم.ogg", "-o", corpus, "--force")
    assert (status, "warning" in err) == (0, False)
    assert len(wordrec.load_corpus(corpus)) == 8


@pytest.mark.slow
@pytest.mark.parametrize(("first", "again"), [([], []), (ANN, []), (ANN, ANN)])
def test_a_word_that_is_split_again_replaces_only_its_own_takes(run, memos, tmp_path, first, again):
    corpus = tmp_path / "corpus"
    run("split", memos, "-o", corpus, *first)
    soundfile.write(memos / "ah.wav", said(["ah"] * 2, seed=9), RATE_HZ)
    soundfile.write(memos / "on%2Foff.flac", hiss(2, 0.001), RATE_HZ)
    given = memos / "ah.wav", memos / "on%2Foff.flac"
    status, _, err = run("split", *given, "-o", corpus, "--force", *again)
    assert status == 0 and "replaces 4 earlier takes" in err
    found = wordrec.load_corpus(corpus)
    assert Counter(u.word for u in found) == {"ah": 2, "on/off": 5, "نعم": 4}
    assert {u.path for u in found} == set(corpus.rglob("*.wav"))


def test_a_named_speaker_never_replaces_takes_that_may_be_anothers(run, memos, tmp_path):
    corpus = tmp_path / "corpus"
    run("split", memos, "-o", corpus)
    for _ in range(2):
        assert run("split", memos / "ah.wav", "-o", corpus, "--force", *ANN)[0] == 0
        assert Counter(u.speaker for u in wordrec.load_corpus(corpus)) == {None: 13, "ann": 4}


@pytest.mark.slow
@pytest.mark.parametrize("word", ["test", "demo"])
@pytest.mark.parametrize("is_added", [False, True])
def test_a_split_word_is_read_back_whatever_it_is_called(run, memos, tmp_path, word, is_added):
    corpus, memo = tmp_path / "corpus", tmp_path / f"{word}.wav"
    soundfile.write(memo, said(["ah"] * 2, seed=9), RATE_HZ)
    if is_added:
        run("split", memos, "-o", corpus)
    assert run("split", memo, "--force" if is_added else memos, "-o", corpus)[0] == 0
    words = Counter(u.word for u in wordrec.load_corpus(corpus))
    assert words == {"ah": 4, "on/off": 5, "نعم": 4, word: 2}


def test_a_take_that_holds_another_word_too_stays(run, memos, tmp_path):
    corpus = tmp_path / "corpus"
    run("split", memos / "ah.wav", "-o", corpus)
    rows = "path,word,start,end\nah/take01.wav,ah,0,0.1\nah/take01.wav,oo,0.1,0.2\n"
    (corpus / "manifest.csv").write_text(rows)
    assert run("split", memos / "ah.wav", "-o", corpus, "--force")[0] == 0
    paths = [u.path.name for u in wordrec.load_corpus(corpus) if u.word == "oo"]
    assert paths == ["take01.wav"] and (corpus / "ah" / "take01.wav").exists()


def test_another_speakers_takes_and_columns_stay(run, memos, tmp_path):
    corpus, manifest = tmp_path / "corpus", tmp_path / "corpus" / "manifest.csv"
    run("split", memos, "-o", corpus, "--speaker", "ann")
    manifest.write_text(manifest.read_text("utf-8").replace("\n", ",mood\n"), "utf-8")
    before = {u: u.path.read_bytes() for u in wordrec.load_corpus(corpus)}
    for count in (6, 3):
        soundfile.write(memos / "ah.wav", said(["ah"] * count, seed=count), RATE_HZ)
        assert run("split", memos / "ah.wav", "-o", corpus, "--force", "--speaker", "bob")[0] == 0
        found = wordrec.load_corpus(corpus)
        assert {u: u.path.read_bytes() for u in found if u.speaker == "ann"} == before
        assert [u.take for u in found if u.speaker == "bob"] == [*range(1, count + 1)]
        assert {u.path for u in found} == set(corpus.rglob("*.wav"))
        assert manifest.read_text("utf-8").count("mood") == 14


def test_splitting_into_the_memos_own_folder_keeps_them(run, memos):
    for _ in range(2):
        assert run("split", memos / "ah.wav", "-o", memos, "--force")[0] == 0
        assert len([*memos.glob("ah/*")]) == 4 and len([*memos.glob("*.*")]) == 3
