"""The options of split and listen."""

from pathlib import Path

from wordrec.cli.flags import common
from wordrec.cli.flags.common import Command
from wordrec.cli.flags.models import add_false_alarms
from wordrec.cli.flags.sequences import add_what_may_be_said


def add_commands(command: Command) -> None:
    parser = command("split", "streams", "cut recordings of a repeated word into a corpus")
    meaning = "files, or folders of files, each named after its word"
    parser.add_argument("audio", nargs="+", type=Path, metavar="AUDIO", help=meaning)
    common.add_output(parser, "DIR", "the corpus folder to write, which must be new or empty")
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--speaker", metavar="NAME", help="who speaks in all the files")
    group.add_argument(
        "--speaker-folders", action="store_true", help="each file's folder names its speaker"
    )
    meaning = "warn of files that do not hold N tokens"
    parser.add_argument("--expect", type=common.number(int, 1), metavar="N", help=meaning)
    common.add_min_pause(parser)
    common.add_raw_rate(parser)
    common.add_json(parser)

    parser = command("listen", "streams", "recognise words as they are spoken")
    common.add_model(parser)
    meaning = "a long recording, or - for raw PCM on standard input (default: the microphone)"
    parser.add_argument("audio", nargs="?", metavar="AUDIO", help=meaning)
    add_what_may_be_said(parser)
    parser.add_argument("--device", help="the microphone's number, or part of its name")
    common.add_threshold(parser)
    add_false_alarms(parser)
    common.add_min_pause(parser)
    common.add_raw_rate(parser)
    common.add_json(parser)
