"""Whole processes: starting up, and using a second core."""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import wordrec
from benchmarks.timing import Row, Speech, timed

_WORDREC = [sys.executable, "-m", "wordrec"]


def _run(*command: object) -> str:
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=True
    ).stdout


def startup_rows(speech: Speech) -> Iterator[Row]:
    peer = "importing hmmlearn.hmm"
    peer_s, _ = timed(lambda: _run(sys.executable, "-c", "import hmmlearn.hmm"), 7)
    with TemporaryDirectory() as folder:
        model, audio = Path(folder, "model"), speech.corpus[0].path
        wordrec.train(speech.corpus, settings={"training.calibrate": False}).save(model)
        own_s, _ = timed(lambda: _run(*_WORDREC, "recognize", model, audio), 7)
    yield Row("`wordrec recognize`, one file, dcsc", peer, peer_s, own_s)
    own_s, _ = timed(lambda: _run(*_WORDREC, "--help"), 7)
    yield Row("`wordrec --help`", peer, peer_s, own_s)


def core_rows(speech: Speech) -> Iterator[Row]:
    command = [*_WORDREC, "evaluate", speech.path, "--no-cache", "--json", "--jobs"]
    # In turn, so that a slow spell of the machine falls on both.
    runs = [timed(partial(_run, *command, jobs)) for _ in range(3) for jobs in (1, 2)]
    (one_s, one), (two_s, two) = min(runs[::2]), min(runs[1::2])
    check = "the same result" if json.loads(one) == json.loads(two) else "RESULTS DIFFER"
    yield Row("`wordrec evaluate`, dcsc, two cores", "one core", one_s, two_s, check)
