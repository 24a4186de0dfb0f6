"""The `wordrec` command. It parses, delegates and prints.

Each command has a module of its name, with its options and the function that runs it. `parser.py`
lists them. All are imported to build the parser, so they import the library inside their functions:
`--help` then loads no NumPy, and `recognize` nothing that only training needs.
"""

import shlex
import sys
from collections.abc import Sequence

from wordrec.cli.parser import parsed
from wordrec.cli.terminal import discard, tell
from wordrec.errors import SettingError, WordrecError

_DONE = 0
_BAD_DATA = 1
_BAD_USAGE = 2
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status: 0 done, 1 bad data, 2 bad usage.

    Args:
        arguments: What follows `wordrec` on the command line. By default, this process's own.
    """
    given = sys.argv[1:] if arguments is None else list(arguments)
    options = parsed(given)
    options.command_line = shlex.join(["wordrec", *given])
    options.is_whole_process = arguments is None

    from wordrec.cli.session import session

    try:
        with session():
            _load_plugins(options.plugin)
            status = options.run_command(options)
            sys.stdout.flush()
        return status or _DONE
    except WordrecError as error:
        tell(f"error: {error}")
        return _BAD_USAGE if isinstance(error, SettingError) else _BAD_DATA
    except KeyboardInterrupt:
        tell("interrupted")
        return _INTERRUPTED
    except MemoryError:
        tell("error: out of memory. Try fewer --jobs, or a smaller system")
        return _BAD_DATA
    except OSError as error:
        if not isinstance(error, BrokenPipeError):  # as from `| head`, which needs no comment
            tell(f"error: {error}")
        # Python flushes standard output again on leaving, and would fail again.
        discard(sys.stdout)
        return _BAD_DATA


def _load_plugins(paths: Sequence[str]) -> None:
    if not paths:
        return
    from wordrec.plugins import load_plugin

    for path in paths:
        load_plugin(path)
