"""Reading features that other toolkits wrote: NumPy arrays, HTK parameter files, Kaldi archives.

Nothing is unpickled, and no command in a list is run.
"""

import csv
import io
import os
import re
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.text_files import read_text
from wordrec.corpus.matrix_formats import read_htk_matrix, read_kaldi_matrix, read_kaldi_token
from wordrec.errors import DataError

# Files of a whole corpus, and files of one token each.
_WHOLE_SUFFIXES = (".npz", ".scp", ".ark")
_TOKEN_SUFFIXES = (".npy", ".htk", ".mfc", ".mfcc", ".fbk", ".fbank", ".plp", ".fea", ".feat")
_MAX_LIST_BYTES = 1 << 30
_INDEX_COLUMNS = {"key", "path", "start", "end"}
# What the readers raise for a file that is cut short or of another format.
_DAMAGE = (ValueError, KeyError, EOFError, TypeError, struct.error, zipfile.BadZipFile, zlib.error)


class Place(NamedTuple):
    """A file, and in it an .npz member's name or a Kaldi matrix's byte offset."""

    file: str
    inside: str | int | None = None


class Entry(NamedTuple):
    """One matrix. `audio` and the times are its recording, if an index says which that is."""

    key: str
    place: Place
    audio: str | None = None
    start_s: float | None = None
    end_s: float | None = None


class _Origin(NamedTuple):
    """The recording that an index gives for a key."""

    audio: str
    start_s: float | None = None
    end_s: float | None = None


def holds_features(path: str | os.PathLike[str]) -> bool:
    """Whether a system's name is meant as a path of features."""
    return Path(path).suffix.lower() in _WHOLE_SUFFIXES or os.path.isdir(path)  # noqa: PTH112


@contextmanager
def _naming(name: object) -> Iterator[None]:
    """Turn a failure to read into a DataError that begins with `name`."""
    try:
        yield
    except DataError:
        raise
    except OSError as error:
        raise DataError(f"{name}: cannot be read: {error.strerror or error}") from None
    except _DAMAGE as error:
        raise DataError(f"{name}: cannot be read as features: {error}") from None


def list_features(path: Path) -> list[Entry]:
    """The matrices of an .npz, .scp or .ark file, or of a folder."""
    with _naming(path):
        path.stat()
        if path.suffix.lower() == ".npz" and not path.is_dir():
            entries = _npz_entries(path)
        else:
            folder = path if path.is_dir() else path.parent
            entries = _with_origins(_other_entries(path), _folder_index(folder))
    if not entries:
        kinds = ", ".join(_WHOLE_SUFFIXES + _TOKEN_SUFFIXES)
        raise DataError(f"{path}: holds no features. These are read: {kinds}")
    return entries


def _npz_entries(path: Path) -> list[Entry]:
    if not zipfile.is_zipfile(path):
        raise ValueError("it is not an .npz archive, or is cut short")
    with np.load(path, allow_pickle=False) as archive:
        keys = list(archive.files)
        origins = {}
        # A plain matrix may be called "index" too.
        if "index" in keys and archive["index"].dtype.names:
            keys.remove("index")
            origins = _exported_index(archive["index"])
    return _with_origins([Entry(key, Place(str(path), key)) for key in keys], origins)


def _other_entries(path: Path) -> list[Entry]:
    if path.is_dir():
        return _folder_entries(path)
    if path.suffix.lower() == ".ark":
        return list(_ark_entries(path))
    return list(_scp_entries(path))


def _folder_entries(folder: Path) -> list[Entry]:
    """Those of its feats.scp. Without one, its files of one token and then its Kaldi archives."""
    if (folder / "feats.scp").is_file():
        return list(_scp_entries(folder / "feats.scp"))
    files = [file for file in sorted(folder.rglob("[!.]*")) if file.is_file()]
    entries = []
    for file in files:
        if file.suffix.lower() in _TOKEN_SUFFIXES:
            key = file.relative_to(folder).with_suffix("").as_posix()
            entries.append(Entry(key, Place(str(file))))
    for file in files:
        if file.suffix.lower() == ".ark":
            entries += _ark_entries(file)
    return entries


def _with_origins(entries: list[Entry], origins: dict[str, _Origin]) -> list[Entry]:
    completed = []
    for entry in entries:
        if origin := origins.get(entry.key):
            entry = entry._replace(audio=origin.audio, start_s=origin.start_s, end_s=origin.end_s)
        completed.append(entry)
    return completed


