"""Starting up, against importing hmmlearn."""

import subprocess
import sys
from collections.abc import Iterator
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
