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
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.text import read_text
from wordrec.errors import DataError

_WHOLE_SUFFIXES = (".npz", ".scp", ".ark")
_TOKEN_SUFFIXES = (".npy", ".htk", ".mfc", ".mfcc", ".fbk", ".fbank", ".plp", ".fea", ".feat")
_MAX_LIST_BYTES = 1 << 30
_HTK_COMPRESSED = 0o2000
_HTK_CHECKSUM = 0o10000
_HTK_BASE_KIND = 0o77
# Waveforms, integer reflection coefficients and codebook indices.
_HTK_INTEGER_KINDS = (0, 5, 10)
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


def holds_features(path: str | os.PathLike[str]) -> bool:
    """Whether a system's name is meant as a path of features."""
    return Path(path).suffix.lower() in _WHOLE_SUFFIXES or os.path.isdir(path)  # noqa: PTH112


@contextmanager
def _naming(name: object) -> Iterator[None]:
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
            entries = _other_entries(path)
            index = _index(path if path.is_dir() else path.parent)
            entries = [Entry(e.key, e.place, *index.get(e.key, ())) for e in entries]
    if not entries:
        kinds = ", ".join(_WHOLE_SUFFIXES + _TOKEN_SUFFIXES)
        raise DataError(f"{path}: holds no features. These are read: {kinds}")
    return entries


def _other_entries(path: Path) -> list[Entry]:
    if not path.is_dir():
        return list(_ark_entries(path) if path.suffix.lower() == ".ark" else _scp_entries(path))
    if (path / "feats.scp").is_file():
        return list(_scp_entries(path / "feats.scp"))
    files = [file for file in sorted(path.rglob("[!.]*")) if file.is_file()]
    tokens = (file for file in files if file.suffix.lower() in _TOKEN_SUFFIXES)
    archives = (file for file in files if file.suffix.lower() == ".ark")
    entries = [Entry(f.relative_to(path).with_suffix("").as_posix(), Place(str(f))) for f in tokens]
    return entries + [entry for file in archives for entry in _ark_entries(file)]


def _recordings(rows: Iterable[Any]) -> dict[str, tuple[Any, ...]]:
    """From the index that `wordrec features` writes."""
    cells = ((row["key"], row["path"], row["start"], row["end"]) for row in rows)
    return {str(k): (str(p), *(float(t) if t else None for t in times)) for k, p, *times in cells}


def _npz_entries(path: Path) -> list[Entry]:
    if not zipfile.is_zipfile(path):
        raise ValueError("it is not an .npz archive, or is cut short")
    with np.load(path, allow_pickle=False) as archive:
        has_index = "index" in archive and archive["index"].dtype.names
        index = _recordings(archive["index"]) if has_index else {}
        keys = [key for key in archive.files if not (has_index and key == "index")]
    return [Entry(key, Place(str(path), key), *index.get(key, ())) for key in keys]


def _lines(path: Path) -> list[str]:
    text = read_text(path, max_bytes=_MAX_LIST_BYTES)
    return [line.strip() for line in text.splitlines() if line.strip()]


def _index(folder: Path) -> dict[str, tuple[Any, ...]]:
    """Each key's recording, from our own index.csv or a Kaldi data folder's lists."""
    if (folder / "index.csv").is_file():
        rows = csv.DictReader(_lines(folder / "index.csv"))
        if {"key", "path", "start", "end"} <= set(rows.fieldnames or ()):
            return _recordings(rows)
    if not (folder / "wav.scp").is_file():
        return {}
    audio = dict(line.split(None, 1) for line in _lines(folder / "wav.scp"))
    audio = {key: path for key, path in audio.items() if not path.endswith("|")}
    if not (folder / "segments").is_file():
        return {key: (path,) for key, path in audio.items()}
    return {
        key: (audio[recording], float(start), float(end) if float(end) >= 0 else None)
        for key, recording, start, end, *_ in map(str.split, _lines(folder / "segments"))
        if recording in audio
    }


