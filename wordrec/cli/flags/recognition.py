"""The options of recognize and plot."""

from pathlib import Path

from wordrec.cli.flags import common
from wordrec.cli.flags.common import Command


def add_commands(command: Command) -> None:
    parser = command("recognize", "recognition", "recognise the word in each file")
    common.add_model(parser)
    parser.add_argument(
        "audio",
        nargs="+",
        metavar="AUDIO",
        help="files that hold one word each; or folders or globs of them",
    )
    parser.add_argument(
        "--top", type=common.number(int, 1), metavar="N", help="list the best N words"
    )
    parser.add_argument("--reject", action="store_true", help="turn down noise and unknown words")
    common.add_threshold(parser)
    common.add_raw_rate(parser)
    common.add_json(parser)

    parser = command("plot", "plots", "draw why a word was chosen")
    common.add_model(parser)
    parser.add_argument("audio", type=Path, metavar="AUDIO", help="a file that holds one word")
    common.add_output(
        parser, "IMAGE", ".png, .svg or .pdf (default: AUDIO's name, .png, here)", required=False
    )
    parser.add_argument(
        "--top", type=common.number(int, 1, 10), default=3, metavar="N", help="candidates to align"
    )
    common.add_raw_rate(parser)
