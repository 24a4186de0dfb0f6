"""Replacing a set of files in a folder together, and no other file there."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from wordrec._support.output import check_writable
from wordrec._support.partials import clear_abandoned, partial_in
from wordrec.errors import DataError


def replace_files(
    folder: Path,
    files: Mapping[str, Iterable[bytes]],
    earlier_files: Callable[[Path], Iterable[str]],
) -> None:
    """Write every file aside; only then move them in, in order, and delete the other earlier ones.

    Runs that share `folder` take turns, so it ends as the whole result of the last.
    `earlier_files(folder)` is asked once it is this run's turn.
    """
    check_writable(folder, folder=True)
    for name in files:
        check_writable(folder / name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        clear_abandoned(folder)
        with partial_in(folder, alone=True) as stage:
            stage.mkdir()
            moves = {stage / str(number): folder / name for number, name in enumerate(files)}
            for staged, pieces in zip(moves, files.values(), strict=True):
                with staged.open("xb") as file:
                    file.writelines(pieces)
                    file.flush()
                    os.fsync(file.fileno())
            for parent in {target.parent for target in moves.values()}:
                parent.mkdir(exist_ok=True)
            unwanted = [folder / name for name in earlier_files(folder) if name not in files]
            try:
                _move_in(moves, unwanted)
            except KeyboardInterrupt:
                # Stopping halfway would leave a mixture of two results.
                _move_in(moves, unwanted)
                raise
    except OSError as error:
        raise DataError(f"{folder}: cannot be written: {error.strerror or error}") from error


def _move_in(moves: Mapping[Path, Path], unwanted: Iterable[Path]) -> None:
    for staged, target in moves.items():
        if staged.exists():
            staged.replace(target)
    for path in unwanted:
        with suppress(FileNotFoundError, IsADirectoryError):
            path.unlink()
