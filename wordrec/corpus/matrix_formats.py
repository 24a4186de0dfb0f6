"""One matrix of features, as HTK and Kaldi store it. The readers raise ValueError for damage.

The sources are The HTK Book, "HTK Format Parameter Files", and Kaldi's compressed-matrix.h.
"""

import math
import os
import struct
from typing import BinaryIO, NamedTuple

import numpy as np

from wordrec._support.arrays import Floats

HTK_TICKS_PER_MS = 10_000
# The size of a row in bytes must fit in 16 bits, with a sign.
HTK_MAX_DIMENSIONS = 32_767 // 4

# Rows, the frame period in ticks, bytes in a row, and the kind with its flags.
_HTK_HEADER = "iihH"
_HTK_HEADER_BYTES = 12
_HTK_USER_KIND = 9
_HTK_BASE_KIND = 0o77
_HTK_COMPRESSED = 0o2000
_HTK_CHECKSUM = 0o10000
_HTK_CHECKSUM_BYTES = 2
# Waveforms, integer reflection coefficients and codebook indices.
_HTK_INTEGER_KINDS = (0, 5, 10)

_KALDI_BINARY = b"\0B"
# Rows and columns, each after a byte that gives its size.
_KALDI_SHAPE = struct.Struct("<bibi")
# The least value, the span of the values, rows and columns.
_KALDI_COMPRESSED_HEADER = struct.Struct("<ffii")
# The codes that stand for a column's minimum, lower quartile, upper quartile and maximum.
_KALDI_QUARTILE_CODES = (0, 64, 192, 255)


class _HtkHeader(NamedTuple):
    byte_order: str
    rows: int
    row_bytes: int
    kind: int


def htk_bytes(matrix: Floats, period_ticks: int) -> bytes:
    """A parameter file of the kind USER, from (frames, dimensions)."""
    frames, dimensions = matrix.shape
    header = struct.pack(f">{_HTK_HEADER}", frames, period_ticks, 4 * dimensions, _HTK_USER_KIND)
    return header + matrix.astype(">f4").tobytes()


def read_htk_matrix(data: bytes) -> np.ndarray:
    """(frames, dimensions), from a whole parameter file, which may be compressed."""
    byte_order, rows, row_bytes, kind = _htk_header(data)
    if (kind & _HTK_BASE_KIND) in _HTK_INTEGER_KINDS:
        raise ValueError("it is an HTK file of samples or integer codes")
    body = data[_HTK_HEADER_BYTES : _HTK_HEADER_BYTES + rows * row_bytes]
    if not kind & _HTK_COMPRESSED:
        return np.frombuffer(body, f"{byte_order}f4").reshape(rows, -1)

    # The first four rows' worth of bytes hold each column's scale and offset.
    scales, offsets = np.frombuffer(body[: 4 * row_bytes], f"{byte_order}f4").reshape(2, -1)
    codes = np.frombuffer(body[4 * row_bytes :], f"{byte_order}i2").reshape(-1, len(scales))
    with np.errstate(all="ignore"):
        return (codes + offsets) / scales


def _htk_header(data: bytes) -> _HtkHeader:
    """The file does not state its byte order. Only the right one gives the file's true size."""
    for byte_order in "><":
        rows, _, row_bytes, kind = struct.unpack_from(byte_order + _HTK_HEADER, data)
        spare_bytes = len(data) - _HTK_HEADER_BYTES - rows * row_bytes
        ends_in_checksum = bool(kind & _HTK_CHECKSUM) and spare_bytes == _HTK_CHECKSUM_BYTES
        if rows > 0 and row_bytes > 0 and (spare_bytes == 0 or ends_in_checksum):
            return _HtkHeader(byte_order, rows, row_bytes, kind)
    raise ValueError("its size does not match an HTK header")


def kaldi_bytes(matrix: Floats) -> bytes:
    """What follows a key in a binary archive, from (frames, dimensions)."""
    frames, dimensions = matrix.shape
    header = _KALDI_BINARY + b"FM " + _KALDI_SHAPE.pack(4, frames, 4, dimensions)
    return header + matrix.astype("<f4", copy=False).tobytes()


def read_kaldi_token(file: BinaryIO) -> str:
    """The next word, such as a key. The space after it is read too. Empty at the file's end."""
    token = bytearray()
    while byte := file.read(1):
        if not byte.isspace():
            token += byte
        elif token:
            break
    return token.decode(errors="replace")


def read_kaldi_matrix(file: BinaryIO) -> np.ndarray:
    """The matrix at the file's position, as text, floats, doubles or compressed."""
    start = file.read(len(_KALDI_BINARY))
    if start != _KALDI_BINARY:
        return _kaldi_text_matrix(start + file.readline(), file)
    kind = read_kaldi_token(file)
    if kind in ("FM", "DM"):
        _, rows, _, columns = _KALDI_SHAPE.unpack(file.read(_KALDI_SHAPE.size))
        return _read_array(file, "<f4" if kind == "FM" else "<f8", (rows, columns))
    if kind in ("CM", "CM2", "CM3"):
        return _kaldi_compressed_matrix(kind, file)
    raise ValueError(f"it holds a Kaldi object of the kind {kind[:20]!r}, which is no matrix")


def _kaldi_text_matrix(first_line: bytes, file: BinaryIO) -> np.ndarray:
    if not first_line.lstrip().startswith(b"["):
        raise ValueError("there is no Kaldi matrix there")
    lines = [first_line]
    while b"]" not in lines[-1]:
        line = file.readline()
        if not line:
            raise ValueError("a matrix is cut short")
        lines.append(line)
    text = b"".join(lines).strip(b"[] \t\r\n")
    return np.array([line.split() for line in text.splitlines()]).astype(float)


def _kaldi_compressed_matrix(kind: str, file: BinaryIO) -> np.ndarray:
    header = file.read(_KALDI_COMPRESSED_HEADER.size)
    least, span, rows, columns = _KALDI_COMPRESSED_HEADER.unpack(header)
    if kind != "CM":  # All the values share one linear scale.
        codes = _read_array(file, "<u2" if kind == "CM2" else "u1", (rows, columns))
        return least + span / np.iinfo(codes.dtype).max * codes

    # Each column has a scale of its own, which is linear between its quartiles.
    quartiles = least + span / 65535 * _read_array(file, "<u2", (columns, 4))
    codes = _read_array(file, "u1", (columns, rows))
    by_column = [
        np.interp(codes[column], _KALDI_QUARTILE_CODES, quartiles[column])
        for column in range(columns)
    ]
    return np.array(by_column).T


def _read_array(file: BinaryIO, dtype: str, shape: tuple[int, int]) -> np.ndarray:
    """The size is checked first, since a damaged header may ask for any amount of memory."""
    size_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    remaining_bytes = os.fstat(file.fileno()).st_size - file.tell()
    if min(shape) < 0 or size_bytes > remaining_bytes:
        raise ValueError("a matrix is cut short")
    return np.frombuffer(file.read(size_bytes), dtype).reshape(shape)
