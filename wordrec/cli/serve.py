"""`wordrec serve`."""

from argparse import ArgumentParser, Namespace
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from wordrec.cli import shared_options
from wordrec.cli.terminal import tell
from wordrec.errors import missing_extra

SUMMARY = "detect wake words and transcribe commands for Home Assistant, by the Wyoming protocol"


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("model", type=Path, nargs="+", metavar="MODEL", help="from `wordrec train`")
    parser.add_argument(
        "--uri",
        default="tcp://127.0.0.1:10400",
        help="where to listen (default: tcp://127.0.0.1:10400, which only this computer can reach)",
    )
    parser.add_argument(
        "--wake",
        action="append",
        default=[],
        metavar="WORD",
        help="a wake word, besides those that were trained alone; may be repeated",
    )
    parser.add_argument(
        "--language",
        action="append",
        metavar="CODE",
        help="the language to offer the models for (default: en); may be repeated",
    )
    shared_options.add_grammar_or_lexicon(parser)
    shared_options.add_threshold(parser)
    parser.add_argument(
        "--save",
        type=Path,
        metavar="DIR",
        help="as listen --save, in a folder for each model",
    )


def run(options: Namespace) -> None:
    if find_spec("wyoming") is None:
        raise missing_extra("Serving", "server")
    import asyncio

    from wordrec._support.threads import threads
    from wordrec.serving.server import Server, listening_socket
    from wordrec.serving.services import Services, ServingOptions

    serving = ServingOptions(
        wake_words=options.wake,
        languages=options.language or ["en"],
        threshold=options.threshold,
        grammar=options.grammar,
        lexicon=options.lexicon,
        save=options.save,
    )
    # Being told to stop is how a server ends.
    with listening_socket(options.uri) as bound, threads(1), suppress(KeyboardInterrupt):
        services = Services(options.model, serving)
        tell(f"Wake words: {', '.join(services.wake_words) or 'none'}")
        tell(f"Speech to text: {', '.join(services.command_models) or 'none'}")
        host, port, *_ = bound.getsockname()
        tell(f"Serving at {host}, port {port}. Ctrl-C stops")
        asyncio.run(Server(services, tell).run(bound))
