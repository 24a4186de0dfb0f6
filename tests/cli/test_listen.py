"""The listen command."""

import errno
import io
import json
import os
import sys
from contextlib import contextmanager
from queue import SimpleQueue
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

import wordrec
from tests.vowels import RATE_HZ, said, trained

WORDS = ["oo", "ah", "ee"]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("listen") / "model"
    trained().save(path)
    return path


def words_in(out):
    return [json.loads(line)["word"] for line in out.splitlines()]


def test_listen_to_a_file(cli, model, tmp_path):
    soundfile.write(tmp_path / "long.flac", said(WORDS, 22050), 22050)
    status, out, _ = cli("listen", model, tmp_path / "long.flac")
    rows = [line.split() for line in out.splitlines()]
    assert (status, [row[2] for row in rows]) == (0, WORDS)
    np.testing.assert_allclose([float(row[0]) for row in rows], [0.6, 1.8, 3.0], atol=0.04)
    _, out, err = cli("listen", model, tmp_path / "long.flac", "--threshold", 1)
    assert (out, err.count("rejected")) == ("", 3)


def test_options_may_come_before_the_audio(cli, model, tmp_path):
    soundfile.write(tmp_path / "long.wav", said(WORDS), RATE_HZ)
    assert words_in(cli("listen", model, "--json", tmp_path / "long.wav").out) == WORDS
    surplus = cli("listen", model, "--json", tmp_path / "long.wav", "more")
    assert (surplus.status, "unrecognized arguments: more" in surplus.err) == (2, True)


@pytest.fixture
def full_disk(monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    return lambda: monkeypatch.setattr(os, "fsync", fail)


def test_a_full_disk_costs_only_the_clips(cli, model, tmp_path, full_disk):
    soundfile.write(tmp_path / "long.wav", said(4 * WORDS), RATE_HZ)
    full_disk()
    status, out, err = cli(
        "listen", model, tmp_path / "long.wav", "--json", "--save", tmp_path / "a"
    )
    assert (status, words_in(out)) == (0, 4 * WORDS)
    assert err.count("No space left") == 2 and "10 clips not saved" in err
    assert not [path for path in (tmp_path / "a").rglob("*") if path.is_file()]


def test_a_listener_saves_again_once_there_is_room(model, tmp_path, full_disk, monkeypatch):
    listener = wordrec.Listener(wordrec.load(model), RATE_HZ, save=tmp_path)
    full_disk()
    with pytest.warns(wordrec.WordrecWarning, match="1 clip not saved"):
        heard = listener.feed(said(["ah"]))
    monkeypatch.undo()
    heard += listener.feed(said(["ee"])) + listener.finish()
    assert [recognition.word for recognition in heard] == ["ah", "ee"]
    assert [path.parent.name for path in tmp_path.rglob("*.wav")] == ["ee"]


class Trickle(io.RawIOBase):
    """Gives 333 bytes at a time, and calls `at_end` when asked for more than there is."""

    def __init__(self, data, at_end=lambda: None):
        self.data = io.BytesIO(data)
        self.at_end = at_end

    def readable(self):
        return True

    def readinto(self, buffer):
        return self.data.readinto(memoryview(buffer)[:333]) or self.at_end() or 0


def pipe_in(monkeypatch, raw):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(raw)))


@pytest.mark.parametrize(("rate_hz", "options"), [(RATE_HZ, ()), (32000, ("--raw-rate", 32000))])
def test_listen_to_a_pipe_reports_before_it_closes(
    cli, model, monkeypatch, capsys, rate_hz, options
):
    pcm = (said(WORDS, rate_hz)[: round(3.81 * rate_hz)] * 2**15).astype("<i2")
    early = []
    pipe_in(monkeypatch, Trickle(pcm.tobytes() + b"\0", lambda: early.append(capsys.readouterr())))
    status, out, err = cli("listen", model, "-", "--json", *options)
    assert (status, words_in(early[0].out), out) == (0, WORDS, "")
    assert "middle of a sample" in err


def test_listen_refuses_a_piped_file(cli, model, monkeypatch, tmp_path):
    soundfile.write(tmp_path / "ee.flac", said(["ee"] * 5), RATE_HZ)
    pipe_in(monkeypatch, Trickle((tmp_path / "ee.flac").read_bytes()))
    status, _, err = cli("listen", model, "-")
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


def test_listen_to_the_microphone_until_ctrl_c(cli, model, monkeypatch):
    log = mock_sounddevice(monkeypatch, said(WORDS, 48000), ["Headset", "Webcam"])
    status, out, err = cli("listen", model, "--json", "--device", 1)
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
def test_microphone_trouble(cli, model, monkeypatch, mock, options, status, message):
    mock_sounddevice(monkeypatch, **mock)
    outcome = cli("listen", model, *options)
    assert (outcome.status, message in outcome.err) == (status, True)


@pytest.mark.parametrize(
    ("error", "message"), [("ImportError", "'microphone' extra"), ("OSError", "libportaudio2")]
)
def test_missing_libraries(cli, model, monkeypatch, tmp_path, error, message):
    (tmp_path / "sounddevice.py").write_text(f"raise {error}('not found')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    status, _, err = cli("listen", model)
    assert (status, message in err) == (1, True)
