"""The one rule for outputs: unless forced, replace only what wordrec wrote and nobody has edited.

The mark of an output is a record of its files' SHA-256 checksums, in a hidden folder beside them.
Each output has a record of its own, so that runs with different outputs never share one, and so
that an output is not replaced by one of another `kind`, such as "plot" or "report".

A mark belongs to a name within its folder. So a file that is copied or renamed is the user's, and a
folder that is moved whole keeps its marks. Any other content counts as an edit, even the takes that
`record` or `split` adds to a manifest.
"""

import json
import os
import shutil
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath
from typing import BinaryIO, NamedTuple

from wordrec._support.checksums import file_checksum
from wordrec._support.output import atomic_file, check_writable, is_device, visible_entries, writing
from wordrec._support.partials import clear_abandoned, partial_in, taking_turns
from wordrec.errors import DataError

RECORDS_FOLDER = ".wordrec-checksums"
# An output is written in this folder of its scratch folder, and moved from there.
_STAGED = "new"

# For each file, by its path from the output's folder, the checksums that count as wordrec's own.
_Checksums = dict[str, list[str]]


class _Move(NamedTuple):
    source: Path
    destination: Path


def refusal(path: Path, what: str) -> DataError:
    """The error for an output that would replace somebody's work. `what` says why it is theirs."""
    return DataError(
        f"{path}: {what}, and is not replaced. Name another output, or add --force "
        "(force=True in Python)"
    )


class Record:
    """What the last output of a `kind` wrote in `folder`. `name` is that of a one-file output."""

    def __init__(self, folder: Path, kind: str, name: str = "") -> None:
        self.folder = folder
        self._kind = kind
        # A file's name may be too long to be part of another's.
        stem = f"{kind}-{zlib.crc32(os.fsencode(name)):08x}" if name else kind
        self.path = folder / RECORDS_FOLDER / stem
        self.checksums = _read_checksums(self.path)

    @classmethod
    def of_file(cls, path: Path, kind: str) -> "Record":
        """The record of a one-file output, which lies where any link leads."""
        target = _followed(path)
        return cls(target.parent, kind, target.name)

    def is_unedited(self, name: str) -> bool:
        path = self.folder / name
        return name in self.checksums and path.is_file() and _checksum(path) in self.checksums[name]

    def holds_work(self, name: str) -> bool:
        """Whether replacing this file would lose something that wordrec did not write."""
        path = self.folder / name
        return path.is_file() and path.stat().st_size > 0 and not self.is_unedited(name)

    def check_replaceable(self, names: Iterable[str]) -> None:
        """Raise DataError if any of these files holds somebody's work."""
        for name in names:
            if not self.holds_work(name):
                continue
            if name in self.checksums:
                raise refusal(self.folder / name, "has been edited since wordrec wrote it")
            raise refusal(self.folder / name, f"is not marked as wordrec's {self._kind}")

    def check_whole_folder(self) -> None:
        """For a folder that is read whole, where any other file would pass for part of it."""
        marked_entries = {name.partition("/")[0] for name in self.checksums}
        for entry in visible_entries(self.folder):
            if entry.name not in marked_entries:
                cause = f"holds '{entry.name}', which is not marked as wordrec's {self._kind}"
                raise refusal(self.folder, cause)
        self.check_replaceable(self.checksums)


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """Whether any of `others` is the same file, under whatever name."""
    for other in others:
        with suppress(OSError, ValueError):
            if path.samefile(other):
                return True
    return False


def is_unedited_file(path: Path, kind: str) -> bool:
    """Whether wordrec wrote this very file as an output of this `kind`."""
    return Record.of_file(path, kind).is_unedited(_followed(path).name)


def check_file(path: Path, kind: str, *, force: bool) -> None:
    """Fail now if `marked_file` would."""
    check_writable(path)
    if path.is_file() and not force:
        Record.of_file(path, kind).check_replaceable([_followed(path).name])


