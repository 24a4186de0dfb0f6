"""The recognize command."""

from argparse import Namespace
from typing import Any

from wordrec._support.compiled import interpreted
from wordrec._support.threads import batches
from wordrec.audio.reading import read_recording
from wordrec.audio.recording import Recording
from wordrec.cli.audio_paths import check_found, expand
from wordrec.cli.terminal import say, say_json, tell
from wordrec.errors import DataError
from wordrec.recognizer import Recognition, is_little_work, load, trained_model_of

_BATCH_FILES = 64
_JSON_ALTERNATIVES = 5


def recognize(options: Namespace) -> int:
    recognizer = load(options.model)
    failures = 0
    files = expand(options.audio)
    for batch in batches(len(files), _BATCH_FILES):
        paths = files[batch]
        read = [_read(path, options.raw_rate) for path in paths]
        recordings: list[Any] = [each for each in read if isinstance(each, Recording)]
        is_all = len(paths) == len(files)
        with interpreted(is_all and is_little_work(trained_model_of(recognizer), recordings)):
            recognitions = recordings and recognizer.recognize_all(
                recordings, reject=options.reject, threshold=options.threshold
            )
        failures += len(read) - len(recordings)
        remaining = iter(recognitions)
        for path, each in zip(paths, read, strict=True):
            if isinstance(each, Recording):
                _show(path, next(remaining), options)
                continue
            tell(f"error: {each}")
            if options.json:
                say_json({"path": path, "error": str(each)})
    return 1 if failures else 0


def _read(path: str, raw_rate_hz: int | None) -> Recording | DataError:
    try:
        check_found(path)
        return read_recording(path, raw_rate_hz=raw_rate_hz)
    except DataError as error:
        return error


def recognition_json(recognition: Recognition, top: int | None = None) -> dict[str, Any]:
    best = recognition.alternatives[: top or _JSON_ALTERNATIVES]
    own = {k: v for k, v in vars(recognition).items() if k not in ("warnings", "error")}
    return {**own, "alternatives": [candidate._asdict() for candidate in best]}


def _show(path: str, recognition: Recognition, options: Namespace) -> None:
    if options.json:
        say_json({"path": path, **recognition_json(recognition, options.top)})
        return
    best = recognition.alternatives[0].word
    word = f"rejected; nearest to {best}" if recognition.word is None else best
    say(f"{path}: {word}  ({recognition.confidence:.2f})")
    for rank, (word, score) in enumerate(recognition.alternatives[: options.top or 0], 1):
        say(f"  {rank}. {word}  {score - recognition.alternatives[0].score:+.2f}")
