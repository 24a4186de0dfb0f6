"""Answers from standard input: single keys at a terminal, or else characters from a pipe."""

import os
import sys

_CTRL_C, _CTRL_D = "\x03", "\x04"


def read_key() -> str:
    """The next that is not white space, in lower case. It is empty at the end of the input."""
    while (key := _typed_key() if sys.stdin.isatty() else sys.stdin.read(1)).isspace():
        pass
    return key.lower()


def _typed_key() -> str:
    """Without waiting for Enter."""
    if sys.platform == "win32":
        import msvcrt

        return msvcrt.getwch().replace(_CTRL_C, "")
    import termios
    import tty

    earlier = termios.tcgetattr(sys.stdin)
    try:
        tty.setcbreak(sys.stdin, termios.TCSANOW)
        return os.read(sys.stdin.fileno(), 1).decode(errors="replace").replace(_CTRL_D, "")
    finally:
        termios.tcsetattr(sys.stdin, termios.TCSADRAIN, earlier)


def read_line() -> str:
    """Without the white space round it. From a pipe, it may follow its key on the same line."""
    line = sys.stdin.readline()
    if line.isspace() and not sys.stdin.isatty():
        line = sys.stdin.readline()
    return line.strip()
