"""Paths as a page that is passed on shows them: without the folders that name its author."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from wordrec.corpus import Corpus

_SEPARATOR = r"[\\/]+"  # TOML doubles a backslash.


def path_shortener(corpus: Corpus) -> Callable[[str], str]:
    """A function that cuts from a text the home folder, the working one and those above the corpus.

    The corpus keeps the name of its own folder.
    """
    # The longest come first, since one may lie in another.
    folders = sorted(_private_folders(corpus), key=lambda folder: len(folder.parts), reverse=True)
    if not folders:
        return str
    any_folder = "|".join(map(_folder_pattern, folders))
    # It must start a path and end with a whole name, so that /home/ann spares /home/anna.
    pattern = re.compile(rf"(?<![\w./\\~-])(?:{any_folder})(?![\w.-])")
    return lambda text: pattern.sub("…", text)


def _private_folders(corpus: Corpus) -> set[Path]:
    source = corpus.source.absolute()
    corpus_folder = source.parent if source.is_file() else source
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 (Path.home raises if there is none)
    folders = {home, Path.cwd(), corpus_folder.parent}

    # A manifest's recordings may lie elsewhere. On several drives, they share no folder.
    with suppress(ValueError):
        shared = os.path.commonpath(list({utterance.path.parent for utterance in corpus}))
        folders.add(Path(shared).absolute().parent)

    folders |= {folder.resolve() for folder in folders}
    return {folder for folder in folders if len(folder.parts) > 1}  # The root names nobody.


def _folder_pattern(folder: Path) -> str:
    return _SEPARATOR.join(map(re.escape, folder.as_posix().split("/")))
