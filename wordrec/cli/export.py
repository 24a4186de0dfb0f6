"""`wordrec export`."""

import math
import shlex
from argparse import ArgumentParser, Namespace

from wordrec._support.wording import counted
from wordrec.cli import shared_options
from wordrec.cli.terminal import say, say_json

SUMMARY = "write a model as C, or as a web page"


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_model(parser)
    shared_options.add_output(parser, "DIR", "the folder to write")
    shared_options.add_force(parser)
    parser.add_argument(
        "--target",
        required=True,
        choices=["c", "web"],
        help="portable C99, or WebAssembly with a page that listens",
    )
    shared_options.add_threshold(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> None:
    from wordrec.export.folder import export_model
    from wordrec.recognizer import check_threshold, load, trained_model_of

    check_threshold(options.threshold)
    trained = trained_model_of(load(options.model))
    folder = options.output
    sizes = export_model(
        trained, str(options.model), folder, options.target, options.force, options.threshold
    )
    if options.json:
        say_json({"folder": str(folder), "target": options.target, **sizes})
        return

    say(f"Wrote {counted(len(trained.words), 'word')} at {trained.sample_rate_hz} Hz to {folder}")
    if options.target == "c":
        flash = _size_text(sizes["flash_bytes"])
        ram = _size_text(sizes["ram_bytes"])
        say(f"It needs about {flash} of flash, and {ram} of RAM to listen")
    else:
        download = _size_text(sizes["download_bytes"])
        say(f"The page is {download}. Serve it, and open http://localhost:8000:")
        say(f"  python -m http.server --bind 127.0.0.1 --directory {shlex.quote(str(folder))}")


def _size_text(size_bytes: int) -> str:
    return f"{math.ceil(size_bytes / 1000)} kB"
