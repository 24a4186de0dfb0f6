"""`record` as a process, and `record` and `listen` through PortAudio itself."""

import json
import os
import re
import select
import signal
import subprocess
import sys
import time
from ctypes.util import find_library
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
import soundfile

import wordrec
from benchmarks.devices import pcm
from tests.programs import lacking, needed
from tests.vowels import RATE_HZ, hiss, placed, trained, vowel

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals"),
]
WORDREC = [sys.executable, "-m", "wordrec"]
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def take(word, seed=0):
    return pcm(placed(hiss(2, 1e-3, seed=seed), {0.3: vowel(word, seed=seed)}))


def recording(folder, *arguments, **options):
    command = [*WORDREC, "record", "-o", folder, "--raw-rate", str(RATE_HZ), "-", *arguments]
    return subprocess.Popen(command, bufsize=0, **(PIPES | options))


def prompts(process):
    for line in process.stderr:
        prompt = re.search("Say: (.*)", line.decode())
        if prompt:
            yield prompt[1]


def test_each_take_is_filed_under_its_prompt_and_like_words_are_named(tmp_path):
    sounds = {"ah": "ah", "aah": "ah", "七/八": "ee", "oo": "oo"}
    with recording(tmp_path, *sounds, "--takes", "4", "--speaker", "me") as process:
        for seed, word in enumerate(prompts(process)):
            process.stdin.write(take(sounds[word], seed))
        printed = process.stdout.read().decode()
    assert process.returncode == 0 and "Added 16 takes" in printed
    alike = printed.partition("too alike")[2]
    assert "aah" in alike and "七" not in alike
    corpus = wordrec.load_corpus(tmp_path)
    assert len(corpus) == 16 and set(corpus.speakers) == {"me"}
    assert [heard.word for heard in trained().recognize_all(corpus)] == [
        sounds[u.word] for u in corpus
    ]


@pytest.mark.parametrize("ending", ["SIGKILL", "SIGINT", "end of input"])
def test_takes_outlive_the_process(ending, tmp_path):
    with recording(tmp_path, "ah", "ee") as process:
        asked = prompts(process)
        words = [next(asked)]
        for seed in range(3):
            process.stdin.write(take(words[-1], seed))
            words.append(next(asked))
        if ending.startswith("SIG"):
            process.send_signal(getattr(signal, ending))
            process.wait()
        process.stdin.close()
        complaint = process.stderr.read().decode()
    assert "Traceback" not in complaint
    assert ending == "SIGKILL" or "3 of 10 takes" in complaint
    assert sorted(u.word for u in wordrec.load_corpus(tmp_path)) == sorted(words[:3])


def test_enter_redoes_even_the_last_take(tmp_path):
    import fcntl
    import termios

    keyboard, terminal = os.openpty()
    options = {"stderr": terminal, "start_new_session": True}
    options["preexec_fn"] = lambda: fcntl.ioctl(2, termios.TIOCSCTTY, 0)
    with (
        recording(tmp_path, "word", "--takes", "1", "--json", **options) as process,
        os.fdopen(keyboard, "r+b", buffering=0) as screen,
    ):
        os.close(terminal)
        process.stdin.write(take("ah"))
        next(line for line in screen if b"the last take\r" in line)
        screen.write(b"\n")
        screen.readline()  # its echo
        printed, _ = process.communicate(take("ee"))
    (path,) = json.loads(printed)["takes"]
    assert trained().recognize(path).word == "ee"


def test_silence_is_an_error_that_leaves_nothing(tmp_path):
    with recording(tmp_path / "new", "ah") as process:
        _, complaint = process.communicate(bytes(50000))
    assert process.returncode == 1 and b"before any take" in complaint
    assert not (tmp_path / "new").exists()


def test_a_program_that_waits_for_each_prompt_need_not_send_long_silences(tmp_path):
    with recording(tmp_path, "ah ee", "oo", "--takes", "1") as process:
        for word in prompts(process):
            sounds = {0.1 + 1.2 * n: vowel(part) for n, part in enumerate(word.split())}
            process.stdin.write(pcm(placed(hiss(max(sounds) + 1, 1e-3), sounds)))
    lengths_s = {u.word: soundfile.info(u.path).duration for u in wordrec.load_corpus(tmp_path)}
    assert lengths_s == pytest.approx({"ah ee": 2.2, "oo": 1.0}, abs=0.3)


def test_a_pipe_is_not_read_without_a_dash(tmp_path):
    (tmp_path / "sounddevice.py").write_text("raise ImportError")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    command = [*WORDREC, "record", "-o", tmp_path / "new", "ah"]
    with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **PIPES) as process:
        assert process.wait(timeout=60) == 1  # with its input still open, as under Git Bash
        assert b"'microphone' extra" in process.stderr.read()


