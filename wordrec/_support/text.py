"""Templates of plain text."""

from functools import cache
from pathlib import Path
from typing import Any

from wordrec._support.safe_text import (  # noqa: F401 MOVED
    file_name_text,
    from_file_name_text,
    spreadsheet_text,
    terminal_text,
)
from wordrec._support.text_files import read_text  # noqa: F401 MOVED


@cache
def text_template(path: Path) -> Any:
    """A Jinja template that escapes nothing. jinja2 is slow to import, so it waits until now."""
    from jinja2 import StrictUndefined, Template

    source = path.read_text("utf-8")
    return Template(source, trim_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined)
