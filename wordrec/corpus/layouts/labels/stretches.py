"""Labelled stretches of a recording, in whatever format they came, and the words among them."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from wordrec._support.wording import noted, quoted
from wordrec.corpus.layouts.faults import Faults, check_segment
from wordrec.corpus.layouts.name_hints import is_pause
from wordrec.corpus.utterances import Utterance


class Stretch(NamedTuple):
    """A labelled part of a recording. `line` is where its file gives it."""

    line: int
    start_s: float
    end_s: float
    label: str
    speaker: str | None = None


class TimedLabels(NamedTuple):
    """What one file holds. `passed_over` describes the lines or tiers that were not used."""

    stretches: list[Stretch]
    passed_over: list[str]


class WordCutter:
    """Turns stretches into utterances, and remembers those that were no words."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._pauses = Counter[str]()
        self._points: list[str] = []

    def cut(self, recording: Utterance, stretches: list[Stretch], file: Path) -> list[Utterance]:
        """The words of `recording`, whose `stretches` were read from `file`."""
        words = []
        for stretch in stretches:
            if stretch.start_s == stretch.end_s:
                self._points.append(f"{file.name} line {stretch.line}")
            elif is_pause(stretch.label):
                self._pauses[stretch.label] += 1
            else:
                with self._faults.at(file, stretch.line):
                    check_segment(stretch.start_s, stretch.end_s)
                words.append(_utterance(recording, stretch))
        return words

    def notes(self, source: Path) -> list[str]:
        pauses = [f"{quoted(label)} ({count:,})" for label, count in self._pauses.most_common()]
        remedy = "put an apostrophe before one to keep it as a word"
        return [
            *noted(source, f"took {{}} for pauses ({remedy})", pauses, "label"),
            *noted(source, "left out {} of a point, not a stretch", self._points, "label"),
        ]


def _utterance(recording: Utterance, stretch: Stretch) -> Utterance:
    word = stretch.label
    if is_pause(word.lstrip("'")):  # An apostrophe keeps a pause mark as a word.
        word = word[1:]
    return replace(
        recording,
        word=" ".join(word.split()) or stretch.label,
        speaker=recording.speaker or stretch.speaker,
        start_s=stretch.start_s,
        end_s=stretch.end_s,
    )