def _folder_index(folder: Path) -> dict[str, _Origin]:
    """Each key's recording, from wordrec's index.csv or a Kaldi data folder's lists."""
    if (folder / "index.csv").is_file():
        rows = csv.DictReader(_lines(folder / "index.csv"))
        if _INDEX_COLUMNS.issubset(rows.fieldnames or ()):
            return _exported_index(rows)
    if (folder / "wav.scp").is_file():
        return _kaldi_index(folder)
    return {}


def _exported_index(rows: Iterable[Any]) -> dict[str, _Origin]:
    """From the rows of the index that `wordrec features` writes."""
    return {
        str(row["key"]): _Origin(
            audio=str(row["path"]),
            start_s=float(row["start"]) if row["start"] else None,
            end_s=float(row["end"]) if row["end"] else None,
        )
        for row in rows
    }


def _kaldi_index(folder: Path) -> dict[str, _Origin]:
    paths = {}
    for line in _lines(folder / "wav.scp"):
        recording, path = line.split(maxsplit=1)
        if not path.endswith("|"):  # a command
            paths[recording] = path
    if not (folder / "segments").is_file():
        return {recording: _Origin(path) for recording, path in paths.items()}

    origins = {}
    for line in _lines(folder / "segments"):
        key, recording, start, end, *_ = line.split()
        if recording in paths:
            end_s = float(end) if float(end) >= 0 else None  # -1 is the end of the file.
            origins[key] = _Origin(paths[recording], float(start), end_s)
    return origins


def _lines(path: Path) -> list[str]:
    text = read_text(path, max_bytes=_MAX_LIST_BYTES)
    return [line.strip() for line in text.splitlines() if line.strip()]


def _scp_entries(path: Path) -> Iterator[Entry]:
    """Kaldi's lines are "KEY FILE:OFFSET", and HTK's a file alone."""
    is_export = (path.parent / "index.csv").is_file()

    @cache  # Thousands of lines name one archive.
    def located(written: str) -> Path:
        """A list holds absolute paths, which go out of date if its folder is moved or copied."""
        file = Path(written.replace("\\", "/"))
        beside = path.parent / file.name
        candidates = [file, *(folder / file for folder in path.parents), beside]
        if is_export:  # A copy of an export must not read the original's files.
            candidates.insert(0, beside)
        for candidate in candidates:
            if candidate.is_file():
                return candidate.absolute()
        return file.absolute()

    for line in _lines(path):
        if line.endswith(("|", "]")):
            raise ValueError(f"commands and ranges are not followed, as in '{line[:80]}'")
        if match := re.fullmatch(r"(\S+)\s+(.+):([0-9]+)", line):
            key, archive, offset = match.groups()
            yield Entry(key, Place(str(located(archive)), int(offset)))
            continue
        file = located(line.strip('"'))
        if file.is_relative_to(path.parent) and not is_export:
            name = file.relative_to(path.parent)
        else:
            name = Path(file.name)
        yield Entry(name.with_suffix("").as_posix(), Place(str(file)))


def _ark_entries(path: Path) -> Iterator[Entry]:
    with path.open("rb") as file:
        while key := read_kaldi_token(file):
            yield Entry(key, Place(str(path), file.tell()))
            read_kaldi_matrix(file)  # Only reading it shows where the next begins.


def read_features(places: Iterable[Place]) -> Iterator[Floats]:
    """Each place's matrix, as finite float32 (frames, dimensions)."""
    with ExitStack() as stack:
        archives: dict[str, Any] = {}
        for path, inside in places:
            with _naming(path if inside is None else f"{path}:{inside}"):
                if isinstance(inside, str):
                    if path not in archives:
                        archives[path] = stack.enter_context(np.load(path, allow_pickle=False))
                    matrix = archives[path][inside]
                else:
                    matrix = _matrix_in(Path(path), inside)
                matrix = _checked(matrix)
            yield matrix


def _matrix_in(path: Path, offset: int | None) -> np.ndarray:
    with path.open("rb") as file:
        if offset is not None:
            file.seek(offset)
            return read_kaldi_matrix(file)
        data = file.read()
    if data.startswith(b"\x93NUMPY"):
        return np.load(io.BytesIO(data), allow_pickle=False)
    return read_htk_matrix(data)


def _checked(matrix: np.ndarray) -> Floats:
    if matrix.dtype.kind not in "fiu" or matrix.ndim != 2 or not matrix.size:
        raise ValueError(
            f"expected real numbers of shape (frames, dimensions), not {matrix.dtype} of shape "
            f"{matrix.shape}"
        )
    with np.errstate(over="ignore"):
        matrix = np.array(matrix, np.float32, order="C")
    if not np.isfinite(matrix).all():
        raise ValueError("it holds NaN or infinity")
    return matrix
