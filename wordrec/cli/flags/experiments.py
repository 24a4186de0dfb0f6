"""The options of demo, score, evaluate, compare and run."""

from wordrec.cli.flags import common
from wordrec.cli.flags.common import Command, Parser

_FOLDS = (
    "cross-validation: corpus (its own folds, the default where it has them), speaker (leave one "
    "out), speaker:K, random:K, official, test:FOLD, multi-speaker:N or speaker-dependent:N (N "
    "takes train)"
)
_TEST_CONDITIONS = {
    "--test-snr": ("DB", "test in noise, as in clean,20,10"),
    "--test-room": ("ROOM", "test in rooms: none, simulated, an impulse response or their folder"),
    "--test-microphone": ("KIND", "test through other microphones, as in none,simulated"),
}


def _add_no_audio(parser: Parser) -> None:
    parser.add_argument("--no-audio", action="store_true", help="keep recordings out of the report")


def _add_results(parser: Parser) -> None:
    common.add_output(
        parser, "DIR", "write the HTML report, tables and decisions here", required=False
    )
    meaning = "also by speaker, group and position"
    parser.add_argument("--details", action="store_true", help=meaning)


def _add_grid(parser: Parser) -> None:
    common.add_corpus_audio(parser)
    parser.add_argument("--folds", metavar="PROTOCOL", help=_FOLDS)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--no-cache", action="store_true", help="neither use nor keep earlier work")
    _add_no_audio(parser)
    common.add_json(parser)


def _add_experiment(parser: Parser) -> None:
    _add_grid(parser)
    common.add_tune(parser)
    _add_results(parser)
    parser.add_argument(
        "--confidence", action="store_true", help="calibrate, and test the confidence"
    )
    group = parser.add_argument_group("conditions (--set train.KEY and test.KEY reach the rest)")
    for flag, (metavar, meaning) in _TEST_CONDITIONS.items():
        meaning += "; may be repeated"
        group.add_argument(flag, action="append", metavar=metavar, help=meaning)
    group.add_argument("--train-snr", metavar="DB", help="train in noise")
    group.add_argument(
        "--noise", metavar="AUDIO", help="a recorded noise, or a folder of them (default: white)"
    )


def add_commands(command: Command) -> None:
    parser = command("demo", "experiments", "compare three feature sets on synthetic letters")
    common.add_output(
        parser, "DIR", "where the speech and report go (default: wordrec-demo)", required=False
    )
    common.add_jobs(parser)
    common.add_json(parser)

    parser = command("score", "experiments", "test a saved model on a corpus")
    common.add_model(parser)
    common.add_corpus_audio(parser)
    common.add_not_words(parser, "negatives for a DET curve, as clips or long recordings")
    common.add_what_may_be_said(parser)
    _add_results(parser)
    _add_no_audio(parser)
    common.add_json(parser)

    parser = command("evaluate", "experiments", "train and test one system on held-out folds")
    common.add_system(parser)
    _add_experiment(parser)

    parser = command(
        "compare", "experiments", "compare feature sets or systems, and test their differences"
    )
    meaning = (
        "feature sets to put under one back-end, as in mfcc,fbe,dcsc: presets, extractors, TOML "
        "files or exported features"
    )
    parser.add_argument("--features", action="append", metavar="A,B", help=meaning)
    meaning = (
        "a preset, TOML file or features; give one for each system (default: dcsc with --features "
        "or --sweep, and otherwise dcsc, mfcc and fbe)"
    )
    parser.add_argument("--system", action="append", help=meaning)
    meaning = "a result for each value, and a curve; may be repeated"
    parser.add_argument("--sweep", action="append", default=[], metavar="KEY=A,B", help=meaning)
    common.add_settings(parser)
    _add_experiment(parser)

    parser = command("run", "recipes", "run a recipe, such as a paper's table")
    parser.add_argument("recipe", metavar="RECIPE", help="a TOML file, or a shipped recipe's name")
    parser.add_argument(
        "--as-published",
        action="store_true",
        help="switch off everything that wordrec adds to the paper's systems",
    )
    _add_grid(parser)
    common.add_output(parser, "DIR", "write the HTML report, tables and decisions here")
    common.add_settings(parser)
