"""What the readers of CSV, Kaldi and Lhotse manifests share: limits, faults, times and paths."""

import gzip
import io
import math
import os
import unicodedata
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from wordrec._support.text_files import count_lines, decode_text, read_bytes
from wordrec._support.wording import counted
from wordrec.errors import DataError

MAX_MANIFEST_BYTES = 128 * 2**20
MAX_MANIFEST_LINES = 2_000_000
_MOST_FAULTS_SHOWN = 100
_GZIP_MARK = b"\x1f\x8b"


class LineFault(Exception):
    """What is wrong with one line of a manifest."""


class Faults:
    """Collects faulty lines, so that the user sees them all at once."""

    def __init__(self) -> None:
        self._shown: list[tuple[Path, int, str]] = []
        self._count = 0

    def add(self, file: Path, line: int, cause: str) -> None:
        self._count += 1
        if self._count <= _MOST_FAULTS_SHOWN:
            self._shown.append((file, line, cause))

    @contextmanager
    def at(self, file: Path, line: int) -> Iterator[None]:
        try:
            yield
        except LineFault as fault:
            self.add(file, line, str(fault))

    def raise_any(self, source: Path) -> None:
        lines = [f"{file}: line {line}: {cause}" for file, line, cause in sorted(self._shown)]
        if self._count == 1:
            raise DataError(lines[0])
        if hidden := self._count - len(lines):
            lines.append(f"and {hidden:,} more")
        if lines:
            raise DataError("\n  ".join([f"{source}: {counted(self._count, 'problem')}:", *lines]))


def manifest_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzip."""
    data = read_bytes(path, max_bytes=MAX_MANIFEST_BYTES)
    if not data.startswith(_GZIP_MARK):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
            data = packed.read(MAX_MANIFEST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"{path}: is a damaged gzip file: {error}") from error
    if len(data) > MAX_MANIFEST_BYTES:
        raise DataError(f"{path}: unpacks to more than the limit of {MAX_MANIFEST_BYTES:,} bytes")
    return data


def split_lines(text: str, path: Path) -> list[str]:
    """Lines with their ends. Only LF, CRLF and CR end a line, unlike in str.splitlines."""
    if count_lines(text) > MAX_MANIFEST_LINES:
        raise DataError(f"{path}: has more than the limit of {MAX_MANIFEST_LINES:,} lines")
    # Ctrl-Z ends files from old Windows tools.
    return list(io.StringIO(text.rstrip("\x1a"), newline=""))


def numbered_lines(path: Path, encoding: str | None, keep: str = "") -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped unless they hold the delimiter `keep`."""
    text = decode_text(manifest_bytes(path), path, encoding)
    for number, line in enumerate(split_lines(text, path), 1):
        if stripped := line.lstrip("\ufeff").strip():
            yield number, line.lstrip("\ufeff") if keep and keep in line else stripped


def check_segment(start_s: float | None, end_s: float | None) -> None:
    for name, time_s in (("start", start_s), ("end", end_s)):
        if time_s is not None and not (math.isfinite(time_s) and time_s >= 0):
            raise LineFault(f"the {name}, {time_s:g}, is not a time from 0 seconds upwards")
    if end_s is not None and end_s <= (start_s or 0):
        raise LineFault(f"the end, {end_s:g} s, is not after the start, {start_s or 0:g} s")


def audio_path(written: str, bases: Sequence[Path]) -> Path:
    """The absolute path that a manifest means, from the first of `bases` that has the file.

    Backslashes and the composition of accents follow the disk. A missing file is not an error.
    """
    if "\0" in written:
        raise LineFault("the path holds a zero byte")
    portable = written.replace("\\", "/")
    spellings = [portable, written]
    if not written.isascii():
        spellings += [unicodedata.normalize(form, portable) for form in ("NFC", "NFD")]
    whole = (n if _is_absolute(n) else f"{base}{os.sep}{n}" for base in bases for n in spellings)
    candidates = list(map(os.path.normpath, dict.fromkeys(whole)))
    if len(candidates) == 1:
        return Path(candidates[0])
    return Path(next(filter(os.path.exists, candidates), candidates[0]))


def recipe_bases(folder: Path) -> list[Path]:
    """Where Kaldi's and Lhotse's relative paths may start: their recipes run from above."""
    return list(dict.fromkeys([folder, *folder.parents[:3], Path.cwd()]))


def _is_absolute(name: str) -> bool:
    return name.startswith("/") or (os.name == "nt" and name[1:2] == ":")
