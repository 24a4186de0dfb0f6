"""Replacing a set of files in a folder together, and no other file there."""

import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from wordrec._support.output import check_writable
from wordrec.errors import DataError

# A fixed name, so that the next run clears away what a killed one left.
_STAGE = ".wordrec-report.partial"


def replace_files(folder: Path, files: Mapping[str, Iterable[bytes]], stale: Iterable[str]) -> None:
    """Write every file aside; only then move them in, in order, and delete the `stale` ones."""
    check_writable(folder, folder=True)
    for name in files:
        check_writable(folder / name)
    stage, unwanted = folder / _STAGE, [folder / name for name in stale if name not in files]
    moves = {stage / str(number): folder / name for number, name in enumerate(files)}
    try:
        shutil.rmtree(stage, ignore_errors=True)
        stage.mkdir(parents=True)
        for staged, pieces in zip(moves, files.values(), strict=True):
            with staged.open("xb") as file:
                file.writelines(pieces)
                file.flush()
                os.fsync(file.fileno())
        for parent in {target.parent for target in moves.values()}:
            parent.mkdir(exist_ok=True)
        try:
            _move_in(moves, unwanted)
        except KeyboardInterrupt:
            # Stopping halfway would leave a mixture of two results.
            _move_in(moves, unwanted)
            raise
    except OSError as error:
        raise DataError(f"{folder}: cannot be written: {error.strerror or error}") from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _move_in(moves: Mapping[Path, Path], unwanted: Iterable[Path]) -> None:
    for staged, target in moves.items():
        if staged.exists():
            staged.replace(target)
    for path in unwanted:
        with suppress(FileNotFoundError, IsADirectoryError):
            path.unlink()
