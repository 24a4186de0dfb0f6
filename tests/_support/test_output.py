import os
import subprocess
import sys

import pytest

from wordrec._support.output import (
    atomic_file,
    check_writable,
)
from wordrec.errors import DataError

KILLED = """
import os, sys
from pathlib import Path
from wordrec._support.output import atomic_file
from wordrec._support.ownership import marked_folder
with atomic_file(Path(sys.argv[1], "a")), marked_folder(Path(sys.argv[1]), "b", force=False):
    os._exit(9)
"""


def write_text(path, text):
    with atomic_file(path) as file:
        file.write(text.encode())


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_the_next_output_clears_away_what_a_killed_run_left(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED, tmp_path], capture_output=True)
    assert len(names(tmp_path)) == 2
    (tmp_path / "download.partial").touch()
    write_text(tmp_path / "c", "new")
    assert names(tmp_path) == ["c", "download.partial"]


def test_a_live_writers_file_is_not_cleared_away(tmp_path):
    with atomic_file(tmp_path / "slow") as file:
        file.write(b"whole")
        write_text(tmp_path / "quick", "new")
    assert (tmp_path / "slow").read_text() == "whole"


def test_another_computers_file_is_cleared_away_only_when_old(tmp_path):
    theirs = tmp_path / f".wordrec-{'0' * 20}.partial"
    theirs.touch()
    write_text(tmp_path / "a", "")
    assert theirs.exists()
    os.utime(theirs, (0, 0))
    write_text(tmp_path / "a", "")
    assert not theirs.exists()


def test_a_denial_is_reported_after_one_try(tmp_path, monkeypatch):
    tries = []
    real_open = os.open

    def deny(path, flags, *rest):
        if not flags & os.O_CREAT:
            return real_open(path, flags, *rest)
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "open", deny)
    with pytest.raises(DataError, match="model: cannot be written: Access is denied"):
        check_writable(tmp_path / "model")
    assert len(tries) == 1
