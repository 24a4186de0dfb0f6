"""Reading a text file of limited size: by its byte-order mark, a named encoding, or as UTF-8."""

import codecs
from pathlib import Path

from wordrec.errors import DataError, SettingError

BYTE_ORDER_MARK = "\ufeff"

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_ENCODING_OF_MARK = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
    codecs.BOM_UTF8: "UTF-8",
}
# How a zip file (.xlsx, .ods) and an .xls file begin.
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BLOCK_BYTES = 2**20


class EncodingError(DataError):
    """A file has no byte-order mark, and is not text in the encoding that it was read in.

    The message says to save it as UTF-8. A caller that lets the user name an encoding adds that.
    """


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
            while block := file.read(_BLOCK_BYTES):
                data += block
                if len(data) > max_bytes:
                    raise too_large
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror or error}") from error
    return bytes(data)


def decode_text(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Decode by the byte-order mark, which is dropped, or else as `encoding`, or else as UTF-8.

    `encoding` must have passed `check_encoding`. `path` is for messages.
    """
    if data.startswith(_WORKBOOK_SIGNATURES):
        raise DataError(f"{path}: is a workbook or an archive, not text. Save it as CSV (UTF-8)")
    marked = marked_encoding(data)
    encoding = marked or encoding or "UTF-8"

    def refusal(text_before: str, cause: str) -> DataError:
        # A mark overrules any encoding that the user names, so naming one would not help.
        kind = DataError if marked else EncodingError
        return kind(f"{path}: line {count_lines(text_before)}: {cause}. Save the file as UTF-8")

    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        text_before = data[: error.start].decode(encoding, "replace")
        cause = f"byte {data[error.start]:#04x} is not {encoding} text"
        raise refusal(text_before, cause) from None
    # UTF-16 without its mark often passes for UTF-8, but for its zeros.
    if "\0" in text:
        raise refusal(text[: text.index("\0")], f"a zero byte is not {encoding} text")
    return text.removeprefix(BYTE_ORDER_MARK)


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark names. It decodes the mark as `BYTE_ORDER_MARK`."""
    for mark, encoding in _ENCODING_OF_MARK.items():
        if data.startswith(mark):
            return encoding
    return None


def check_encoding(encoding: str) -> None:
    """Refuse an unknown name, and a codec that is not for files of text, such as rot13 or idna."""
    try:
        b"\0\0\0\xff".decode(encoding, "replace")
    except (LookupError, ValueError):
        raise SettingError(
            f"--encoding: {encoding!r} is not a text encoding. "
            "Common ones: utf-8, cp1252, cp1250, cp1251, cp1256, mac-roman, cp932, gbk"
        ) from None


def count_lines(text: str) -> int:
    """The number of the line on which `text` ends, with LF, CRLF or CR line ends."""
    return 1 + text.count("\n") + text.count("\r") - text.count("\r\n")
