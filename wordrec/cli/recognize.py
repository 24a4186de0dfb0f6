"""`wordrec recognize`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from wordrec.cli import shared_options
from wordrec.cli.terminal import say, say_json, say_unusable_file
from wordrec.errors import DataError

if TYPE_CHECKING:
    from wordrec.audio.recording import Recording
    from wordrec.pipeline.recognition import Recognition
    from wordrec.recognizer import Recognizer

SUMMARY = "recognise the word in each file"

# Only so many files are held in memory, and their lines are printed before more are read.
_BATCH_FILES = 64
_DEFAULT_JSON_ALTERNATIVES = 5


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_model(parser)
    parser.add_argument(
        "audio",
        nargs="+",
        metavar="AUDIO",
        help="files that hold one word each; or folders or globs of them",
    )
    parser.add_argument(
        "--top",
        type=shared_options.number_in_range(int, 1),
        metavar="N",
        help="list the best N words",
    )
    parser.add_argument("--reject", action="store_true", help="turn down noise and unknown words")
    shared_options.add_threshold(parser)
    shared_options.add_raw_rate(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> int:
    """A file that cannot be used stops nothing, and makes the exit status 1."""
    from wordrec._support.threads import batches
    from wordrec.cli.audio_paths import expand
    from wordrec.recognizer import load

    recognizer = load(options.model)
    all_paths = expand(options.audio)
    is_only_batch = len(all_paths) <= _BATCH_FILES
    has_failed = False
    for batch in batches(len(all_paths), _BATCH_FILES):
        paths = all_paths[batch]
        readings = [_read(path, options.raw_rate) for path in paths]
        recordings = [reading for reading in readings if not isinstance(reading, DataError)]
        recognitions = iter(_recognize(recognizer, recordings, options, is_only_batch))

        for path, reading in zip(paths, readings, strict=True):
            if isinstance(reading, DataError):
                has_failed = True
                say_unusable_file(path, reading, as_json=options.json)
            else:
                _show(path, next(recognitions), options)
    return 1 if has_failed else 0


def _read(path: str, raw_rate_hz: int | None) -> Recording | DataError:
    from wordrec.audio.reading import read_recording
    from wordrec.cli.audio_paths import check_found

    try:
        check_found(path)
        return read_recording(path, raw_rate_hz=raw_rate_hz)
    except DataError as error:
        return error


def _recognize(
    recognizer: Recognizer, recordings: Sequence[Recording], options: Namespace, is_only_batch: bool
) -> list[Recognition]:
    from wordrec._support.compiled import interpreted
    from wordrec.recognizer import is_little_work, trained_model_of

    if not recordings:
        return []
    # If this is all that the process will do, it may be done before numba would have loaded.
    is_interpreted = is_only_batch and is_little_work(trained_model_of(recognizer), recordings)
    with interpreted(is_interpreted):
        return recognizer.recognize_all(
            recordings, reject=options.reject, threshold=options.threshold
        )


def recognition_json(recognition: Recognition, top: int | None = None) -> dict[str, Any]:
    """A line of `recognize --json` or `listen --json`, with the best `top` words."""
    alternatives = recognition.alternatives[: top or _DEFAULT_JSON_ALTERNATIVES]
    return {
        "word": recognition.word,
        "confidence": recognition.confidence,
        "alternatives": [candidate._asdict() for candidate in alternatives],
        "start_s": recognition.start_s,
        "end_s": recognition.end_s,
    }


def _show(path: str, recognition: Recognition, options: Namespace) -> None:
    if options.json:
        say_json({"path": path, **recognition_json(recognition, options.top)})
        return

    best = recognition.alternatives[0]
    verdict = f"rejected; nearest to {best.word}" if recognition.word is None else best.word
    say(f"{path}: {verdict}  ({recognition.confidence:.2f})")
    if options.top:
        for rank, candidate in enumerate(recognition.alternatives[: options.top], start=1):
            say(f"  {rank}. {candidate.word}  {candidate.score - best.score:+.2f}")
