"""`wordrec transcribe`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from wordrec.cli import shared_options
from wordrec.cli.terminal import say, say_json, say_unusable_file
from wordrec.errors import DataError

if TYPE_CHECKING:
    from wordrec.transcription import Alternative, Transcription

SUMMARY = "recognise the string of words in each file"

_NO_WORDS = "(no words)"


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_model(parser)
    parser.add_argument(
        "audio", nargs="+", metavar="AUDIO", help="files of any length; or folders or globs of them"
    )
    shared_options.add_grammar_or_lexicon(parser)
    parser.add_argument(
        "--top",
        type=shared_options.number_in_range(int, 1, 100),
        metavar="N",
        help="list the best N strings",
    )
    parser.add_argument("--times", action="store_true", help="list each word, with its times")
    parser.add_argument("--reject", action="store_true", help="turn down noise and other speech")
    shared_options.add_threshold(parser)
    shared_options.add_raw_rate(parser)
    shared_options.add_jobs(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> int:
    """A file that cannot be used stops nothing, and makes the exit status 1."""
    from wordrec._support.threads import job_count, thread_map, threads
    from wordrec.cli.audio_paths import check_found, expand
    from wordrec.recognizer import load, trained_model_of
    from wordrec.transcription import Decoder

    decoder = Decoder(trained_model_of(load(options.model)), options.grammar, options.lexicon)
    paths = expand(options.audio)
    may_reject = options.reject or options.threshold is not None

    def transcribe(path: str) -> Transcription | DataError:
        try:
            check_found(path)
            return decoder.transcribe(path, options.raw_rate, options.top or 1)
        except DataError as error:
            return error

    has_failed = False
    with threads(job_count(options.jobs) if len(paths) > 1 else 1):
        for path, result in zip(paths, thread_map(transcribe, paths), strict=True):
            if isinstance(result, DataError):
                has_failed = True
                say_unusable_file(path, result, as_json=options.json)
                continue
            is_rejected = may_reject and not decoder.accepts(result, options.threshold)
            if options.json:
                _show_json(path, result, is_rejected, options)
            else:
                _show_text(path, result, is_rejected, options)
    return 1 if has_failed else 0


def transcription_json(transcription: Transcription, *, has_lexicon: bool) -> dict[str, Any]:
    """The key `entry` is there only with a lexicon, for the whole and for each alternative."""
    alternatives = [alternative._asdict() for alternative in transcription.alternatives]
    document = {
        "text": transcription.text,
        "words": [word._asdict() for word in transcription.words],
        "confidence": transcription.confidence,
        "alternatives": alternatives,
        "entry": transcription.entry,
    }
    if not has_lexicon:
        del document["entry"]
        for alternative in alternatives:
            del alternative["entry"]
    return document


def _show_json(
    path: str, transcription: Transcription, is_rejected: bool, options: Namespace
) -> None:
    from dataclasses import replace

    if is_rejected:
        transcription = replace(transcription, text="", words=(), entry=None)
    document = transcription_json(transcription, has_lexicon=options.lexicon is not None)
    say_json({"path": path, **document, "rejected": is_rejected})


def _show_text(
    path: str, transcription: Transcription, is_rejected: bool, options: Namespace
) -> None:
    if not transcription.words:
        say(f"{path}: {_NO_WORDS}")
        return
    best = _label(transcription.alternatives[0])
    if is_rejected:
        say(f"{path}: (rejected: {best}, {transcription.confidence:.2f})")
        return

    say(f"{path}: {best}  ({transcription.confidence:.2f})")
    if options.times:
        for word, start_s, end_s, confidence in transcription.words:
            say(f"  {start_s:8.2f} {end_s:8.2f}  {word}  ({confidence:.2f})")
    if options.top:
        for rank, alternative in enumerate(transcription.alternatives, start=1):
            say(f"  {rank}. {_label(alternative)}  {alternative.score:+.1f}")


def _label(alternative: Alternative) -> str:
    return alternative.entry or alternative.text or _NO_WORDS
