"""The commands. Each names its handler as "module:function"."""

import argparse
import re
from typing import Any

from wordrec._version import __version__
from wordrec.cli.flags import corpora, experiments, models, recognition, sequences, streams, systems
from wordrec.cli.flags.common import Parser

_EPILOGUE = """\
CORPUS is a folder, whose layout is detected, or a CSV manifest with the columns path,word.
SYSTEM is a preset (see `wordrec systems`) or a TOML file.
Exit status: 0 done, 1 bad data, 2 bad usage. Start with `wordrec demo`."""


class _Parser(Parser):
    """Takes `-5,0` and `-1e3` for values. argparse knows only plain negative numbers until 3.14."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._negative_number_matcher = re.compile(r"-\.?\d")


def build_parser() -> Parser:
    root: Parser = _Parser(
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
        meaning = "a Python file that registers extractors or back-ends; may be repeated"
        parser.add_argument("--plugin", action="append", default=[], metavar="FILE", help=meaning)
        return parser

    for group in (corpora, models, recognition, sequences, streams, experiments, systems):
        group.add_commands(command)
    return root
