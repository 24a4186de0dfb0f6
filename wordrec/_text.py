"""Reading text files, and keeping labels as text wherever they are shown or stored."""

from pathlib import Path


def read_text(path: Path, *, encoding: str | None = None, max_bytes: int) -> str:
    return path.read_bytes()[:max_bytes].decode(encoding or "utf-8-sig")


def terminal_text(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def from_file_name_text(name: str) -> str:
    return name
