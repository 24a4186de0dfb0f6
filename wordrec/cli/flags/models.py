"""The options of train and adapt."""

from pathlib import Path

from wordrec.cli.flags import common
from wordrec.cli.flags.common import Command, Parser


def add_false_alarms(parser: Parser) -> None:
    meaning = "set the threshold to allow this rate in train's --not-words audio"
    parser.add_argument("--false-alarms-per-hour", type=float, metavar="N", help=meaning)


def add_commands(command: Command) -> None:
    parser = command("train", "models", "train a model on a whole corpus")
    common.add_corpus_audio(parser)
    common.add_output(parser, "MODEL", "the model file to write")
    common.add_system(parser)
    meaning = "speech and sounds that must not trigger: a file, folder or manifest; may be repeated"
    parser.add_argument("--not-words", action="append", type=Path, metavar="PATH", help=meaning)
    add_false_alarms(parser)
    common.add_json(parser)

    parser = command("adapt", "models", "move a model towards a new speaker")
    common.add_model(parser)
    common.add_corpus_audio(parser)
    common.add_output(parser, "MODEL", "the adapted model to write")
    common.add_json(parser)
