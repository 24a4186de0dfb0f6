"""The options of transcribe and align."""

from wordrec.cli.flags import common
from wordrec.cli.flags.common import Command


def add_commands(command: Command) -> None:
    parser = command("transcribe", "sequences", "recognise the string of words in each file")
    common.add_model(parser)
    meaning = "files of any length; or folders or globs of them"
    parser.add_argument("audio", nargs="+", metavar="AUDIO", help=meaning)
    common.add_what_may_be_said(parser)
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
