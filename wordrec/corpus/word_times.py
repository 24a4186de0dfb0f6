"""Writing where words lie in recordings, for other tools: CTM, Praat's TextGrid, Audacity."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

_CTM_COMMENT = ";; word times by wordrec\n"


class Mark(NamedTuple):
    """A word, and where it lies in its recording."""

    word: str
    start_s: float
    end_s: float
    confidence: float


class _Interval(NamedTuple):
    """Part of a TextGrid's tier. One between words has no text."""

    start_s: float
    end_s: float
    text: str = ""


def distinct_names(paths: Iterable[Path]) -> dict[Path, Path]:
    """Each recording's path below the folder that holds them all, without its extension.

    The extension stays where it is all that tells two recordings apart.
    """
    # Unlike Path.resolve, this keeps the names of links.
    absolute = {path: Path(os.path.abspath(path)) for path in paths}  # noqa: PTH100
    top = os.path.commonpath([path.parent for path in absolute.values()])
    relative = {path: absolute[path].relative_to(top) for path in absolute}
    files_per_stem = Counter(name.with_suffix("") for name in set(relative.values()))

    names = {}
    for path, name in relative.items():
        stem = name.with_suffix("")
        names[path] = stem if files_per_stem[stem] == 1 else name
    return names


def ctm_text(recordings: dict[Path, list[Mark]]) -> str:
    """NIST's time-marked format. It has no quoting, so white space becomes an underscore.

    So does a semicolon that would begin a comment.
    """
    names = distinct_names(recordings)
    needs_folders = len({name.name for name in names.values()}) < len(names)
    rows = []
    for path, name in names.items():
        written = name.as_posix() if needs_folders else name.name
        recording = re.sub(r"\s|\A;", "_", written)
        rows += [(recording, mark.start_s, mark) for mark in recordings[path]]

    lines = [_CTM_COMMENT]
    for recording, start_s, mark in sorted(rows):
        duration_s = mark.end_s - start_s
        word = "_".join(mark.word.split())
        lines.append(f"{recording} 1 {start_s:.3f} {duration_s:.3f} {word} {mark.confidence:.3f}\n")
    return "".join(lines)


def audacity_text(marks: Sequence[Mark]) -> str:
    """A label track. A tab or a line end within a word becomes a space."""
    lines = []
    for mark in sorted(marks, key=lambda mark: mark.start_s):
        word = " ".join(mark.word.split())
        lines.append(f"{mark.start_s:.3f}\t{mark.end_s:.3f}\t{word}\n")
    return "".join(lines)


def textgrid_text(marks: Sequence[Mark], duration_s: float) -> str:
    """Intervals cover a tier without gaps. Words that overlap others go on a further tier."""
    end_s = max(round(duration_s, 4), *(mark.end_s for mark in marks))
    tiers = _tiers(marks)
    lines = [
        'File type = "ooTextFile"',
        'Object class = "TextGrid"',
        "",
        "xmin = 0.0000",
        f"xmax = {end_s:.4f}",
        "tiers? <exists>",
        f"size = {len(tiers)}",
        "item []:",
    ]
    for number, tier in enumerate(tiers, 1):
        lines += _tier_lines(number, _intervals(tier, end_s), end_s)
    return "".join(f"{line}\n" for line in lines)


def _tiers(marks: Sequence[Mark]) -> list[list[Mark]]:
    """Each mark goes on the first tier that is free when it begins."""
    tiers: list[list[Mark]] = []
    for mark in sorted(marks, key=lambda mark: mark.start_s):
        for tier in tiers:
            if tier[-1].end_s <= mark.start_s:
                tier.append(mark)
                break
        else:
            tiers.append([mark])
    return tiers


def _intervals(tier: list[Mark], end_s: float) -> list[_Interval]:
    """The words, and the gaps round them from 0 to `end_s`."""
    intervals = []
    reached_s = 0.0
    for mark in tier:
        if reached_s < mark.start_s:
            intervals.append(_Interval(reached_s, mark.start_s))
        intervals.append(_Interval(mark.start_s, mark.end_s, mark.word))
        reached_s = mark.end_s
    if reached_s < end_s:
        intervals.append(_Interval(reached_s, end_s))
    return intervals


def _tier_lines(number: int, intervals: list[_Interval], end_s: float) -> list[str]:
    name = "words" if number == 1 else f"words {number}"
    lines = [
        f"    item [{number}]:",
        '        class = "IntervalTier"',
        f'        name = "{name}"',
        "        xmin = 0",
        f"        xmax = {end_s:.4f}",
        f"        intervals: size = {len(intervals)}",
    ]
    for place, interval in enumerate(intervals, 1):
        text = interval.text.replace('"', '""')
        lines += [
            f"        intervals [{place}]:",
            f"            xmin = {interval.start_s:.4f}",
            f"            xmax = {interval.end_s:.4f}",
            f'            text = "{text}"',
        ]
    return lines
