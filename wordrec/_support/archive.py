"""The container of a model file: a zip of one JSON document and some .npy arrays."""

import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from wordrec._support.arrays import Arrays
from wordrec._support.output import atomic_file
from wordrec.errors import DataError, MissingFileError

MAX_UNPACKED_BYTES = 2 << 30
_MAX_HEADER_BYTES = 16 << 20
_MAX_MEMBERS = 4096
_HEADER = "wordrec.json"
# A zip file begins with a record of this size about its first member, and then that one's name.
_ZIP_RECORD_BYTES = 30
_COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
# What reading a damaged file can raise, in zipfile, json and NumPy.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ValueError,
    RuntimeError,
    OverflowError,
    OSError,
    KeyError,
    TypeError,
)


def write_archive(path: Path, header: dict[str, Any], arrays: Arrays) -> None:
    """Write the file atomically. The same content gives the same bytes."""
    if sum(array.nbytes for array in arrays.values()) > MAX_UNPACKED_BYTES - _MAX_HEADER_BYTES:
        raise DataError(f"{path}: the model passes the limit of {MAX_UNPACKED_BYTES >> 30} GiB")
    with atomic_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        text = json.dumps({**header, "arrays": sorted(arrays)}, indent=1, allow_nan=False)
        archive.writestr(zipfile.ZipInfo(_HEADER), text)
        for name in sorted(arrays):
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                array = np.ascontiguousarray(arrays[name])
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


def is_archive(path: Path) -> bool:
    """Whether the file begins as a model file does."""
    try:
        with path.open("rb") as file:
            return _begins_as_archive(file)
    except OSError:
        return False


def _begins_as_archive(file: IO[bytes]) -> bool:
    file.seek(0)
    start = file.read(_ZIP_RECORD_BYTES + len(_HEADER))
    return start.startswith(b"PK") and start.endswith(_HEADER.encode())


def read_archive(path: Path, content: bytes | None = None) -> tuple[dict[str, Any], Arrays]:
    """A model file's header and arrays. Each is checked against its CRC, and none is unpickled.

    Given the `content`, the path is only its name.
    """
    with _open(path) if content is None else io.BytesIO(content) as file:
        is_model = file.seekable() and _begins_as_archive(file)
        try:
            with zipfile.ZipFile(file) as archive:
                is_model = is_model or _HEADER in archive.namelist()
                return _contents(path, archive)
        except DataError:
            raise
        except _DAMAGE as error:
            if is_model:
                fault = f"the model file is truncated or altered ({error})"
                raise DataError(f"{path}: {fault}") from None
    raise DataError(f"{path}: is not a wordrec model. Make one with `wordrec train`")


def _open(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except IsADirectoryError:
        raise DataError(f"{path}: is a folder, where a model file is expected") from None
    except FileNotFoundError as error:
        raise MissingFileError(f"{path}: cannot be read: {error.strerror}") from None
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}") from None


def _contents(path: Path, archive: zipfile.ZipFile) -> tuple[dict[str, Any], Arrays]:
    members = archive.infolist()
    header_bytes = archive.getinfo(_HEADER).file_size
    size = sum(member.file_size for member in members)
    if size > MAX_UNPACKED_BYTES or header_bytes > _MAX_HEADER_BYTES or len(members) > _MAX_MEMBERS:
        raise DataError(
            f"{path}: unpacks to {size:,} bytes in {len(members)} parts, past a model's limits"
        )
    if any(member.compress_type not in _COMPRESSIONS for member in members):
        raise ValueError("a part has an unknown compression")

    header = json.loads(_member(archive, _HEADER))
    if not isinstance(header, dict):
        raise ValueError("its header is no JSON object")
    # A name that is listed many times is unpacked once.
    names = dict.fromkeys(header.pop("arrays", []))
    return header, {name: _array(_member(archive, f"{name}.npy")) for name in names}


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    # Reading with a size stops a member that unpacks to more than it declares.
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


def _array(data: bytes) -> np.ndarray:
    """The array in a .npy file. Unlike NumPy's reader, this never trusts a header's size."""
    stream = io.BytesIO(data)
    try:
        np.lib.format.read_magic(stream)
        shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    except Exception as error:  # numpy lets its tokeniser's and parser's errors through
        raise ValueError("an array's header is unreadable") from error
    size = math.prod(shape) * dtype.itemsize
    if dtype.kind not in "fi" or dtype.itemsize not in (1, 2, 4, 8) or is_fortran:
        raise ValueError("an array holds something other than plain numbers")
    if size != len(data) - stream.tell():
        raise ValueError("an array's size differs from its shape")
    array = np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape)
    return array.astype(dtype.newbyteorder("="))
