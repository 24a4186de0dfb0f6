"""Answers from standard input: single keys at a terminal, or else characters from a pipe."""

import os
import sys


def read_key() -> str:
    """In lower case. It is empty at the end of the input."""
    if not sys.stdin.isatty():
        key = sys.stdin.read(1)
        return read_key() if key.isspace() else key.lower()
    if sys.platform == "win32":
        import msvcrt

        return msvcrt.getwch().lower().replace("\x03", "")
    import termios
    import tty

    earlier = termios.tcgetattr(sys.stdin)
    try:
        tty.setcbreak(sys.stdin)  # which drops what was typed ahead, and so would answer unheard
        # An arrow key sends several characters, and none of them is an answer.
        typed = os.read(sys.stdin.fileno(), 64).decode(errors="replace")
        return typed.lower().replace("\x04", "")
    finally:
        termios.tcsetattr(sys.stdin, termios.TCSADRAIN, earlier)


def read_line() -> str:
    """Without the white space round it. From a pipe, it may follow its key on the same line."""
    line = sys.stdin.readline()
    if line.isspace() and not sys.stdin.isatty():
        line = sys.stdin.readline()
    return line.strip()
