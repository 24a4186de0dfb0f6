"""The options of transcribe and align."""

from pathlib import Path

from wordrec.cli.flags import common
from wordrec.cli.flags.common import Command, Parser


def add_what_may_be_said(parser: Parser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--grammar", type=Path, metavar="JSGF", help="what may be said, in JSGF")
    meaning = "names or codes that may be spelled, one on each line"
    group.add_argument("--lexicon", type=Path, metavar="LIST", help=meaning)


def add_commands(command: Command) -> None:
    parser = command("transcribe", "sequences", "recognise the string of words in each file")
    common.add_model(parser)
    meaning = "files of any length; or folders or globs of them"
    parser.add_argument("audio", nargs="+", metavar="AUDIO", help=meaning)
    add_what_may_be_said(parser)
    parser.add_argument(
        "--top", type=common.number(int, 1, 100), metavar="N", help="list the best N strings"
    )
    parser.add_argument("--times", action="store_true", help="list each word, with its times")
    parser.add_argument("--reject", action="store_true", help="turn down noise and other speech")
    common.add_threshold(parser)
    common.add_raw_rate(parser)
    common.add_jobs(parser)
    common.add_json(parser)

    parser = command("align", "sequences", "find where each word lies in transcribed recordings")
    common.add_model(parser)
    common.add_corpus_audio(parser)
    meaning = "a .csv manifest or a .ctm file; or a folder, with --format textgrid or audacity"
    common.add_output(parser, "OUTPUT", meaning)
    parser.add_argument(
        "--format",
        choices=["manifest", "ctm", "textgrid", "audacity"],
        type=str.lower,
        help="default: by OUTPUT's extension, or else a manifest",
    )
    common.add_json(parser)
