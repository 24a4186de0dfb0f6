"""The `wordrec` command. It parses, delegates and prints.

Commands are imported only when run, and argparse does the parsing, so that `--help` and
`recognize` start quickly.
"""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from wordrec.cli.parser import build_parser
from wordrec.errors import SettingError, WordrecError, collecting_warnings

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 done, 1 bad data, 2 bad usage."""
    given = sys.argv[1:] if arguments is None else list(arguments)
    options = build_parser().parse_args(given)
    options.arguments = given
    options.is_whole_process = arguments is None
    from wordrec._support.workers import OBJECTS_PER_COLLECTION
    from wordrec.cli import terminal

    module, _, function = options.handler.partition(":")
    # Being told to stop, or losing the terminal, then tidies up as Ctrl-C does. `nohup` is obeyed.
    stops = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    heeded = [stop for stop in stops if signal.getsignal(stop) != signal.SIG_IGN]
    previous = {stop: signal.signal(stop, signal.default_int_handler) for stop in heeded}
    thresholds = gc.get_threshold()
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # spares the last search, as the interpreter leaves
    try:
        # Every warning of the command, from the start, becomes a caveat in its report.
        with terminal.session(), collecting_warnings():
            if "output" in options:
                import_module("wordrec.cli.outputs").guard_output(options)
            for path in options.plugin:
                import_module("wordrec.plugins").load_plugin(path)
            status = getattr(import_module(f"wordrec.cli.{module}"), function)(options)
            sys.stdout.flush()
        return status or 0
    except WordrecError as error:
        terminal.tell(f"error: {error}")
        return 2 if isinstance(error, SettingError) else 1
    except KeyboardInterrupt:
        terminal.tell("interrupted")
        return _INTERRUPTED
    except MemoryError:
        terminal.tell("error: out of memory. Try fewer --jobs, or a smaller system")
        return 1
    except OSError as error:
        if not isinstance(error, BrokenPipeError):  # as from `| head`, which needs no comment
            terminal.tell(f"error: {error}")
        # Python flushes standard output again on leaving, and would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    finally:
        gc.set_threshold(*thresholds)
        for stop, handler in previous.items():
            signal.signal(stop, handler)
