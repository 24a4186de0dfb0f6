"""`wordrec plot`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from wordrec.cli import shared_options
from wordrec.cli.terminal import say, tell
from wordrec.errors import SettingError, choices_hint

if TYPE_CHECKING:
    from wordrec.recognizer import Recognizer

SUMMARY = "draw a model's HMMs, or why it chose a word"

_OUTPUT_KIND = "plot"
_IMAGE_SUFFIXES = (".png", ".svg", ".pdf")


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_model(parser)
    parser.add_argument(
        "audio",
        type=Path,
        nargs="?",
        metavar="AUDIO",
        help="a file that holds one word; without it, the model itself is drawn",
    )
    shared_options.add_output(
        parser,
        "IMAGE",
        ".png, .svg or .pdf (default: AUDIO's or MODEL's name, .png, here)",
        required=False,
    )
    shared_options.add_force(parser)
    parser.add_argument(
        "--top",
        type=shared_options.number_in_range(int, 1, 10),
        default=3,
        metavar="N",
        help="candidates to align",
    )
    shared_options.add_raw_rate(parser)


def run(options: Namespace) -> None:
    from wordrec._support.ownership import marked_file
    from wordrec.recognizer import load

    image = options.output or Path(f"{(options.audio or options.model).stem}.png")
    _guard_image(image, options)
    draw = _explanation if options.audio else _model
    content, lines = draw(load(options.model), options, image.suffix.lower().removeprefix("."))
    with marked_file(image, _OUTPUT_KIND, force=options.force) as file:
        file.write(content)
    for line in lines:
        say(line)
    tell(f"Plot: {image}")


def _explanation(
    recognizer: "Recognizer", options: Namespace, kind: str
) -> tuple[bytes, list[str]]:
    """The image, and what to print."""
    from wordrec.audio.reading import read_recording

    recording = read_recording(options.audio, raw_rate_hz=options.raw_rate)
    recognition = recognizer.recognize(options.audio, options.raw_rate)

    # matplotlib is slow to import, so a bad input is reported first.
    from wordrec.report.explanation import draw_explanation

    content = draw_explanation(recognizer, recording, recognition, options.top, kind)
    return content, [f"{options.audio}: {recognition.word}  ({recognition.confidence:.2f})"]


def _model(recognizer: "Recognizer", options: Namespace, kind: str) -> tuple[bytes, list[str]]:
    from wordrec.pipeline.model.portrait import portrait_of
    from wordrec.recognizer import trained_model_of
    from wordrec.report.model_picture import draw_model

    portrait = portrait_of(trained_model_of(recognizer))
    lines = [f"  {a} and {b}  ({distance:.1f})" for a, b, distance in portrait.closest_pairs()]
    if lines:
        lines.insert(0, "The words that lie closest together:")
    return draw_model(portrait, recognizer.system.name, kind), lines


def _guard_image(image: Path, options: Namespace) -> None:
    from wordrec._support.ownership import is_among
    from wordrec.cli.outputs import guard_file

    suffix = image.suffix.lower()
    if suffix not in _IMAGE_SUFFIXES:
        hint = choices_hint(suffix, _IMAGE_SUFFIXES)
        raise SettingError(f"{image}: an image's name must end in its format. {hint}")
    if is_among(image, [options.audio or options.model, options.model]):
        raise SettingError(f"{image}: is an input, and would be overwritten. Name another with -o")
    guard_file(image, _OUTPUT_KIND, options)
