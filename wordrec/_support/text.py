"""Reading text files, and keeping labels as text wherever they are shown or stored."""

import re
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from wordrec.errors import DataError, SettingError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKED_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_READ_BYTES = 2**20

# Controls, line separators, direction overrides and surrogates. Joiners, which Persian and
# Indic words need, are left alone.
_INVISIBLE = r"\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff"
_UNSAFE_IN_TERMINAL = re.compile(f"[{_INVISIBLE}]")
_UNSAFE_CELL_START = re.compile(r"'*[\s=+\-@\ufeff\uff1d\uff0b\uff0d\uff20]")
_UNSAFE_IN_FILE_NAME = re.compile(
    rf'[{_INVISIBLE}<>:"/\\|?*]|%(?=[0-9a-f]{{2}})|\A[.\s]|[.\s]\Z'
    # Windows devices, and folders that a corpus scan skips.
    r"|\A(?=(con|prn|aux|nul|com[0-9]|lpt[0-9]) *(\.|\Z)|[$@]|__|_background_noise_\Z).",
    re.IGNORECASE,
)
_MAX_FILE_NAME_BYTES = 255


class EncodingError(DataError):
    """A file is not UTF-8, and neither it nor the user says what it is."""


def read_text(path: Path, *, encoding: str | None = None, max_bytes: int) -> str:
    """The text of a file, with its line ends as they are. See `decode_text`."""
    return decode_text(read_bytes(path, max_bytes=max_bytes), path, encoding)


def read_bytes(path: Path, *, max_bytes: int) -> bytes:
    too_large = DataError(f"{path}: is larger than the limit of {max_bytes:,} bytes")
    data = bytearray()
    try:
        if path.stat().st_size > max_bytes:
            raise too_large
        with path.open("rb") as file:
            # A pipe or device has no size to check beforehand.
            while block := file.read(_READ_BYTES):
                data += block
                if len(data) > max_bytes:
                    raise too_large
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror or error}") from error
    return bytes(data)


@cache
def text_template(path: Path) -> Any:
    """A Jinja template that escapes nothing. jinja2 is slow to import, so it waits until now."""
    from jinja2 import StrictUndefined, Template

    source = path.read_text("utf-8")
    return Template(source, trim_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined)


def check_encoding(encoding: str) -> None:
    try:
        b"\0\0\0\0".decode(encoding, "replace")
    except (LookupError, ValueError):
        raise SettingError(
            f"--encoding: {encoding!r} is not a text encoding. "
            "Common ones: utf-8, cp1252, cp1250, cp1251, cp1256, mac-roman, cp932, gbk"
        ) from None


def decode_text(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Decode by the byte-order mark, else as `encoding`, else as UTF-16 or UTF-8.

    A legacy code page is never guessed. `path` is for messages.
    """
    if encoding is not None:
        check_encoding(encoding)
    if data.startswith(_WORKBOOK_MARKS):
        raise DataError(f"{path}: is a workbook or an archive, not text. Save it as CSV (UTF-8)")
    for marked in _MARKED_ENCODINGS:
        mark = "\ufeff".encode(marked)
        if data.startswith(mark):
            data = data[len(mark) :]
            encoding = marked
            break
    # ASCII characters in UTF-16 have a zero byte, and its side gives the byte order.
    even = data[0:4096:2].count(0)
    odd = data[1:4096:2].count(0)
    wide = 16 * (even + odd) > min(len(data), 4096) and min(even, odd) * 4 < max(even, odd)
    if encoding is None and not wide and even + odd:
        raise DataError(f"{path}: is not a text file")
    chosen = encoding or (("utf-16-be" if even > odd else "utf-16-le") if wide else "utf-8")
    try:
        text = data.decode(chosen)
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = count_lines(data[:start].decode(chosen, "replace"))
        raise (EncodingError if encoding is None and not wide else DataError)(
            f"{path}: line {line}: byte 0x{data[start : start + 1].hex()} is not {chosen} text. "
            "Save the file as UTF-8 or, for a corpus, name its code page with --encoding "
            "(cp1252 is Windows in western Europe and the Americas)"
        ) from None
    if (zero := text.find("\0")) >= 0:
        line = count_lines(text[:zero])
        raise DataError(f"{path}: is not a text file: line {line} holds a zero byte")
    return text


def count_lines(text: str) -> int:
    """The number of the line on which `text` ends, with LF, CRLF or CR line ends."""
    return 1 + text.count("\n") + text.count("\r") - text.count("\r\n")


def terminal_text(text: str) -> str:
    """`text` on one line, with whatever could steer a terminal written as an escape."""
    return _UNSAFE_IN_TERMINAL.sub(lambda match: ascii(match[0])[1:-1], text)


def spreadsheet_text(text: str) -> str:
    """A CSV cell that no spreadsheet runs as a formula. Ordinary text is unchanged.

    An apostrophe guards a formula's first character, and white space at either end.
    """
    before = "'" if _UNSAFE_CELL_START.match(text) else ""
    after = "'" if text.rstrip("'")[-1:].isspace() else ""
    return before + text + after


def from_spreadsheet_text(cell: str) -> str:
    """The inverse of `spreadsheet_text`. Apostrophes that guard nothing are kept."""
    if cell.startswith("'") and _UNSAFE_CELL_START.match(cell):
        cell = cell[1:]
    if cell.endswith("'") and cell.rstrip("'")[-1:].isspace():
        cell = cell[:-1]
    return cell


def file_name_text(label: str) -> str:
    """A file or folder name for `label` that Linux, macOS and Windows all accept.

    Only characters that need it are percent-encoded.
    """
    name = _percent_encoded(label)
    if not 0 < len(name.encode()) <= _MAX_FILE_NAME_BYTES:
        raise DataError(
            f"The label {label[:60]!r} cannot name a file: "
            f"a name has 1 to {_MAX_FILE_NAME_BYTES} bytes"
        )
    return name


def from_file_name_text(name: str) -> str:
    """The inverse of `file_name_text`. A name that it would not have written is unchanged."""
    if "%" not in name:
        return name
    try:
        label = unquote(name, errors="surrogatepass")
    except UnicodeError:
        return name
    return label if _percent_encoded(label) == name else name


def _percent_encoded(label: str) -> str:
    return _UNSAFE_IN_FILE_NAME.sub(
        lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode("utf-8", "surrogatepass")),
        label,
    )
