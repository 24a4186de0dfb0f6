"""How to tell each of wordrec's outputs, from any release, from somebody else's file."""

import csv
import io
import re
import struct
import zipfile
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

from wordrec._support.archive import is_archive
from wordrec._support.output import check_writable
from wordrec.errors import DataError

_MANIFEST_COLUMNS = re.compile(
    r"path,words?(,words)?(,speaker)?(,fold)?(,start)?(,end)?(,take)?(,split)?,"
)
_PNG_RESOLUTION = b"pHYs" + struct.pack(">II", 5118, 5118)  # 130 dots an inch, in dots a metre
_HEAD_BYTES = 4096
UNREADABLE = (OSError, ValueError, KeyError, RuntimeError, csv.Error, zipfile.BadZipFile)


class Kind(NamedTuple):
    """`name` completes "is not ...". `is_own` is given a regular file that is not empty."""

    name: str
    is_own: Callable[[Path], bool]


def is_own(path: Path, kind: Kind) -> bool:
    try:
        return kind.is_own(path)
    except UNREADABLE:
        return False


def check_replaceable(path: Path, kind: Kind, *, force: bool = False) -> None:
    """Fail unless `path` can be written, and is new, empty, our own of that `kind`, or forced."""
    check_writable(path)
    if path.is_file() and not force and path.stat().st_size and not is_own(path, kind):
        raise refusal(path, f"is not {kind.name}")


def refusal(path: Path, what: str) -> DataError:
    return DataError(
        f"{path}: {what}, and is not replaced. Name another output, or add --force "
        "(force=True in Python)"
    )


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def manifest(kept_columns: Collection[str] = ()) -> Kind:
    """A manifest has no room for a signature, so it is known by its exact form.

    One that a spreadsheet has saved, or that has gained a column which is not among
    `kept_columns`, holds somebody's work.
    """

    def has_our_form(path: Path) -> bool:
        if not head_of(path).removeprefix(b"\xef\xbb\xbf").startswith(b"path,word"):
            return False
        data = path.read_bytes()
        text = data.decode("utf-8-sig")
        header, *rows = csv.reader(io.StringIO(text, newline=""))
        usual = _MANIFEST_COLUMNS.match(",".join(header) + ",")
        return (
            usual is not None
            and all(column in kept_columns for column in header[usual[0].count(",") :])
            and data.startswith(b"path") == text.isascii()
            and text.endswith("\n")
            and not text.endswith("\r\n")
            and all(len(row) == len(header) and not row[0].startswith("/") for row in rows)
        )

    return Kind("a manifest as wordrec wrote it", has_our_form)


def _is_feature_archive(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive, archive.open("index.npy") as index:
        fields = re.findall(rb"\('(\w+)', '[<>]U", index.read(_HEAD_BYTES))
    return fields[:3] == [b"key", b"path", b"word"]


def _is_plot(path: Path) -> bool:
    """Matplotlib dates a PDF or SVG unless told not to, and its PNGs have 100 dots an inch."""
    head = head_of(path)
    if head.startswith(b"\x89PNG"):
        return b"Matplotlib" in head and _PNG_RESOLUTION in head
    if head.startswith(b"%PDF"):
        data = path.read_bytes()
        return b"/Producer (Matplotlib" in data and b"/CreationDate" not in data
    return b"<dc:title>Matplotlib" in head and b"<dc:date>" not in head


def _is_report_page(path: Path) -> bool:
    head = head_of(path)
    return b'name="generator" content="wordrec' in head or (
        b"img-src data:; media-src data:; style-src" in head and b'href="data:,"' in head
    )


def _is_record(path: Path) -> bool:
    return re.search(rb'"versions":\s*\{\s*"wordrec":', path.read_bytes()) is not None


def _holds(name: str, signature: bytes) -> Kind:
    return Kind(name, lambda path: signature in head_of(path))


MODEL = Kind("a wordrec model", is_archive)
FEATURE_ARCHIVE = Kind("an export of wordrec's features", _is_feature_archive)
PLOT = Kind("a plot by wordrec", _is_plot)
DEMO_README = _holds("the README of wordrec's demo", b"voices for `wordrec demo`.")
# The files of a report whose names are fixed. The others take names that are free.
REPORT_FILES = {
    "report.html": Kind("a report by wordrec", _is_report_page),
    "results.json": Kind("a record of wordrec's results", _is_record),
    "decisions.csv": _holds("a list of wordrec's decisions", b"system,condition,fold,path,start,"),
}
