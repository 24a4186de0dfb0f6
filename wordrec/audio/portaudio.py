"""Calling PortAudio, which waits for ever, and deaf to Ctrl-C, when a sound server stalls."""

import atexit
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

from wordrec.errors import DataError, missing_extra

# On Windows, Ctrl-C is heard only between waits.
POLL_S = 0.1
PIPE_ADVICE = "Another recorder can also pipe raw PCM to `wordrec listen` or `record`, given `-`"
_STANDARD_ERROR = 2

Result = TypeVar("Result")


class _Job(NamedTuple):
    function: Callable[[], Any]
    outcome: Future[Any]


class AudioThread:
    """Makes calls in order, in a thread that the process does not wait for when it exits.

    It is one thread because Windows wants a device to be used by the thread that set it up.
    """

    def __init__(self) -> None:
        # None ends the thread.
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        threading.Thread(target=_work, args=(self._jobs,), name="PortAudio", daemon=True).start()
        weakref.finalize(self, self._jobs.put, None)

    def call(self, function: Callable[[], Result], limit_s: float) -> Result:
        """What `function` returns or raises. After `limit_s`, TimeoutError; the call goes on."""
        outcome: Future[Result] = Future()
        self._jobs.put(_Job(function, outcome))
        for _ in range(round(limit_s / POLL_S)):
            if wait([outcome], POLL_S).done:
                return outcome.result()
        raise TimeoutError


def _work(jobs: SimpleQueue[_Job | None]) -> None:
    for function, outcome in iter(jobs.get, None):
        try:
            outcome.set_result(function())
        except Exception as error:
            outcome.set_exception(error)
        del function, outcome  # they may refer to the AudioThread, whose end ends this thread


def start_sounddevice(thread: AudioThread, limit_s: float) -> Any:
    """The module. Importing it starts PortAudio, which tries every device."""
    with _keeping_standard_error():
        return thread.call(_import_sounddevice, limit_s)


@contextmanager
def _keeping_standard_error() -> Iterator[None]:
    """sounddevice discards standard error until PortAudio has started, which may be never."""
    with ExitStack() as stack:
        try:
            saved = os.dup(_STANDARD_ERROR)
        except OSError:  # the process has none
            pass
        else:
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, _STANDARD_ERROR)
        yield


def _import_sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise missing_extra("Listening to a microphone", "microphone") from None
    except OSError as error:
        raise DataError(
            f"Listening to a microphone needs the PortAudio library ({error}). On Debian or "
            f"Ubuntu, run: sudo apt install libportaudio2. {PIPE_ADVICE}"
        ) from None
    except Exception as error:  # its PortAudioError, which cannot be imported either
        raise DataError(
            f"PortAudio cannot start ({error}). Is the sound server running? {PIPE_ADVICE}"
        ) from None
    # At exit it would wait for a stalled stream to close, and it has no public way to forgo that.
    # The operating system frees the device. If a release renames the handler, this does nothing.
    if exit_handler := getattr(sounddevice, "_exit_handler", None):
        atexit.unregister(exit_handler)
    return sounddevice