@contextmanager
def marked_file(path: Path, kind: str, *, force: bool) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once it is complete, if the rule allows."""
    if is_device(path):
        with atomic_file(path) as device:
            yield device
        return
    target = _followed(path)
    with writing(path), _scratch_in(target.parent) as scratch:
        with (scratch / _STAGED / target.name).open("xb") as file:
            yield file
        _install_file(scratch, kind, target.name, force=force)


@contextmanager
def marked_folder(
    folder: Path, kind: str, *, force: bool, removes_stale: bool = True, durable: bool = True
) -> Iterator[Path]:
    """An empty folder, whose files move into `folder` once all are complete, if the rule allows.

    Args:
        removes_stale: Delete the earlier output's other files, unless they have been edited.
        durable: Wait for the disk, which is too slow for thousands of small files.
    """
    check_writable(folder, folder=True)
    with writing(folder), _scratch_in(folder) as scratch:
        yield scratch / _STAGED
        _install_folder(scratch, kind, force=force, removes_stale=removes_stale, durable=durable)


def _followed(path: Path) -> Path:
    """Only a link is resolved, so that messages name other files as the user did."""
    return Path(os.path.realpath(path)) if path.is_symlink() else path


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """A hidden folder for the block. If that fails, a `folder` that was made for it goes too."""
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    clear_abandoned(folder)
    try:
        with partial_in(folder) as scratch:
            (scratch / _STAGED).mkdir(parents=True)
            yield scratch
    except BaseException:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise


def _install_file(scratch: Path, kind: str, name: str, *, force: bool) -> None:
    """Move the one staged file into the folder that holds `scratch`, and record it."""
    folder = scratch.parent
    new = _checksums_below(scratch / _STAGED, durable=True)
    with taking_turns(_records_folder(folder)):
        record = Record(folder, kind, name)
        _prepare_record(record, new, scratch, force=force)
        (scratch / _STAGED / name).replace(folder / name)
        _write_checksums(new, record.path, scratch)


def _install_folder(
    scratch: Path, kind: str, *, force: bool, removes_stale: bool, durable: bool
) -> None:
    """Move the staged files into the folder that holds `scratch`, and record them."""
    folder = scratch.parent
    new = _checksums_below(scratch / _STAGED, durable=durable)
    with taking_turns(_records_folder(folder)):
        record = Record(folder, kind)
        _prepare_record(record, new, scratch, force=force)
        surplus = {name: sums for name, sums in record.checksums.items() if name not in new}
        if removes_stale:
            stale_names = [name for name in surplus if record.is_unedited(name)]
            _exchange(scratch, list(new), stale_names)
            _write_checksums(new, record.path, scratch)
        else:
            _exchange(scratch, list(new), stale_names=[])
            _write_checksums(surplus | new, record.path, scratch)


def _prepare_record(record: Record, new: _Checksums, scratch: Path, *, force: bool) -> None:
    """Check that the `new` files may move in, and mark them beside the earlier ones.

    While files move, both versions count as wordrec's, so a kill leaves nothing unmarked.
    """
    if not force:
        # Asked here as well as before the work, which may have left time for an edit.
        record.check_replaceable(new)
    for name in new:
        if (record.folder / name).is_dir():
            check_writable(record.folder / name)  # which refuses a file in a folder's place

    both = dict(record.checksums)
    for name, sums in new.items():
        both[name] = sums + both.get(name, [])
    _write_checksums(both, record.path, scratch)


def _exchange(scratch: Path, new_names: list[str], stale_names: list[str]) -> None:
    """Every earlier file leaves before any new one comes, so even a kill cannot mix two outputs."""
    folder = scratch.parent
    moves = []
    for number, name in enumerate(new_names + stale_names):
        if os.path.lexists(folder / name):
            moves.append(_Move(folder / name, scratch / str(number)))
    for name in new_names:
        moves.append(_Move(scratch / _STAGED / name, folder / name))
    _move_all_or_none(moves)

    for emptied in {(folder / name).parent for name in stale_names}:
        with suppress(OSError):
            emptied.rmdir()


def _move_all_or_none(moves: list[_Move]) -> None:
    begun = []
    try:
        for move in moves:
            move.destination.parent.mkdir(parents=True, exist_ok=True)
            begun.append(move)
            move.source.replace(move.destination)
    except BaseException:
        for move in reversed(begun):
            if not os.path.lexists(move.source):
                move.destination.replace(move.source)
        raise


def _records_folder(folder: Path) -> Path:
    records = folder / RECORDS_FOLDER
    with suppress(FileExistsError):
        records.mkdir()
        # Whoever may write outputs in a shared folder, such as /tmp, must be able to mark them.
        with suppress(OSError):
            shutil.copymode(folder, records)
    return records


def _checksum(path: Path) -> str:
    try:
        return file_checksum(path)
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror or error}") from error


def _checksums_below(staged: Path, *, durable: bool) -> _Checksums:
    checksums = {}
    for path in sorted(staged.rglob("*")):
        if not path.is_file():
            continue
        checksums[path.relative_to(staged).as_posix()] = [_checksum(path)]
        if durable:
            _flush(path)
    return checksums


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _read_checksums(path: Path) -> _Checksums:
    """A record that is missing or damaged marks nothing, and none reaches outside its folder."""
    try:
        listed = json.loads(path.read_bytes())
        return {name: list(sums) for name, sums in listed.items() if _is_inside(PurePath(name))}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def _is_inside(name: PurePath) -> bool:
    return not name.anchor and ".." not in name.parts


def _write_checksums(checksums: Mapping[str, list[str]], path: Path, scratch: Path) -> None:
    staged = scratch / "record"
    staged.write_text(json.dumps(checksums, indent=0), "ascii")
    _flush(staged)
    staged.replace(path)
