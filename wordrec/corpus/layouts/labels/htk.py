"""HTK's label format, as HLabel.c and HShell.c of HTK read it.

A line is `[start [end]] name [score] {auxname [auxscore]}`, with times in *ticks* of 100 ns. A line
`///` begins another alternative for the same recording.
"""

import re
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from wordrec._support.wording import quoted
from wordrec.corpus.layouts.faults import Faults, LineFault
from wordrec.corpus.layouts.labels.stretches import Stretch
from wordrec.corpus.layouts.name_hints import is_pause
from wordrec.corpus.layouts.text_lines import Line, ascii_head

_TICKS_PER_S = 10_000_000
# One frame of 5 ms. Labels that count seconds, milliseconds or samples are shorter than this.
_SHORTEST_TYPICAL_TICKS = 50_000
_NEXT_ALTERNATIVE = "///"
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_STRING = re.compile(r"""(?P<quote>["'])(?P<quoted>(?:\\.|(?!\1)[^\\])*)\1(?!\S)|\S+""")
_ESCAPE = re.compile(rb"\\(?P<octal>[0-3][0-7]{2})|\\(?P<literal>.)")
# A line that has lost one of its two times.
_LONE_TIME = re.compile(r"^[ \t]*([1-9]\d{5,})[ \t]+\D", re.MULTILINE)


class Transcription(NamedTuple):
    """The first alternative: `stretches` if its labels have times, and otherwise `words`."""

    stretches: list[Stretch]
    words: list[str]


class _Label(NamedTuple):
    """`names` holds one for each level, from the lowest, such as a phone and then its word."""

    line: int
    times_ticks: tuple[float, ...]
    names: list[str]


def has_htk_times(file: Path) -> bool:
    """Other programs write `.lab` files in other units, or with no times."""
    if file.suffix.lower() not in (".lab", ".rec"):
        return False
    head = ascii_head(file)
    # A transcript may begin with its recording's name, which may be a number.
    return counts_ticks(head) or any(time != file.stem for time in _LONE_TIME.findall(head))


def counts_ticks(text: str) -> bool:
    """Whether labels have a start and an end, which are too far apart for any other unit."""
    lengths = []
    for line in text.splitlines():
        times = _leading_numbers(line.split()[:2])
        if len(times) == 2:
            lengths.append(times[1] - times[0])
    return bool(lengths) and median(lengths) >= _SHORTEST_TYPICAL_TICKS


def read_transcription(
    lines: Iterable[Line], file: Path, encoding: str | None, faults: Faults
) -> Transcription:
    """The words are the highest level of labels, which is where HVite puts them."""
    labels: list[_Label] = []
    for line in lines:
        if line.text == _NEXT_ALTERNATIVE:
            break
        with faults.at(file, line.number):
            label = _label(line, encoding)
            if labels and bool(label.times_ticks) != bool(labels[0].times_ticks):
                raise LineFault(f"only one of this line and line {labels[0].line} has times")
            labels.append(label)

    words = _by_word(labels)
    if labels and labels[0].times_ticks:
        return Transcription(stretches=[_stretch(word) for word in words], words=[])
    names = [_name(word) for word in words]
    return Transcription(stretches=[], words=[name for name in names if not is_pause(name)])


def untimed_words(lines: list[Line], file: Path, encoding: str | None) -> list[str]:
    """The words of a `.lab` file with one on each line. Empty if it is ordinary text."""
    try:
        labels = [_label(line, encoding) for line in lines if line.text != _NEXT_ALTERNATIVE]
    except LineFault:
        return []
    if any(len(label.names) > 1 or label.times_ticks for label in labels):
        return []
    # A lone line such as "channel 5" is a transcript, and not a label with a score.
    if len(lines) == 1 and not _STRING.fullmatch(lines[0].text):
        return []
    return read_transcription(lines, file, encoding, Faults()).words


def _by_word(labels: list[_Label]) -> list[list[_Label]]:
    """A label that has a name at every level begins a word."""
    level_count = max((len(label.names) for label in labels), default=0)
    words: list[list[_Label]] = []
    for label in labels:
        if len(label.names) == level_count or not words:
            words.append([])
        words[-1].append(label)
    return words


def _name(word: list[_Label]) -> str:
    """A word that is all pauses, as SENT-END is, is a pause."""
    is_silent = all(is_pause(label.names[0]) for label in word)
    return word[0].names[0] if is_silent else word[0].names[-1]


def _stretch(word: list[_Label]) -> Stretch:
    """Without the short pause that a pronunciation may end in."""
    spoken = [label for label in word if not is_pause(label.names[0])] or word
    start_s = spoken[0].times_ticks[0] / _TICKS_PER_S
    end_s = spoken[-1].times_ticks[1] / _TICKS_PER_S
    return Stretch(word[0].line, start_s, end_s, _name(word))


def _leading_numbers(fields: list[str]) -> tuple[float, ...]:
    return tuple(float(field) for field in takewhile(_NUMBER.fullmatch, fields))


def _label(line: Line, encoding: str | None) -> _Label:
    fields = list(_STRING.finditer(line.text))
    # HTK takes any bare number for a time, but people write the digits' labels so. The last field
    # is therefore never a time.
    but_last = [field[0] for field in fields[:-1]]
    times_ticks = _leading_numbers(but_last[:2])
    if len(times_ticks) == 1:
        raise LineFault(f"expected a start, an end and a label, and found {quoted(line.text)}")

    name, *scores_and_names = fields[len(times_ticks) :]
    names = [name] + [field for field in scores_and_names if not _NUMBER.fullmatch(field[0])]
    return _Label(line.number, times_ticks, [_unescaped(field, encoding) for field in names])


def _unescaped(field: re.Match[str], encoding: str | None) -> str:
    """HTK writes each byte beyond ASCII as three octal digits."""
    text = field["quoted"] if field["quote"] else field[0]
    if not field["quote"] and text.startswith('"'):
        raise LineFault(f"the quotation mark in {quoted(text)} is not closed")
    if "\\" not in text:
        return text

    def byte(escape: re.Match[bytes]) -> bytes:
        return bytes([int(escape["octal"], 8)]) if escape["octal"] else escape["literal"]

    encoding = encoding or "UTF-8"
    try:
        return _ESCAPE.sub(byte, text.encode(encoding)).decode(encoding)
    except UnicodeError:
        cause = f"the escapes in {quoted(text)} are not {encoding}"
        raise LineFault(f"{cause}; name their code page with --encoding") from None
