import json
import os
import select
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from wordrec.corpus import Corpus, Utterance
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.experiment.trials import make_trial
from wordrec.report.folder import write_study

RATE_HZ = 8000
WORDS = ["<script>alert(1)</script>", "$x$", "a|b", "\\", "=1+1", "سبعة", "七", "सात", "bell\x07"]


@pytest.fixture(scope="session")
def words():
    return WORDS


@pytest.fixture(scope="session")
def tone(tmp_path_factory):
    """Writes one second that holds a tone from 0.3 s to 0.7 s."""
    folder = tmp_path_factory.mktemp("tones")

    def write(pitch_hz, seed=0):
        times_s = np.arange(RATE_HZ) / RATE_HZ
        samples = 0.3 * np.sin(2 * np.pi * pitch_hz * times_s) * (abs(times_s - 0.5) < 0.2)
        samples += np.random.default_rng(seed).normal(0, 1e-3, RATE_HZ)
        soundfile.write(path := folder / f"{pitch_hz}-{seed}.wav", samples, RATE_HZ)
        return path

    return write


@pytest.fixture(scope="session")
def make_study(tone):
    """A study in which each trial errs on its first tokens, by a deficit of the row number + 1."""

    def make(errors, words=("no", "yes"), speakers=("ann", "bob")):
        path = tone(500)
        tokens = tuple(Utterance(path, word, speaker) for speaker in speakers for word in words)
        following = dict(zip(words, [*words[1:], words[0]], strict=True))
        rows, results = np.arange(len(tokens)), []
        for (name, snr_db), count in errors.items():
            trial = replace(make_trial("mfcc", {"test.snr_db": snr_db}), name=name)
            predicted = [following[u.word] for u in tokens[:count]]
            predicted += [u.word for u in tokens[count:]]
            ranks, deficits = 1 + (rows < count), (rows + 1.0) * (rows < count)
            folds = ("1",) * len(tokens)
            results.append(Result(trial, tokens, folds, tuple(predicted), ranks, deficits))
        return Study(Corpus(tokens, path.parent), "corpus", tuple(results))

    return make


@pytest.fixture(scope="session")
def report(make_study, tmp_path_factory):
    """The folder of two systems, clean and in noise, on 72 tokens with awkward labels."""
    errors = {("_weak<b>", None): 71, ("_weak<b>", 10): 18, ("good", None): 9, ("good", 10): 17}
    study = make_study(errors, WORDS, [f"@{number}" for number in range(8)])
    folder = tmp_path_factory.mktemp("report")
    write_study(study, folder, command="wordrec compare '<i>'", notice="Made <up> figures")
    return folder


class Browser:
    """Headless Chromium, driven through the DevTools protocol on a pair of pipes."""

    def __init__(self, program, profile):
        flags = [
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-sync",
            "--disable-background-networking",
            "--disable-component-update",
            "--remote-debugging-pipe",
        ]
        if os.geteuid() == 0:
            flags.append("--no-sandbox")
        # Chromium reads commands from descriptor 3 and answers on 4.
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        command = [*shell, program, *flags, f"--user-data-dir={profile}", "about:blank"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._unread, self._session, self.events = b"", {}, []

    def open(self, path, width):
        self._session = {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        self.call("Page.enable")
        self.call("Network.enable")
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not any(event["method"] == "Page.loadEventFired" for event in self.events):
            self._receive()

    def evaluate(self, script):
        reply = self.call(
            "Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def call(self, method, **params):
        message = {"id": 1, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while "id" not in (reply := self._receive()):
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def close(self):
        self._process.terminate()
        self._process.communicate()

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], 120)[0], "Chromium is silent"
            block = os.read(self._process.stdout.fileno(), 1 << 20)
            assert block, "Chromium has stopped"
            self._unread += block
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None or os.name != "posix":
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on PATH, and sh")
    browser = Browser(program, tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()
