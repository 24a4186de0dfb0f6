"""The options of record, split and listen."""

from pathlib import Path

from wordrec.cli.flags import common
from wordrec.cli.flags.common import Command

_DEVICE = "the microphone's number, or part of its name"


def add_commands(command: Command) -> None:
    parser = command("record", "recording", "prompt for words, and add their takes to a corpus")
    meaning = "what to ask for. With raw PCM piped in, it reads that and not the microphone"
    parser.add_argument("words", nargs="+", metavar="WORD", help=meaning)
    meaning = "the corpus folder, which is made or added to"
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", required=True, help=meaning)
    parser.add_argument("--speaker", metavar="NAME", help="who speaks")
    meaning = "takes of each word (default: 5)"
    parser.add_argument("--takes", type=common.number(int, 1), default=5, metavar="N", help=meaning)
    parser.add_argument("--device", help=_DEVICE)
    common.add_raw_rate(parser)
    common.add_json(parser)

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
    common.add_what_may_be_said(parser)
    parser.add_argument("--device", help=_DEVICE)
    meaning = "also report commands that are said within other speech"
    parser.add_argument("--anywhere", action="store_true", help=meaning)
    meaning = "keep the audio of each word, so that false ones can be given as --not-words"
    parser.add_argument("--save", type=Path, metavar="DIR", help=meaning)
    common.add_threshold(parser)
    common.add_false_alarms(parser)
    common.add_min_pause(parser)
    common.add_raw_rate(parser)
    common.add_json(parser)
