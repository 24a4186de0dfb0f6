"""The list of commands, and the parser that is built from it."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, Protocol

from wordrec._version import __version__
from wordrec.cli import (
    adapt,
    add,
    align,
    compare,
    demo,
    evaluate,
    export,
    features,
    inspect,
    listen,
    plot,
    prepare,
    recognize,
    record,
    remove,
    review,
    run,
    score,
    serve,
    split,
    synthesise,
    systems,
    train,
    transcribe,
)


class Command(Protocol):
    """What the module of a command holds."""

    SUMMARY: str

    def add_options(self, parser: argparse.ArgumentParser) -> None: ...

    def run(self, options: argparse.Namespace) -> int | None:
        """Do the work. A command that can fail in part returns its exit status."""


# In the order of `wordrec --help`.
_COMMANDS: dict[str, Command] = {
    "prepare": prepare,
    "inspect": inspect,
    "features": features,
    "train": train,
    "adapt": adapt,
    "add": add,
    "remove": remove,
    "export": export,
    "recognize": recognize,
    "plot": plot,
    "transcribe": transcribe,
    "align": align,
    "synthesise": synthesise,
    "record": record,
    "split": split,
    "listen": listen,
    "review": review,
    "serve": serve,
    "demo": demo,
    "score": score,
    "evaluate": evaluate,
    "compare": compare,
    "run": run,
    "systems": systems,
}

# As `recognize` is spelled.
_ALIASES = {"synthesise": ["synthesize"]}

_EPILOGUE = """\
CORPUS is a folder, whose layout is detected, or a CSV manifest with the columns path,word.
SYSTEM is a preset (see `wordrec systems`) or a TOML file.
Exit status: 0 done, 1 bad data, 2 bad usage. Start with `wordrec demo`."""


def build_parser() -> argparse.ArgumentParser:
    """The options that it parses have `run_command`, the chosen command's `run`."""
    root = _Parser(
        prog="wordrec",
        description="Isolated-word speech recognition.",
        epilog=_EPILOGUE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"wordrec {__version__}")
    subparsers = root.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, command in _COMMANDS.items():
        parser = subparsers.add_parser(
            name,
            aliases=_ALIASES.get(name, []),
            help=command.SUMMARY,
            description=command.SUMMARY,
            allow_abbrev=False,
        )
        parser.add_argument(
            "--plugin",
            action="append",
            default=[],
            metavar="FILE",
            help="a Python file that registers extractors or back-ends; may be repeated",
        )
        command.add_options(parser)
        parser.set_defaults(run_command=command.run, reparse=parser.parse_intermixed_args)
    return root


def parsed(arguments: Sequence[str]) -> argparse.Namespace:
    """Options may lie between a command's other arguments, as in `listen MODEL --json AUDIO`."""
    options, left_over = build_parser().parse_known_args(arguments)
    return options.reparse(arguments[1:]) if left_over else options


class _Parser(argparse.ArgumentParser):
    """Refuses a flag's second value, and takes `-5,0` and `-1e3` for values and not for flags."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.register("action", None, _StoreOnce)  # for every option that names no action
        # Until Python 3.14, argparse knows only plain negative numbers.
        self._negative_number_matcher = re.compile(r"-\.?\d")


class _StoreOnce(argparse.Action):
    """Stores a flag's value, and refuses a second one, where argparse would keep the last."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        value: Any,
        option_string: str | None = None,
    ) -> None:
        # The option's attribute cannot tell a default from a value that was given.
        first_values = vars(namespace).setdefault("first_values", {})
        first = first_values.setdefault(self.dest, value)
        if first != value:
            raise argparse.ArgumentError(self, f"takes one value, but has {first} and {value}")
        setattr(namespace, self.dest, value)
