"""`wordrec listen`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wordrec.cli import shared_options
from wordrec.cli.recognize import recognition_json
from wordrec.cli.terminal import say, say_json, tell
from wordrec.cli.transcribe import transcription_json

if TYPE_CHECKING:
    from wordrec.pipeline.recognition import Recognition

SUMMARY = "recognise words as they are spoken"


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_model(parser)
    parser.add_argument(
        "audio",
        nargs="?",
        metavar="AUDIO",
        help="a long recording, or - for raw PCM on standard input (default: the microphone)",
    )
    shared_options.add_grammar_or_lexicon(parser)
    shared_options.add_device(parser)
    parser.add_argument(
        "--anywhere",
        action="store_true",
        help="also report commands that are said within other speech",
    )
    parser.add_argument(
        "--wake", metavar="WORD", help="report a command only if it follows this word, within 4 s"
    )
    parser.add_argument(
        "--save",
        type=Path,
        metavar="DIR",
        help="keep the audio of each word and near miss, for `wordrec review`",
    )
    shared_options.add_threshold(parser)
    shared_options.add_false_alarm_rate(parser)
    shared_options.add_min_pause(
        parser, "a pause this long ends a word (default: 300, or 900 for strings)"
    )
    shared_options.add_raw_rate(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> None:
    from wordrec._support.threads import threads
    from wordrec.cli.audio_source import open_audio_source
    from wordrec.listening import Listener
    from wordrec.recognizer import load

    recognizer = load(options.model)
    with open_audio_source(
        options.audio,
        device=options.device,
        raw_rate_hz=options.raw_rate,
        pipe_rate_hz=recognizer.sample_rate_hz,
    ) as source:
        listener = Listener(
            recognizer,
            source.rate_hz,
            threshold=options.threshold,
            false_alarms_per_hour=options.false_alarms_per_hour,
            min_pause_ms=options.min_pause_ms,
            anywhere=options.anywhere,
            wake=options.wake,
            save=options.save,
            grammar=options.grammar,
            lexicon=options.lexicon,
        )
        # On a busy machine, BLAS's threads wait for each other and double the time for a word.
        with threads(1):
            try:
                if source.is_live:
                    tell(f"Listening to {source.name} at {source.rate_hz} Hz. Ctrl-C stops")
                for block in source.blocks:
                    was_awake = listener.is_awake
                    _show(listener.feed(block), options)
                    if source.is_live and listener.is_awake and not was_awake:
                        tell(f"({options.wake}: waiting for a command)")
                _show(listener.finish(), options)
            except KeyboardInterrupt:
                # Ctrl-C is how a live stream ends, but it leaves a file unfinished.
                if not source.is_live:
                    raise


def _show(recognitions: list[Recognition], options: Namespace) -> None:
    """Only words go to standard output, so that a program can act on every line."""
    for heard in recognitions:
        times = f"{heard.start_s:8.2f} {heard.end_s:8.2f}"
        if heard.word is None:
            tell(f"{times}  (rejected: {heard.alternatives[0].word}, {heard.confidence:.2f})")
        elif options.json:
            say_json(_heard_json(heard, has_lexicon=options.lexicon is not None))
        else:
            say(f"{times}  {heard.word}  ({heard.confidence:.2f})")


def _heard_json(heard: Recognition, *, has_lexicon: bool) -> dict[str, Any]:
    """A word has the keys of `recognize`, and a string those of `transcribe` with its times."""
    from wordrec.listening import StringRecognition

    if not isinstance(heard, StringRecognition):
        return recognition_json(heard)
    return {
        "word": heard.word,
        "start_s": heard.start_s,
        "end_s": heard.end_s,
        **transcription_json(heard.transcription, has_lexicon=has_lexicon),
    }
