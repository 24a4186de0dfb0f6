"""The split and listen commands."""

import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from io import BufferedIOBase
from typing import cast

from numpy.typing import ArrayLike

from wordrec._support.threads import threads
from wordrec._support.wording import counted
from wordrec.audio.microphone import Microphone, pcm_blocks
from wordrec.audio.reading import stream_recording
from wordrec.cli.recognition import recognition_json
from wordrec.cli.sequences import transcription_json
from wordrec.cli.terminal import say, say_json, tell
from wordrec.corpus.memos import split_recordings
from wordrec.errors import SettingError, warn
from wordrec.listening import Listener, StringRecognition
from wordrec.recognizer import Recognition, load


def split(options: Namespace) -> None:
    memos = split_recordings(
        options.audio,
        options.output,
        speaker=options.speaker,
        speaker_folders=options.speaker_folders,
        expected_takes=options.expect,
        min_pause_ms=options.min_pause_ms,
        raw_rate_hz=options.raw_rate,
        force=options.force,
    )
    total = sum(len(memo.takes) for memo in memos)
    words = sorted({memo.word for memo in memos if memo.takes})
    if options.json:
        files = [
            {
                "path": str(memo.path),
                "word": memo.word,
                "speaker": memo.speaker,
                "tokens": len(memo.takes),
                "times_s": [[take.start_s, take.end_s] for take in memo.takes],
            }
            for memo in memos
        ]
        say_json({"corpus": str(options.output), "tokens": total, "words": words, "files": files})
        return
    for memo in memos:
        say(f"{memo.path}: {counted(len(memo.takes), 'token')} of '{memo.word}'")
    say(f"Wrote {counted(total, 'token')} of {counted(len(words), 'word')} to {options.output}")


def listen(options: Namespace) -> None:
    recognizer = load(options.model)
    with audio_source(options, recognizer.sample_rate_hz) as (rate_hz, blocks, live_name):
        listener = Listener(
            recognizer,
            rate_hz,
            threshold=options.threshold,
            false_alarms_per_hour=options.false_alarms_per_hour,
            min_pause_ms=options.min_pause_ms,
            anywhere=options.anywhere,
            save=options.save,
            grammar=options.grammar,
            lexicon=options.lexicon,
        )
        # Ctrl-C is how a live stream ends, but it leaves a file unfinished.
        # On a busy machine, BLAS's threads wait for each other and double the time for a word.
        with threads(1), suppress(KeyboardInterrupt) if live_name else nullcontext():
            if live_name:
                tell(f"Listening to {live_name} at {rate_hz} Hz. Ctrl-C stops")
            for block in blocks:
                _show(listener.feed(block), options)
            _show(listener.finish(), options)


@contextmanager
def audio_source(
    options: Namespace, pipe_rate_hz: int
) -> Iterator[tuple[int, Iterable[ArrayLike], str | None]]:
    """The audio's rate, its blocks, and its name if it is live."""
    if options.audio is not None and options.device is not None:
        raise SettingError("--device chooses a microphone, so it cannot go with AUDIO")
    if options.audio is None and options.raw_rate is not None:
        raise SettingError("--raw-rate needs AUDIO: a file, or - for standard input")
    if options.audio is None:
        microphone = Microphone(options.device)
        with closing(microphone.blocks()) as blocks:
            yield microphone.rate_hz, blocks, microphone.name
    elif options.audio == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise SettingError("- reads raw PCM from a pipe. Leave it out to use the microphone")
        pipe = cast(BufferedIOBase, sys.stdin.buffer)
        name = "standard input"
        yield options.raw_rate or pipe_rate_hz, pcm_blocks(pipe, name), name
    else:
        with stream_recording(options.audio, raw_rate_hz=options.raw_rate) as stream:
            yield stream.rate_hz, stream, None
        for repair in stream.repairs:
            warn(repair)


def _show(recognitions: list[Recognition], options: Namespace) -> None:
    """Only words go to standard output, so that a program can act on every line."""
    for each in recognitions:
        times = f"{each.start_s:8.2f} {each.end_s:8.2f}"
        if each.word is None:
            tell(f"{times}  (rejected: {each.alternatives[0].word}, {each.confidence:.2f})")
        elif options.json and isinstance(each, StringRecognition):
            own = transcription_json(each.transcription, options.lexicon is not None)
            say_json({"word": each.word, "start_s": each.start_s, "end_s": each.end_s, **own})
        elif options.json:
            say_json(recognition_json(each))
        else:
            say(f"{times}  {each.word}  ({each.confidence:.2f})")
