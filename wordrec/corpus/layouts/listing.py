"""Finding the recordings in a folder, among whatever else it holds."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from wordrec.errors import DataError

# These only pick files out of a folder: the reader tells their format by content.
_AUDIO_NAME = re.compile(
    r"\.(3gp|aac|adc|aif|aifc|aiff|amr|au|caf|flac|m4a|mka|mp2|mp3|mp4|nist|oga|ogg|opus|pcm|raw"
    r"|rf64|snd|sph|voc|w64|wav|wave|weba|webm|wma|wv|wv1|wv2)\Z",
    re.IGNORECASE,
)
_DOCUMENT_NAME = re.compile(
    r"\.(cfg|csv|db|docx?|gz|html?|ini|ipynb|jpg|jsonl?|lab|md|pdf|phn|png|py|rst|sh|tar|textgrid"
    r"|toml|tsv|txt|wrd|xlsx?|xml|ya?ml|zip)\Z|\A(readme|licen[cs]e|copying|makefile|icon\r)",
    re.IGNORECASE,
)
_SYSTEM_FOLDERS = frozenset({"__MACOSX", "__pycache__", "@eaDir", "$RECYCLE.BIN"})
_NOISE_FOLDER = "_background_noise_"


@dataclass(frozen=True)
class Listing:
    """A folder's files as sorted relative paths with "/". `others` might be audio too."""

    root: Path
    audio: list[str]
    others: list[str]


def list_folder(root: Path) -> Listing:
    """List `root` and its subfolders, following links, but none that leads back up."""
    audio, others = [], []
    pending: list[tuple[str, tuple[Path, ...]]] = [("", (root.resolve(),))]
    while pending:
        prefix, ancestors = pending.pop()
        for name, is_folder in _entries(root / prefix):
            if name.startswith(".") or name in _SYSTEM_FOLDERS or name == _NOISE_FOLDER:
                continue
            if is_folder:
                real = (ancestors[-1] / name).resolve()
                if not any(ancestor.is_relative_to(real) for ancestor in ancestors):
                    pending.append((f"{prefix}{name}/", (*ancestors, real)))
            elif has_audio_extension(name):
                audio.append(prefix + name)
            elif not _DOCUMENT_NAME.search(name):
                others.append(prefix + name)
    return Listing(root, sorted(audio), sorted(others))


def has_audio_extension(name: str) -> bool:
    return bool(_AUDIO_NAME.search(name))


def _entries(folder: Path) -> list[tuple[str, bool]]:
    try:
        with os.scandir(folder) as entries:
            return [(entry.name, entry.is_dir()) for entry in entries]
    except OSError as error:
        raise DataError(f"{error.filename or folder}: cannot be read: {error.strerror}") from error
