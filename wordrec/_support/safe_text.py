"""Keeping users' text as text in a terminal, a spreadsheet's cell or a file's name."""

import re
from urllib.parse import unquote

from wordrec.errors import DataError

# Controls, line separators, direction overrides and surrogates. Joiners, which Persian and
# Indic words need, are left alone.
_INVISIBLE = r"\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff"
_UNSAFE_IN_TERMINAL = re.compile(f"[{_INVISIBLE}]")
# The last four are the full-width forms of = + - @.
_UNSAFE_CELL_START = re.compile(r"'*[\s=+\-@\ufeff\uff1d\uff0b\uff0d\uff20]")
_UNSAFE_IN_FILE_NAME = re.compile(
    rf'[{_INVISIBLE}<>:"/\\|?*]|%(?=[0-9a-f]{{2}})|\A[.\s]|[.\s]\Z'
    # Windows devices, and folders that a corpus scan skips.
    r"|\A(?=(con|prn|aux|nul|com[0-9]|lpt[0-9]) *(\.|\Z)|[$@]|__"
    r"|_(background_noise_|near-misses|not-words)\Z).",
    re.IGNORECASE,
)
_MAX_FILE_NAME_BYTES = 255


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
    def encoded(match: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in match[0].encode("utf-8", "surrogatepass"))

    return _UNSAFE_IN_FILE_NAME.sub(encoded, label)
