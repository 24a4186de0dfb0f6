"""Praat TextGrids, in the full and the short text format.

Both hold the same strings and numbers in the same order, and all else is comment (see "TextGrid
file formats" in Praat's manual).
"""

import re
from pathlib import Path
from typing import NamedTuple

from wordrec._support.text_files import decode_text
from wordrec._support.wording import quoted, some
from wordrec.audio.reading import duration_s_of
from wordrec.corpus.layouts.common_names import OTHER_TIERS, SPELLING_TIERS, WORD_TIERS
from wordrec.corpus.layouts.labels.stretches import Stretch, TimedLabels
from wordrec.corpus.layouts.text_lines import unpacked_bytes
from wordrec.errors import DataError

_ITEM = re.compile(
    r'"(?P<string>(?:[^"]|"")*)"'
    r"|(?P<comment>![^\r\n]*)"
    r"|(?<![^\s=])(?P<number>[+-]?[0-9]+\.?[0-9]*(?:[eE][+-]?[0-9]+)?)(?!\S)"
)
_SLACK_S = 0.05


class _Tier(NamedTuple):
    """The Montreal Forced Aligner names a tier for its speaker and its kind: "ann - words"."""

    name: str
    stretches: list[Stretch]

    @property
    def speaker(self) -> str | None:
        return self.name.rpartition(" - ")[0] or None

    @property
    def kind(self) -> str:
        return self.name.rpartition(" - ")[2]

    @property
    def has_intervals(self) -> bool:
        return any(stretch.end_s != stretch.start_s for stretch in self.stretches)


class _Grid(NamedTuple):
    """`tiers` are those that have labels."""

    start_s: float
    end_s: float
    tiers: list[_Tier]


def read_textgrid(path: Path, recording: Path, encoding: str | None) -> TimedLabels:
    """The labelled intervals of the tiers of words. Other tiers are passed over."""
    grid = _parse(_text_of(path, encoding), path)
    origin_s = grid.start_s if _is_of_an_extract(grid, recording) else 0.0
    word_tiers = _word_tiers(grid.tiers, path)

    stretches = []
    for tier in word_tiers:
        for stretch in tier.stretches:
            start_s = round(stretch.start_s - origin_s, 9)
            end_s = round(stretch.end_s - origin_s, 9)
            stretches.append(stretch._replace(start_s=start_s, end_s=end_s, speaker=tier.speaker))

    passed_over = [f"the tier {quoted(tier.name)}" for tier in grid.tiers if tier not in word_tiers]
    if grid.start_s != origin_s:
        passed_over.append(f"the origin at {grid.start_s:g} s")
    return TimedLabels(stretches, passed_over)


def _text_of(path: Path, encoding: str | None) -> str:
    data = unpacked_bytes(path)
    remedy = "In Praat, choose 'Save as text file'"
    if data.startswith(b"ooBinaryFile"):
        raise DataError(f"{path}: is a binary TextGrid. {remedy}")
    text = decode_text(data, path, encoding)
    if "Praat chronological" in text[:100]:
        raise DataError(f"{path}: is a chronological TextGrid. {remedy}")
    return text


def _is_of_an_extract(grid: _Grid, recording: Path) -> bool:
    """Praat's "Extract part" keeps the times of the whole, though the new recording starts at 0."""
    if not grid.start_s:
        return False
    duration_s = duration_s_of(recording)
    if not duration_s:
        return False
    return abs(grid.end_s - grid.start_s - duration_s) < min(abs(grid.start_s) / 2, _SLACK_S)


def _word_tiers(tiers: list[_Tier], path: Path) -> list[_Tier]:
    """Those named for words; or else for spelling, if all alike; or else the one that is left."""
    tiers = [tier for tier in tiers if tier.has_intervals]
    if of_words := [tier for tier in tiers if tier.kind in WORD_TIERS]:
        return of_words

    if chosen := [tier for tier in tiers if tier.kind in SPELLING_TIERS]:
        is_ambiguous = len({tier.kind for tier in chosen}) > 1
    else:
        chosen = [tier for tier in tiers if tier.kind not in OTHER_TIERS] or tiers
        is_ambiguous = len(chosen) > 1
    if is_ambiguous:
        listed = some([quoted(tier.name) for tier in tiers])
        raise DataError(f"{path}: which of the tiers {listed} holds the words? Name it 'words'")
    return chosen


class _Scanner:
    """Gives a TextGrid's strings and numbers in turn. `line` is that of the latest."""

    def __init__(self, text: str, path: Path) -> None:
        self._text = text
        self._path = path
        self._items = (item for item in _ITEM.finditer(text) if item.lastgroup != "comment")
        self._place = 0
        self.line = 1

    def string(self) -> str:
        return self._next("string", "text in quotation marks").replace('""', '"')

    def number(self) -> float:
        return float(self._next("number", "a number"))

    def count(self) -> int:
        """No true count exceeds the text's length, and one such as 1e999 is no integer."""
        return int(min(self.number(), len(self._text)))

    def _next(self, kind: str, description: str) -> str:
        item = next(self._items, None)
        if item:
            self.line += self._text.count("\n", self._place, item.start())
            self._place = item.start()
        if not item or item.lastgroup != kind:
            cause = f"is not a whole TextGrid: expected {description}"
            raise DataError(f"{self._path}: line {self.line}: {cause}")
        return item[kind]


def _parse(text: str, path: Path) -> _Grid:
    scanner = _Scanner(text, path)
    if not scanner.string().startswith("ooTextFile") or scanner.string() != "TextGrid":
        raise DataError(f"{path}: is not a Praat TextGrid")
    start_s = scanner.number()
    end_s = scanner.number()
    tier_count = 0 if "<absent>" in text[:200] else scanner.count()
    tiers = [_parse_tier(scanner) for _ in range(tier_count)]
    return _Grid(start_s, end_s, [tier for tier in tiers if tier.stretches])


def _parse_tier(scanner: _Scanner) -> _Tier:
    has_intervals = scanner.string() == "IntervalTier"
    name = scanner.string().strip()
    scanner.number()  # The tier's start.
    scanner.number()  # Its end.
    stretches = []
    for _ in range(scanner.count()):
        start_s = scanner.number()
        end_s = scanner.number() if has_intervals else start_s
        if label := scanner.string().strip():
            stretches.append(Stretch(scanner.line, start_s, end_s, label))
    return _Tier(name, stretches)