def _scp_entries(path: Path) -> Iterator[Entry]:
    """Kaldi's lines are "KEY FILE:OFFSET", and HTK's a file alone."""
    is_export = (path.parent / "index.csv").is_file()
    found: dict[str, str] = {}

    def located(written: str) -> str:
        if written not in found:
            file = Path(written.replace("\\", "/"))
            # Lists hold absolute paths, which a folder that was moved or copied leaves behind.
            beside = path.parent / file.name
            tries = [*[beside] * is_export, file, *(up / file for up in path.parents), beside]
            found[written] = str(next((each for each in tries if each.is_file()), file).absolute())
        return found[written]

    for line in _lines(path):
        if line.endswith(("|", "]")):
            raise ValueError(f"commands and ranges are not followed, as in '{line[:80]}'")
        if match := re.fullmatch(r"(\S+)\s+(.+):([0-9]+)", line):
            yield Entry(match[1], Place(located(match[2]), int(match[3])))
        else:
            file = located(line.strip('"'))
            is_named = is_export or not Path(file).is_relative_to(path.parent)
            key = Path(Path(file).name) if is_named else Path(file).relative_to(path.parent)
            yield Entry(key.with_suffix("").as_posix(), Place(file))


def _ark_entries(path: Path) -> Iterator[Entry]:
    with path.open("rb") as file:
        while key := _kaldi_token(file):
            yield Entry(key, Place(str(path), file.tell()))
            _kaldi_matrix(file)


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
            return _kaldi_matrix(file)
        data = file.read()
    is_numpy = data.startswith(b"\x93NUMPY")
    return np.load(io.BytesIO(data), allow_pickle=False) if is_numpy else _htk_matrix(data)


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


def _htk_matrix(data: bytes) -> np.ndarray:
    """The HTK Book, "HTK Format Parameter Files". The size tells which byte order it has."""
    for order in "><":
        rows, _, row_bytes, kind = struct.unpack_from(f"{order}iihH", data)
        spare = len(data) - 12 - rows * row_bytes
        if min(rows, row_bytes) > 0 and spare in (0, 2 * bool(kind & _HTK_CHECKSUM)):
            break
    else:
        raise ValueError("its size does not match an HTK header")
    if kind & _HTK_BASE_KIND in _HTK_INTEGER_KINDS:
        raise ValueError("it is an HTK file of samples or integer codes")
    body = data[12 : 12 + rows * row_bytes]
    if not kind & _HTK_COMPRESSED:
        return np.frombuffer(body, f"{order}f4").reshape(rows, -1)
    # The first four rows' worth of bytes hold each column's scale and offset.
    scales, offsets = np.frombuffer(body[: 4 * row_bytes], f"{order}f4").reshape(2, -1)
    codes = np.frombuffer(body[4 * row_bytes :], f"{order}i2").reshape(-1, len(scales))
    with np.errstate(all="ignore"):
        return (codes + offsets) / scales


def _kaldi_token(file: BinaryIO) -> str:
    token = bytearray()
    while (byte := file.read(1)) and not (byte.isspace() and token):
        token += byte.strip()
    return token.decode(errors="replace")


def _values(file: BinaryIO, dtype: str, *shape: int) -> np.ndarray:
    size = int(np.prod(shape, dtype=object)) * np.dtype(dtype).itemsize
    if min(shape) < 0 or size > os.fstat(file.fileno()).st_size - file.tell():
        raise ValueError("a matrix is cut short")
    return np.frombuffer(file.read(size), dtype).reshape(shape)


def _kaldi_matrix(file: BinaryIO) -> np.ndarray:
    """Text, float, double or compressed, as in Kaldi's compressed-matrix.h."""
    if (start := file.read(2)) != b"\0B":
        lines = [start + file.readline()]
        if not lines[0].lstrip().startswith(b"["):
            raise ValueError("there is no Kaldi matrix there")
        while b"]" not in lines[-1]:
            lines.append(file.readline())
            if not lines[-1]:
                raise ValueError("a matrix is cut short")
        text = b"".join(lines).strip(b"[] \t\r\n")
        return np.array([line.split() for line in text.splitlines()]).astype(float)
    kind = _kaldi_token(file)
    if kind in ("FM", "DM"):
        _, rows, _, columns = struct.unpack("<bibi", file.read(10))
        return _values(file, "<f4" if kind == "FM" else "<f8", rows, columns)
    if kind not in ("CM", "CM2", "CM3"):
        raise ValueError(f"it holds a Kaldi object of the kind {kind[:20]!r}, which is no matrix")
    least, span, rows, columns = struct.unpack("<ffii", file.read(16))
    if kind != "CM":
        codes = _values(file, "<u2" if kind == "CM2" else "u1", rows, columns)
        return least + span / np.iinfo(codes.dtype).max * codes
    quartiles = least + span / 65535 * _values(file, "<u2", columns, 4)
    pairs = zip(_values(file, "u1", columns, rows), quartiles, strict=True)
    return np.array([np.interp(codes, [0, 64, 192, 255], knots) for codes, knots in pairs]).T
