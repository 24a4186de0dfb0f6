"""The options that several commands have. `option_values` turns them into the library's objects."""

import math
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from pathlib import Path


def number_in_range(
    kind: type[int] | type[float], low: float, high: float = math.inf
) -> Callable[[str], float]:
    """An option's `type`, for a number from `low` to `high` inclusive."""

    def parse(text: str) -> float:
        try:
            number = kind(text)
        except ValueError:
            wanted = "a whole number" if kind is int else "a number"
            raise ArgumentTypeError(f"must be {wanted}, not {text}") from None
        if not low <= number <= high:
            limits = f"at least {low}" if high == math.inf else f"from {low} to {high}"
            raise ArgumentTypeError(f"must be {limits}, not {text}")
        return number

    return parse


# Inputs


def add_model(parser: ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="a file from `wordrec train`")


def add_corpus(parser: ArgumentParser, metavar: str = "CORPUS", nargs: str | None = None) -> None:
    """The corpus, and the options that say how it is laid out."""
    parser.add_argument(
        "corpus", type=Path, nargs=nargs, metavar=metavar, help="a folder or a manifest"
    )
    group = parser.add_argument_group("reading the corpus")
    group.add_argument("--layout", help="name the layout, where it is ambiguous")
    group.add_argument("--pattern", help="how files are named, as in '{word}/{speaker}_{take}.wav'")
    group.add_argument(
        "--encoding",
        help="the encoding of the corpus's text files where they are not UTF-8, such as cp1252",
    )
    group.add_argument(
        "--sequences",
        action="store_true",
        help="labels are sequences of words, separated by spaces",
    )


def add_all_splits(
    parser: ArgumentParser,
    help: str = "train on the corpus's test split too, which is otherwise left out",
) -> None:
    parser.add_argument("--all-splits", action="store_true", help=help)


def add_not_words(
    parser: ArgumentParser, purpose: str = "negatives in which to count false alarms again"
) -> None:
    parser.add_argument(
        "--not-words",
        action="append",
        type=Path,
        metavar="PATH",
        help=f"{purpose}: a file, folder or manifest; may be repeated",
    )


def add_audio_reading(parser: ArgumentParser) -> None:
    """The options of a command that reads many recordings."""
    add_raw_rate(parser)
    parser.add_argument("--skip-bad", action="store_true", help="go on without unusable recordings")
    add_jobs(parser)


def add_raw_rate(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--raw-rate",
        type=number_in_range(int, 2000, 384000),
        metavar="HZ",
        help="rate of headerless audio, read as 16-bit little-endian mono",
    )


def add_jobs(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=number_in_range(int, 1), metavar="N", help="cores to use (default: all)"
    )


def add_device(parser: ArgumentParser) -> None:
    parser.add_argument("--device", help="the microphone's number, or part of its name")


# Outputs


def add_output(parser: ArgumentParser, metavar: str, help: str, *, required: bool = True) -> None:
    parser.add_argument("-o", "--output", type=Path, required=required, metavar=metavar, help=help)


def add_force(
    parser: ArgumentParser,
    help: str = "replace files there that wordrec did not write, or that have been edited",
) -> None:
    parser.add_argument("--force", action="store_true", help=help)


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print only JSON")


# The system


def add_system(parser: ArgumentParser) -> None:
    parser.add_argument("--system", default="dcsc", help="a preset or TOML file (default: dcsc)")


def add_set(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change one setting, as in backend.states=8; may be repeated",
    )


def add_tune(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--tune",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help="choose among these values by cross-validation inside the training data; "
        "may be repeated",
    )


# Recognition


def add_grammar_or_lexicon(parser: ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--grammar", type=Path, metavar="JSGF", help="what may be said, in JSGF")
    group.add_argument(
        "--lexicon",
        type=Path,
        metavar="LIST",
        help="names or codes that may be spelled, one on each line",
    )


def add_threshold(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--threshold",
        type=number_in_range(float, 0, 1),
        metavar="P",
        help="reject below this confidence (default: the model's own threshold)",
    )


def add_false_alarm_rate(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--false-alarms-per-hour",
        type=float,
        metavar="N",
        help="set the threshold for this rate in train's --not-words, or the encoder's background",
    )


def add_min_pause(parser: ArgumentParser, help: str) -> None:
    parser.add_argument(
        "--min-pause-ms", type=number_in_range(int, 100, 2000), metavar="MS", help=help
    )


# Experiments


def add_report_output(parser: ArgumentParser, *, required: bool = False) -> None:
    add_output(parser, "DIR", "write the HTML report, tables and decisions here", required=required)
    add_force(parser)


def add_no_audio(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--no-audio",
        action="store_true",
        help="write no recordings or spectrograms beside the report",
    )


def add_details(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--details",
        action="store_true",
        help="also by speaker, letter set and position, and the tests in each condition",
    )


def add_by(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--by",
        action="append",
        metavar="COLUMN",
        help="break results down by a column of the manifest, such as accent or sex, and test "
        "the differences; may be repeated",
    )


def add_grid(parser: ArgumentParser) -> None:
    """What `evaluate`, `compare` and `run` have in common: the corpus, its folds and the cache."""
    add_corpus(parser)
    add_audio_reading(parser)
    parser.add_argument(
        "--folds",
        metavar="PROTOCOL",
        help="cross-validation: corpus (its own folds, the default where it has them), "
        "speaker (leave one out), speaker:K, random:K, official, test:FOLD, multi-speaker:N or "
        "speaker-dependent:N (N takes train)",
    )
    add_by(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--no-cache", action="store_true", help="neither use nor keep earlier work")
    add_no_audio(parser)
    add_json(parser)


def add_experiment(parser: ArgumentParser) -> None:
    """What `evaluate` and `compare` have in common, which is all but the choice of systems."""
    add_set(parser)
    add_grid(parser)
    add_tune(parser)
    add_report_output(parser)
    add_details(parser)
    parser.add_argument(
        "--confidence", action="store_true", help="calibrate, and test the confidence"
    )
    _add_conditions(parser)


def _add_conditions(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("conditions (--set train.KEY and test.KEY reach the rest)")
    group.add_argument(
        "--test-snr",
        action="append",
        metavar="DB",
        help="test in noise, as in clean,20,10; may be repeated",
    )
    group.add_argument(
        "--test-room",
        action="append",
        metavar="ROOM",
        help="test in rooms: none, simulated, an impulse response or their folder; may be repeated",
    )
    group.add_argument(
        "--test-microphone",
        action="append",
        metavar="KIND",
        help="test through other microphones, as in none,simulated; may be repeated",
    )
    group.add_argument("--train-snr", metavar="DB", help="train in noise")
    group.add_argument(
        "--noise", metavar="AUDIO", help="a recorded noise, or a folder of them (default: white)"
    )
