"""Praat TextGrids, in the full and the short text format.

Both hold the same strings and numbers in the same order, and all else is comment (see "TextGrid
file formats" in Praat's manual).
"""

import re
from collections.abc import Iterator
from pathlib import Path

from wordrec._support.text_files import decode_text
from wordrec._support.wording import quoted, some
from wordrec.audio.reading import duration_s_of
from wordrec.corpus.layouts.list_files import manifest_bytes
from wordrec.corpus.layouts.names import is_a
from wordrec.corpus.layouts.stretches import Stretch
from wordrec.errors import DataError

_ITEM = re.compile(
    r'"((?:[^"]|"")*)"|![^\r\n]*|(?<![^\s=])([+-]?[0-9]+\.?[0-9]*(?:[eE][+-]?[0-9]+)?)(?!\S)'
)
_SLACK_S = 0.05


def read_textgrid(
    path: Path, recording: Path, encoding: str | None
) -> tuple[list[Stretch], list[str]]:
    """The labelled intervals of the tiers of words, and the other tiers that have labels."""
    data = manifest_bytes(path)
    text = "" if data.startswith(b"ooBinaryFile") else decode_text(data, path, encoding)
    if data and (not text or "Praat chronological" in text[:100]):
        form = "chronological" if text else "binary"
        raise DataError(f"{path}: is a {form} TextGrid. In Praat, choose 'Save as text file'")
    start_s, end_s, tiers = _tiers(text, path)
    # Praat's "Extract part" keeps the times of the whole, though the new recording starts at 0.
    length_s = duration_s_of(recording) if start_s else None
    is_extract = length_s and abs(end_s - start_s - length_s) < min(abs(start_s) / 2, _SLACK_S)
    origin_s = start_s if is_extract else 0.0
    # The Montreal Forced Aligner names tiers "ann - words".
    spans = (n for n, (_, tier) in enumerate(tiers) if any(s.end_s != s.start_s for s in tier))
    kinds = {n: tiers[n][0].rpartition(" - ")[2] for n in spans}
    if not (chosen := [n for n in kinds if is_a("word_tier", kinds[n])]):
        spelt = [n for n in kinds if is_a("spelling_tier", kinds[n])]
        chosen = spelt or [n for n in kinds if not is_a("part_tier", kinds[n])] or [*kinds]
        if len({kinds[n] for n in spelt} or chosen) > 1:
            listed = some([quoted(tiers[n][0]) for n in kinds])
            raise DataError(f"{path}: which of the tiers {listed} holds the words? Name it 'words'")
    stretches = [
        Stretch(line, round(a - origin_s, 9), round(b - origin_s, 9), label, speaker or None)
        for speaker, tier in ((tiers[n][0].rpartition(" - ")[0], tiers[n][1]) for n in chosen)
        for line, a, b, label, _ in tier
    ]
    unused = [f"the tier {quoted(name)}" for n, (name, _) in enumerate(tiers) if n not in chosen]
    if start_s and not is_extract:
        unused.append(f"the origin at {start_s:g} s")
    return stretches, unused


def _tiers(text: str, path: Path) -> tuple[float, float, list[tuple[str, list[Stretch]]]]:
    """The grid's start and end, and each tier that has labels, with its name."""
    items = _items(text)
    line = 1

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
    times_s = (float(take(float)), float(take(float)))
    tiers = []
    for _ in range(0 if "<absent>" in text[:200] else count()):
        kind = take(str)
        name = take(str)
        _ = take(float)
        _ = take(float)
        stretches = []
        for _ in range(count()):
            start_s = float(take(float))
            end_s = float(take(float)) if kind == "IntervalTier" else start_s
            if label := take(str).strip():
                stretches.append(Stretch(line, start_s, end_s, label))
        if stretches:
            tiers.append((name.strip(), stretches))
    return *times_s, tiers


def _items(text: str) -> Iterator[tuple[int, type | None, str]]:
    line = 1
    place = 0
    for match in _ITEM.finditer(text):
        line = line + text.count("\n", place, match.start())
        place = match.start()
        if match[1] is not None:
            yield line, str, match[1].replace('""', '"')
        elif match[2]:
            yield line, float, match[2]
