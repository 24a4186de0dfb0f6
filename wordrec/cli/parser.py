"""The commands and their options. Each names its handler as "module:function"."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from wordrec._version import __version__

Parser = argparse.ArgumentParser

_EPILOGUE = """\
CORPUS is a folder, whose layout is detected, or a CSV manifest with the columns path,word.
SYSTEM is a preset (see `wordrec systems`) or a TOML file.
Exit status: 0 done, 1 bad data, 2 bad usage. Start with `wordrec demo`."""
_FOLDS = (
    "corpus (its own folds, the default where it has them), speaker (leave one out), speaker:K, "
    "random:K, official, test:FOLD, multi-speaker:N or speaker-dependent:N (N takes train)"
)


def _number(kind: Callable[[str], Any], low: float, high: float = math.inf) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        if not low <= kind(text) <= high:
            limits = f"at least {low}" if high == math.inf else f"from {low} to {high}"
            raise argparse.ArgumentTypeError(f"must be {limits}, not {text}")
        return kind(text)

    return number


def _json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print only JSON")


def _details(parser: Parser) -> None:
    meaning = "also by speaker, group and position"
    parser.add_argument("--details", action="store_true", help=meaning)


def _raw_rate(parser: Parser) -> None:
    meaning = "rate of headerless audio, read as 16-bit little-endian mono"
    parser.add_argument("--raw-rate", type=_number(int, 2000, 384000), metavar="HZ", help=meaning)


def _model(parser: Parser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="a file from `wordrec train`")


def _output(parser: Parser, metavar: str, meaning: str, *, required: bool = True) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar=metavar, required=required, help=meaning
    )


def _corpus(parser: Parser, metavar: str = "CORPUS") -> None:
    parser.add_argument("corpus", type=Path, metavar=metavar, help="a folder or a manifest")
    group = parser.add_argument_group("reading the corpus")
    group.add_argument("--layout", help="name the layout, where it is ambiguous")
    group.add_argument("--pattern", help="how files are named, as in '{word}/{speaker}_{take}.wav'")
    group.add_argument("--encoding", help="a manifest's code page, such as cp1252")


def _corpus_audio(parser: Parser) -> None:
    _corpus(parser)
    _raw_rate(parser)
    parser.add_argument("--skip-bad", action="store_true", help="go on without unusable recordings")
    _jobs(parser)


def _jobs(parser: Parser) -> None:
    parser.add_argument(
        "--jobs", type=_number(int, 1), metavar="N", help="cores to use (default: all)"
    )


def _settings(parser: Parser) -> None:
    meaning = "change one setting, as in backend.states=8; may be repeated"
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=meaning)


def _system(parser: Parser) -> None:
    parser.add_argument("--system", default="dcsc", help="a preset or TOML file (default: dcsc)")
    _settings(parser)


def _grid(parser: Parser) -> None:
    _corpus_audio(parser)
    parser.add_argument("--folds", metavar="PROTOCOL", help=_FOLDS)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--no-cache", action="store_true", help="neither use nor keep earlier work")
    parser.add_argument("--no-audio", action="store_true", help="keep recordings out of the report")
    _json(parser)


def _experiment(parser: Parser) -> None:
    _grid(parser)
    _output(parser, "DIR", "write the HTML report, tables and decisions here", required=False)
    _details(parser)
    parser.add_argument(
        "--confidence", action="store_true", help="calibrate, and test the confidence"
    )
    group = parser.add_argument_group("conditions (--set train.KEY and test.KEY reach the rest)")
    group.add_argument(
        "--test-snr",
        action="append",
        metavar="DB",
        help="test in noise; repeat it, or list values as in clean,20,10",
    )
    group.add_argument("--train-snr", metavar="DB", help="train in noise")
    group.add_argument("--noise", metavar="AUDIO", help="a recorded noise (default: white)")


def _threshold(parser: Parser, default: str = "the model's own threshold") -> None:
    meaning = f"reject below this confidence (default: {default})"
    parser.add_argument("--threshold", type=_number(float, 0, 1), metavar="P", help=meaning)


def _min_pause(parser: Parser) -> None:
    meaning = "a pause this long ends a word (default: 300)"
    parser.add_argument("--min-pause-ms", type=_number(int, 100, 2000), metavar="MS", help=meaning)


def build_parser() -> Parser:
    root = Parser(
        prog="wordrec",
        description="Isolated-word speech recognition.",
        epilog=_EPILOGUE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"wordrec {__version__}")
    commands = root.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, module: str, summary: str) -> Parser:
        parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        parser.set_defaults(handler=f"{module}:{name}")
        return parser

    parser = command("demo", "experiments", "compare four presets on synthetic letters")
    _output(parser, "DIR", "where the speech and report go (default: wordrec-demo)", required=False)
    _jobs(parser)
    _json(parser)

    parser = command("prepare", "corpora", "list a corpus as a CSV manifest")
    _corpus(parser)
    _output(parser, "MANIFEST", "the CSV file to write")
    _json(parser)

    parser = command("inspect", "corpora", "describe a model, or a corpus and all its problems")
    _corpus(parser, "CORPUS|MODEL")
    parser.add_argument("--folds", metavar="PROTOCOL", help="check the folds of this protocol")
    _raw_rate(parser)
    _jobs(parser)
    _json(parser)

    parser = command("train", "models", "train a model on a whole corpus")
    _corpus_audio(parser)
    _output(parser, "MODEL", "the model file to write")
    _system(parser)
    _json(parser)

    parser = command("recognize", "recognition", "recognise the word in each file")
    _model(parser)
    parser.add_argument("audio", nargs="+", metavar="AUDIO", help="files that hold one word each")
    parser.add_argument("--top", type=_number(int, 1), metavar="N", help="list the best N words")
    parser.add_argument("--reject", action="store_true", help="turn down noise and unknown words")
    _threshold(parser)
    _raw_rate(parser)
    _json(parser)

    parser = command("score", "experiments", "test a saved model on a corpus")
    _model(parser)
    _corpus_audio(parser)
    _details(parser)
    _json(parser)

    parser = command("evaluate", "experiments", "train and test one system on held-out folds")
    _system(parser)
    _experiment(parser)

    parser = command(
        "compare", "experiments", "evaluate several systems, and test their differences"
    )
    meaning = "a preset or TOML file; give one for each system (default: dcsc, mfcc and fbe)"
    parser.add_argument("--system", action="append", help=meaning)
    _settings(parser)
    _experiment(parser)

    parser = command("run", "recipes", "run a recipe, such as a paper's table")
    parser.add_argument("recipe", metavar="RECIPE", help="a TOML file, or a shipped recipe's name")
    _grid(parser)
    _output(parser, "DIR", "write the HTML report, tables and decisions here")
    _settings(parser)

    parser = command("adapt", "models", "move a model towards a new speaker")
    _model(parser)
    _corpus_audio(parser)
    _output(parser, "MODEL", "the adapted model to write")
    _json(parser)

    parser = command("features", "corpora", "export a corpus's features")
    _corpus_audio(parser)
    _output(parser, "PATH", "an .npz file, or a folder for HTK or Kaldi")
    parser.add_argument(
        "--format", choices=["npz", "htk", "kaldi"], default="npz", help="(default: npz)"
    )
    _system(parser)
    _json(parser)

    parser = command("systems", "systems", "list the presets, or print one as TOML to edit")
    parser.add_argument("system", nargs="?", metavar="SYSTEM", help="a preset or TOML file")
    parser.add_argument(
        "--reference", action="store_true", help="explain every setting, in Markdown"
    )
    _settings(parser)
    _json(parser)

    parser = command("plot", "plots", "draw why a word was chosen")
    _model(parser)
    parser.add_argument("audio", type=Path, metavar="AUDIO", help="a file that holds one word")
    _output(
        parser, "IMAGE", ".png, .svg or .pdf (default: AUDIO's name, .png, here)", required=False
    )
    parser.add_argument(
        "--top", type=_number(int, 1, 10), default=3, metavar="N", help="candidates to align"
    )
    _raw_rate(parser)

    parser = command("split", "streams", "cut recordings of a repeated word into a corpus")
    meaning = "files, or folders of files, each named after its word"
    parser.add_argument("audio", nargs="+", type=Path, metavar="AUDIO", help=meaning)
    _output(parser, "DIR", "the corpus folder to write, which must be new or empty")
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--speaker", metavar="NAME", help="who speaks in all the files")
    group.add_argument(
        "--speaker-folders", action="store_true", help="each file's folder names its speaker"
    )
    meaning = "warn of files that do not hold N tokens"
    parser.add_argument("--expect", type=_number(int, 1), metavar="N", help=meaning)
    _min_pause(parser)
    _raw_rate(parser)
    _json(parser)

    parser = command("listen", "streams", "recognise words as they are spoken")
    _model(parser)
    meaning = "a long recording, or - for raw PCM on standard input (default: the microphone)"
    parser.add_argument("audio", nargs="?", metavar="AUDIO", help=meaning)
    parser.add_argument("--device", help="the microphone's number, or part of its name")
    _threshold(parser, "0.01, which keeps words heard in noise")
    _min_pause(parser)
    _raw_rate(parser)
    _json(parser)
    return root
