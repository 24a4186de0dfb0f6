"""What `record` watches without waiting: audio piped to standard input, and the Enter key."""

import os
import select
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from wordrec._support.arrays import Floats

# Piped audio is gathered for this long at a time. It delays a prompt by little, and is enough for
# a whole file that was sent at once to come through.
_GATHERING_S = 0.1
_MOST_GATHERED_AUDIO_S = 20.0
# A recorder sends its next block when that has been spoken. PulseAudio's can be this long.
_LONGEST_BLOCK_S = 2.0
# A pipe has stalled when its next block is this late.
_STALLED_S = 0.5


def gathered(blocks: Iterator[Floats], rate_hz: int) -> Iterator[Floats | None]:
    """The blocks of standard input, with all that are waiting joined into one.

    The first shows what was sent before any prompt, and may be empty. None comes when nothing has
    followed for longer than live audio takes, so the sender must be waiting for a prompt.
    """
    if not _can_wait_for_input():
        yield np.empty(0, np.float32)
        yield from blocks
        return
    while True:
        waiting = [np.empty(0, np.float32)]
        waiting_s = 0.0
        deadline_s = time.monotonic() + _GATHERING_S
        while waiting_s < _MOST_GATHERED_AUDIO_S and _has_input(deadline_s - time.monotonic()):
            block = next(blocks, None)
            if block is None:
                yield np.concatenate(waiting)
                return
            waiting.append(block)
            waiting_s += len(block) / rate_hz
        yield np.concatenate(waiting)

        if not _has_input(within_s=min(waiting_s, _LONGEST_BLOCK_S) + _STALLED_S):
            yield None
            _has_input(within_s=None)


def is_input_a_file() -> bool:
    """Whether standard input is redirected from a file, which cannot follow prompts."""
    try:
        return stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode)
    except (AttributeError, OSError):
        return False


@contextmanager
def watching_for_enter() -> Iterator[Callable[[], bool] | None]:
    """A test of whether Enter has been pressed since the last test; None away from a terminal."""
    is_input_typed = sys.stdin is not None and sys.stdin.isatty()
    if not (is_input_typed or sys.stderr.isatty()):
        yield None
        return
    if sys.platform == "win32":
        import msvcrt

        yield lambda: msvcrt.kbhit() and msvcrt.getwch() == "\r"
        return

    keyboard = None
    with suppress(OSError):
        keyboard = os.dup(0) if is_input_typed else os.open("/dev/tty", os.O_RDONLY)
    if keyboard is None:
        yield None
        return
    try:
        yield lambda: _has_typed_line(keyboard)
    finally:
        os.close(keyboard)


def _has_typed_line(keyboard: int) -> bool:
    """A terminal holds back what is typed until Enter, so anything to read means Enter."""
    readable, _, _ = select.select([keyboard], [], [], 0)
    return bool(readable) and os.read(keyboard, 1024) != b""


def _has_input(within_s: float | None) -> bool:
    """Wait until standard input can be read, for at most `within_s`, or for ever if it is None."""
    timeout_s = None if within_s is None else max(within_s, 0)
    readable, _, _ = select.select([sys.stdin], [], [], timeout_s)
    return bool(readable)


def _can_wait_for_input() -> bool:
    """Windows cannot, on a pipe."""
    try:
        _has_input(within_s=0)
    except (OSError, ValueError):
        return False
    return True
