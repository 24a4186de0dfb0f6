"""The record command."""

import os
import select
import stat
import sys
import unicodedata
from argparse import Namespace
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from numpy.typing import ArrayLike

from wordrec._support.text import file_name_text
from wordrec._support.wording import counted
from wordrec.audio.pcm import mono_floats
from wordrec.cli.corpora import say_label_check
from wordrec.cli.streams import audio_source
from wordrec.cli.terminal import say, say_json, tell
from wordrec.corpus.prompting import Prompter, shuffled_rounds
from wordrec.corpus.takes import corpus_so_far
from wordrec.errors import DataError, SettingError, warn
from wordrec.experiment.label_check import LabelCheck, check_labels
from wordrec.experiment.runner import RunOptions

_PIPE_RATE_HZ = 16000
_LAST_CHANCE_S = 2.0


def record(options: Namespace) -> None:
    given = (unicodedata.normalize("NFC", word.strip()) for word in options.words if word != "-")
    words, folder = list(dict.fromkeys(given)), options.output
    if not words or not all(words):
        raise SettingError("Give the words to record. None can be blank")
    for word in words:
        file_name_text(word)
    if options.speaker:
        options.speaker = unicodedata.normalize("NFC", options.speaker)
    earlier = corpus_so_far(folder)
    for note in earlier.notes:
        warn(note)
    if earlier.speakers and not options.speaker:
        warn(f"{folder}: names its speakers, and without --speaker the new takes will have none")
    is_piped = "-" in options.words or (options.device is None and _has_piped_input())
    options.audio, order = "-" if is_piped else None, shuffled_rounds(words, options.takes)
    with audio_source(options, _PIPE_RATE_HZ) as (rate_hz, blocks, name), ExitStack() as stack:
        has_pressed_enter = _keyboard(stack)
        keys = "Enter redoes the last take, and " if has_pressed_enter else ""
        tell(f"Recording from {name} at {rate_hz} Hz. {keys}Ctrl-C stops and keeps the takes")
        prompter = Prompter(folder, order, options.speaker or None, rate_hz, tell)
        with suppress(KeyboardInterrupt):
            _run(prompter, blocks, rate_hz, has_pressed_enter)
    if not prompter.paths:
        raise DataError(f"{name}: ended before any take was found")
    if len(prompter.paths) < len(order):
        warn(f"{name}: ended after {len(prompter.paths)} of {counted(len(order), 'take')}")
    _report(prompter.paths, options)


def _run(
    prompter: Prompter,
    blocks: Iterable[ArrayLike],
    rate_hz: int,
    has_pressed_enter: Callable[[], bool] | None,
) -> None:
    done_s = 0.0
    for block in (mono_floats(each, "the stream") for each in blocks):
        if has_pressed_enter and has_pressed_enter():
            prompter.redo()
        prompter.feed(block)
        if prompter.is_done and not done_s:
            tell("That was the last take")
        done_s = done_s + len(block) / rate_hz if prompter.is_done else 0.0
        if prompter.is_done and (not has_pressed_enter or done_s > _LAST_CHANCE_S):
            return
    prompter.finish()


def _has_piped_input() -> bool:
    """A terminal is not, and nor is the null device that a program in the background gets."""
    try:
        return not stat.S_ISCHR(os.fstat(sys.stdin.fileno()).st_mode)
    except (AttributeError, OSError):
        return False


def _keyboard(stack: ExitStack) -> Callable[[], bool] | None:
    """A test for Enter that does not wait, if somebody is at a terminal."""
    is_typed = sys.stdin is not None and sys.stdin.isatty()
    if is_typed or sys.stderr.isatty():
        if sys.platform == "win32":
            import msvcrt

            return lambda: msvcrt.kbhit() and msvcrt.getwch() == "\r"
        with suppress(OSError):
            keys = os.dup(0) if is_typed else os.open("/dev/tty", os.O_RDONLY)
            stack.callback(os.close, keys)
            return lambda: bool(select.select([keys], [], [], 0)[0] and os.read(keys, 1024))
    return None


def _report(paths: list[Path], options: Namespace) -> None:
    if not options.json:
        say(f"Added {counted(len(paths), 'take')} to {options.output}")
    corpus = corpus_so_far(options.output)
    own = corpus.select([u.speaker == (options.speaker or None) for u in corpus])
    check = LabelCheck([], [], list(own))
    if 1 < len(own.words) < len(own):
        try:
            check = check_labels(own, RunOptions(cache=False))
        except DataError as error:
            warn(f"The takes are kept, but the words could not be compared: {error}")
    if options.json:
        say_json({"corpus": str(options.output), "takes": list(map(str, paths)), **check.to_json()})
    else:
        say_label_check(check)
