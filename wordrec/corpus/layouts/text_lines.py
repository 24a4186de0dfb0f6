"""Reading a list or a label file, which may be packed with gzip, within limits of size."""

import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from wordrec._support.text_files import BYTE_ORDER_MARK, count_lines, decode_text, read_bytes
from wordrec.corpus.layouts.listing import has_audio_extension
from wordrec.errors import DataError

MAX_MANIFEST_BYTES = 128 * 2**20
MAX_MANIFEST_LINES = 2_000_000
# Old Windows tools end a file with Ctrl-Z.
END_OF_FILE = "\x1a"
_GZIP_SIGNATURE = b"\x1f\x8b"
_HEAD_BYTES = 4096


class Line(NamedTuple):
    """`number` counts from 1."""

    number: int
    text: str


def unpacked_bytes(path: Path) -> bytes:
    data = read_bytes(path, max_bytes=MAX_MANIFEST_BYTES)
    if not data.startswith(_GZIP_SIGNATURE):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
            data = packed.read(MAX_MANIFEST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"{path}: is a damaged gzip file: {error}") from error
    if len(data) > MAX_MANIFEST_BYTES:
        raise DataError(f"{path}: unpacks to more than the limit of {MAX_MANIFEST_BYTES:,} bytes")
    return data


def unpacked_text(path: Path, encoding: str | None) -> str:
    return decode_text(unpacked_bytes(path), path, encoding)


def split_lines(text: str, path: Path) -> list[str]:
    """Lines with their ends. Only LF, CRLF and CR end a line, unlike in str.splitlines."""
    if count_lines(text) > MAX_MANIFEST_LINES:
        raise DataError(f"{path}: has more than the limit of {MAX_MANIFEST_LINES:,} lines")
    return list(io.StringIO(text.rstrip(END_OF_FILE), newline=""))


def numbered_lines(path: Path, encoding: str | None, *, keep_tabs: bool = False) -> Iterator[Line]:
    """The lines that are not blank, stripped.

    With `keep_tabs`, a line that holds a tab is not stripped, since an end cell may be empty.
    """
    for number, line in enumerate(split_lines(unpacked_text(path, encoding), path), 1):
        # Joining files leaves their byte-order marks in the middle.
        text = line.lstrip(BYTE_ORDER_MARK)
        stripped = text.strip()
        if stripped:
            yield Line(number, text if keep_tabs and "\t" in text else stripped)


def ascii_head(file: Path) -> str:
    """The ASCII characters at the start of a file, with LF line ends. Empty if it is unreadable.

    They tell what kind of file it is whatever its encoding. So a label file in the wrong encoding
    is still seen to be one, and gets an error. No label is ever taken from this text.
    """
    if not (file.is_file() and os.access(file, os.R_OK)):
        return ""
    with file.open("rb") as opened:
        head = opened.read(_HEAD_BYTES).replace(b"\0", b"").decode("ascii", "ignore")
    return re.sub(r"\r\n?", "\n", head)


def mentions_audio(text: str) -> bool:
    """Whether some cell or word is the name of a recording."""
    return any(has_audio_extension(cell) for cell in re.split(r'[\s,;|"]+', text))
