"""`wordrec plot`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from wordrec.cli import shared_options
from wordrec.cli.terminal import say, tell
from wordrec.errors import SettingError, choices_hint

SUMMARY = "draw why a word was chosen"

_OUTPUT_KIND = "plot"
_IMAGE_SUFFIXES = (".png", ".svg", ".pdf")


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_model(parser)
    parser.add_argument("audio", type=Path, metavar="AUDIO", help="a file that holds one word")
    shared_options.add_output(
        parser, "IMAGE", ".png, .svg or .pdf (default: AUDIO's name, .png, here)", required=False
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
    from wordrec.audio.reading import read_recording
    from wordrec.recognizer import load

    image = options.output or Path(f"{options.audio.stem}.png")
    _guard_image(image, options)
    recognizer = load(options.model)
    recording = read_recording(options.audio, raw_rate_hz=options.raw_rate)
    recognition = recognizer.recognize(options.audio, options.raw_rate)

    # matplotlib is slow to import, so a bad input is reported first.
    from wordrec.report.explanation import draw_explanation

    image_format = image.suffix.lower().removeprefix(".")
    content = draw_explanation(recognizer, recording, recognition, options.top, image_format)
    with marked_file(image, _OUTPUT_KIND, force=options.force) as file:
        file.write(content)
    say(f"{options.audio}: {recognition.word}  ({recognition.confidence:.2f})")
    tell(f"Plot: {image}")


def _guard_image(image: Path, options: Namespace) -> None:
    from wordrec._support.ownership import is_among
    from wordrec.cli.outputs import guard_file

    suffix = image.suffix.lower()
    if suffix not in _IMAGE_SUFFIXES:
        hint = choices_hint(suffix, _IMAGE_SUFFIXES)
        raise SettingError(f"{image}: an image's name must end in its format. {hint}")
    if is_among(image, [options.audio, options.model]):
        raise SettingError(f"{image}: is an input, and would be overwritten. Name another with -o")
    guard_file(image, _OUTPUT_KIND, options)