@pytest.mark.parametrize("is_redirected", [False, True])
def test_a_recording_of_several_words_is_refused(tmp_path, is_redirected):
    sound = b"".join(take(word, seed) for seed, word in enumerate(["ah", "ee"] * 3))
    (tmp_path / "all.raw").write_bytes(sound)
    with (tmp_path / "all.raw").open("rb") as file:
        stdin = file if is_redirected else subprocess.PIPE
        with recording(tmp_path / "new", "ah", "ee", stdin=stdin) as process:
            _, complaint = process.communicate(None if is_redirected else sound)
    assert process.returncode == (2 if is_redirected else 1) and b"wordrec split" in complaint
    assert not (tmp_path / "new").exists()


def test_a_recording_of_one_word_joins_a_folder_and_leaves_no_manifest(tmp_path):
    (tmp_path / "new" / "ah").mkdir(parents=True)
    soundfile.write(tmp_path / "new" / "ah" / "first.wav", vowel(), RATE_HZ)
    (tmp_path / "all.raw").write_bytes(b"".join(take("ah", seed) for seed in range(5)))
    with (tmp_path / "all.raw").open("rb") as file:
        printed, _ = recording(tmp_path / "new", "ah", stdin=file).communicate()
    assert b"Added 5 takes" in printed and len(wordrec.load_corpus(tmp_path / "new")) == 6
    assert not (tmp_path / "new" / "manifest.csv").exists()


@pytest.fixture
def speak(monkeypatch):
    """Plays three vowels into a private PulseAudio's null sink, which is ALSA's only microphone."""
    server = needed("pulseaudio")
    player = needed("paplay")
    if not find_library("portaudio"):
        lacking("PortAudio")
    with TemporaryDirectory() as folder:  # tmp_path is too long for a socket
        Path(folder, "alsa.conf").write_text("pcm.!default { type pulse; device room.monitor }")
        monkeypatch.setenv("ALSA_CONFIG_PATH", f"{folder}/alsa.conf")
        monkeypatch.setenv("PULSE_SERVER", f"unix:{folder}/socket")
        for name in ("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"):
            monkeypatch.setenv(name, folder)
        script = "load-module module-null-sink sink_name=room norewinds=1\n"
        script += f"load-module module-native-protocol-unix socket={folder}/socket\n"
        Path(folder, "script").write_text(script)
        command = [server, "-n", "-F", f"{folder}/script", "--exit-idle-time=-1"]
        with subprocess.Popen(command) as running:
            try:
                while not Path(folder, "socket").exists():
                    assert running.poll() is None
                    time.sleep(0.05)
                command = [player, "--raw", "--format=s16le", f"--rate={RATE_HZ}", "--channels=1"]
                sound = bytes(2 * RATE_HZ) + b"".join(map(take, ["ah", "ee", "oo"]))
                yield lambda: subprocess.run(command, input=sound, check=True)
            finally:
                running.terminate()


def test_record_hears_a_virtual_microphone(speak, tmp_path):
    command = [*WORDREC, "record", "-o", tmp_path / "new", "word", "--takes", "3", "--json"]
    with subprocess.Popen(command, **(PIPES | {"stdin": subprocess.DEVNULL})) as process:
        try:
            next(prompts(process))
            speak()
            paths = json.loads(process.communicate(timeout=60)[0])["takes"]
        finally:
            process.kill()
    assert [heard.word for heard in trained().recognize_all(paths)] == ["ah", "ee", "oo"]


def test_listen_hears_a_virtual_microphone(speak, tmp_path):
    trained().save(tmp_path / "model")
    command = [*WORDREC, "listen", tmp_path / "model", "--json", "--threshold", "0"]
    with subprocess.Popen(command, **PIPES) as process:
        try:
            next(line for line in process.stderr if line.startswith(b"Listening"))
            speak()
            select.select([process.stdout], [], [], 60)
            time.sleep(3)
            process.send_signal(signal.SIGINT)
            heard = list(map(json.loads, process.communicate(timeout=60)[0].splitlines()))
        finally:
            process.kill()
    assert process.returncode == 0 and [line["word"] for line in heard] == ["ah", "ee", "oo"]
    assert np.diff([line["start_s"] for line in heard]) == pytest.approx([2, 2], abs=0.1)


@pytest.mark.parametrize("command", ["record -o new word", "listen model"])
def test_portaudio_that_cannot_start_is_explained(command, cli, tone_model, tmp_path, monkeypatch):
    source = "class PortAudioError(Exception): ...\nraise PortAudioError('no server')"
    (tmp_path / "sounddevice.py").write_text(source)
    (tmp_path / "model").symlink_to(tone_model)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    outcome = cli(*command.split())
    assert outcome.status == 1 and "PortAudio cannot start (no server)" in outcome.err
