"""How the process behaves while a command runs: its signals, warnings and progress."""

import atexit
import gc
import io
import signal
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from wordrec._support.workers import OBJECTS_PER_COLLECTION
from wordrec.cli.progress import showing_progress
from wordrec.cli.terminal import tell
from wordrec.errors import WordrecWarning, collecting_warnings

# A warning that differs only in the file that it names is given this many times.
_MOST_REPEATS = 10


@contextmanager
def session() -> Iterator[None]:
    """Set the process up for a command, and put it back afterwards."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A label that the terminal's encoding lacks must not stop the command.
            stream.reconfigure(errors="backslashreplace")
    with (
        _stopping_as_on_ctrl_c(),
        _collecting_garbage_seldom(),
        _showing_warnings(),
        showing_progress(),
        # Every warning of the command, from the start, becomes a caveat in its report.
        collecting_warnings(),
    ):
        yield


@contextmanager
def _stopping_as_on_ctrl_c() -> Iterator[None]:
    """Being told to stop, or losing the terminal, tidies up as Ctrl-C does. `nohup` is obeyed."""
    earlier_handlers = {}
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)  # Windows has no SIGHUP
        if number is not None and signal.getsignal(number) != signal.SIG_IGN:
            earlier_handlers[number] = signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)


@contextmanager
def _collecting_garbage_seldom() -> Iterator[None]:
    earlier_thresholds = gc.get_threshold()
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # spares the last collection, as the interpreter leaves
    try:
        yield
    finally:
        gc.set_threshold(*earlier_thresholds)


@contextmanager
def _showing_warnings() -> Iterator[None]:
    """Show each warning once, as a plain sentence, and only a few from any one line of code."""
    shown_from: defaultdict[tuple[str, int], set[str]] = defaultdict(set)

    def show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        shown = shown_from[filename, lineno]
        if str(message) in shown or len(shown) > _MOST_REPEATS:
            return
        shown.add(str(message))
        if len(shown) > _MOST_REPEATS:
            tell("warning: there are more like these")
        else:
            tell(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", WordrecWarning)
        warnings.showwarning = show
        yield
