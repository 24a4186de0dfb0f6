"""Praat TextGrids, in the full and the short text format.

Both hold the same strings and numbers in the same order, and all else is comment (see "TextGrid
file formats" in Praat's manual).
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from wordrec._support.text import decode_text
from wordrec._support.wording import quoted, some
from wordrec.corpus.layouts.list_files import manifest_bytes
from wordrec.errors import DataError

_ITEM = re.compile(
    r'"((?:[^"]|"")*)"|![^\r\n]*|(?<![^\s=])([+-]?[0-9]+\.?[0-9]*(?:[eE][+-]?[0-9]+)?)(?!\S)'
)
# The Montreal Forced Aligner names tiers "ann - words".
_WORD_TIER = re.compile(r"(?:(.+) - )?(?:words?|ort(?:-mau|ho\w*)?|mots?|palabras?|wort|wörter)")
_PART_TIER = re.compile(r"(.+ - )?(phon\w*|segments?|syll\w*|mau|kan\w*|tones?|notes?|comments?)")


class Stretch(NamedTuple):
    """A labelled part of a recording. `line` is where its file gives it."""

    line: int
    start_s: float
    end_s: float
    label: str
    speaker: str | None = None


def read_textgrid(path: Path, encoding: str | None) -> list[Stretch]:
    """The intervals of the tier of words: the one named so, or else the only one."""
    data = manifest_bytes(path)
    if data.startswith(b"ooBinaryFile"):
        raise DataError(f"{path}: is a binary TextGrid. In Praat, choose 'Save as text file'")
    tiers = _interval_tiers(decode_text(data, path, encoding), path)
    tiers = [(name, tier) for name, tier in tiers if any(each.label for each in tier)]
    stretches = [
        each._replace(speaker=name[: match.end(1)] if match[1] else None)
        for name, tier in tiers
        if (match := _WORD_TIER.fullmatch(name.lower()))
        for each in tier
    ]
    if stretches or not tiers:
        return stretches
    others = [tier for name, tier in tiers if not _PART_TIER.fullmatch(name.lower())]
    if len(others) != 1 and len(tiers) != 1:
        listed = some([quoted(name) for name, _ in tiers])
        raise DataError(f"{path}: which of the tiers {listed} holds the words? Name it 'words'")
    return others[0] if others else tiers[0][1]


def _interval_tiers(text: str, path: Path) -> list[tuple[str, list[Stretch]]]:
    items, line = _items(text), 1

    def take(kind: type) -> str:
        nonlocal line
        line, found, value = next(items, (line, None, ""))
        if found is not kind:
            wanted = "text in quotation marks" if kind is str else "a number"
            raise DataError(f"{path}: line {line}: is not a whole TextGrid: expected {wanted}")
        return value

    def count() -> int:
        return int(min(float(take(float)), len(text)))

    if not take(str).startswith("ooTextFile") or take(str) != "TextGrid":
        raise DataError(f"{path}: is not a Praat TextGrid")
    take(float), take(float)
    tiers = []
    for _ in range(0 if "<absent>" in text[:200] else count()):
        kind, name, _, _ = take(str), take(str), take(float), take(float)
        stretches = []
        for _ in range(count()):
            start_s = float(take(float))
            end_s = float(take(float)) if kind == "IntervalTier" else start_s
            label = take(str).strip()
            stretches.append(Stretch(line, start_s, end_s, label))
        if kind == "IntervalTier":
            tiers.append((name.strip(), stretches))
    return tiers


def _items(text: str) -> Iterator[tuple[int, type | None, str]]:
    line, place = 1, 0
    for match in _ITEM.finditer(text):
        line, place = line + text.count("\n", place, match.start()), match.start()
        if match[1] is not None:
            yield line, str, match[1].replace('""', '"')
        elif match[2]:
            yield line, float, match[2]
