"""Options that several commands take."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

Parser = argparse.ArgumentParser
# Adds a command, given its name, the module that runs it, and its summary.
Command = Callable[[str, str, str], Parser]


def number(kind: Callable[[str], Any], low: float, high: float = math.inf) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        if not low <= kind(text) <= high:
            limits = f"at least {low}" if high == math.inf else f"from {low} to {high}"
            raise argparse.ArgumentTypeError(f"must be {limits}, not {text}")
        return kind(text)

    return parse


def add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print only JSON")


def add_raw_rate(parser: Parser) -> None:
    meaning = "rate of headerless audio, read as 16-bit little-endian mono"
    parser.add_argument("--raw-rate", type=number(int, 2000, 384000), metavar="HZ", help=meaning)


def add_model(parser: Parser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="a file from `wordrec train`")


def add_output(parser: Parser, metavar: str, meaning: str, *, required: bool = True) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar=metavar, required=required, help=meaning
    )
    meaning = "replace files there that are not wordrec's own earlier output"
    parser.add_argument("--force", action="store_true", help=meaning)


def add_corpus(parser: Parser, metavar: str = "CORPUS") -> None:
    parser.add_argument("corpus", type=Path, metavar=metavar, help="a folder or a manifest")
    group = parser.add_argument_group("reading the corpus")
    group.add_argument("--layout", help="name the layout, where it is ambiguous")
    group.add_argument("--pattern", help="how files are named, as in '{word}/{speaker}_{take}.wav'")
    group.add_argument("--encoding", help="a manifest's code page, such as cp1252")
    meaning = "labels are sequences of words, separated by spaces"
    group.add_argument("--sequences", action="store_true", help=meaning)


def add_corpus_audio(parser: Parser) -> None:
    add_corpus(parser)
    add_reading(parser)


def add_reading(parser: Parser) -> None:
    add_raw_rate(parser)
    parser.add_argument("--skip-bad", action="store_true", help="go on without unusable recordings")
    add_jobs(parser)


def add_jobs(parser: Parser) -> None:
    parser.add_argument(
        "--jobs", type=number(int, 1), metavar="N", help="cores to use (default: all)"
    )


def add_settings(parser: Parser) -> None:
    meaning = "change one setting, as in backend.states=8; may be repeated"
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=meaning)


def add_tune(parser: Parser) -> None:
    meaning = "choose among these values by cross-validation inside the training data"
    meaning += "; may be repeated"
    parser.add_argument("--tune", action="append", default=[], metavar="KEY=A,B", help=meaning)


def add_system(parser: Parser) -> None:
    parser.add_argument("--system", default="dcsc", help="a preset or TOML file (default: dcsc)")
    add_settings(parser)


def add_threshold(parser: Parser, default: str = "the model's own threshold") -> None:
    meaning = f"reject below this confidence (default: {default})"
    parser.add_argument("--threshold", type=number(float, 0, 1), metavar="P", help=meaning)


def add_min_pause(parser: Parser) -> None:
    meaning = "a pause this long ends a word (default: 300)"
    parser.add_argument("--min-pause-ms", type=number(int, 100, 2000), metavar="MS", help=meaning)


def add_false_alarms(parser: Parser) -> None:
    meaning = "set the threshold to allow this rate in train's --not-words audio"
    parser.add_argument("--false-alarms-per-hour", type=float, metavar="N", help=meaning)


def add_not_words(parser: Parser, meaning: str) -> None:
    meaning += ": a file, folder or manifest; may be repeated"
    parser.add_argument("--not-words", action="append", type=Path, metavar="PATH", help=meaning)


def add_what_may_be_said(parser: Parser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--grammar", type=Path, metavar="JSGF", help="what may be said, in JSGF")
    meaning = "names or codes that may be spelled, one on each line"
    group.add_argument("--lexicon", type=Path, metavar="LIST", help=meaning)
