"""Finding the recordings in a folder, among whatever else it holds."""

import os
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path, PurePosixPath

from wordrec._support.arrays import grouped
from wordrec._support.wording import counted, noted
from wordrec.audio.traits import Traits
from wordrec.corpus.layouts.names import VOCABULARY
from wordrec.errors import DataError

_AUDIO_NAME = re.compile(rf"(?i)\.({VOCABULARY['audio']})\Z")
# Beside a recording of the same name, these are its video or its features.
_SOMETIMES_AUDIO_NAME = re.compile(r"\.(htk|mkv|mov|sf)\Z", re.IGNORECASE)
_UNMARKED_DOCUMENT = "readme|licen[cs]e|copying|makefile|icon\r"
_DOCUMENT_NAME = re.compile(rf"(?i)\.({VOCABULARY['document']})\Z|\A({_UNMARKED_DOCUMENT})")
# Where a report keeps copies of the recordings that it plays.
CLIPS_FOLDER = "report-clips"
_SYSTEM_FOLDERS = frozenset({"__MACOSX", "__pycache__", "@eaDir", "$RECYCLE.BIN", CLIPS_FOLDER})
_NOISE_FOLDER = "_background_noise_"


@dataclass(frozen=True)
class Listing:
    """A folder's files as sorted relative paths with "/". `others` might be audio too.

    `encoding` is the one that the user named for its text files.
    Readers add to `used` the files that they take labels from, so that the rest can be named.
    `traits` keeps what has been heard of the recordings.
    """

    root: Path
    audio: list[str]
    others: list[str]
    documents: list[str]
    encoding: str | None = None
    used: set[str] = field(default_factory=set)
    traits: dict[str, Traits] = field(default_factory=dict)

    @cached_property
    def files(self) -> dict[str, Path]:
        """The full path of each audio file."""
        folder = cache(self.root.joinpath)
        return {n: folder(n[: n.rfind("/") + 1]) / n[n.rfind("/") + 1 :] for n in self.audio}

    @cached_property
    def folders(self) -> dict[str, list[str]]:
        return grouped(self.audio, lambda name: name.rpartition("/")[0])

    @cached_property
    def holders(self) -> set[str]:
        """The folders with audio in or below them, each with its final slash."""
        return {above for names in self.folders.values() for above in folders_above(names[0])}

    @cached_property
    def by_stem(self) -> dict[str, list[str]]:
        return grouped(self.audio, stem_key)


def folders_above(name: str) -> list[str]:
    """The nearest first, each with its final slash."""
    return [f"{folder}/" for folder in PurePosixPath(name).parents[:-1]]


def stem_key(name: str) -> str:
    """A file's name without its extension, in one spelling."""
    return unicodedata.normalize("NFC", name.rpartition("/")[2].rpartition(".")[0]).lower()


def list_folder(root: Path, encoding: str | None = None) -> Listing:
    """List `root` and its subfolders, following links, but none that leads back up."""
    audio: list[str] = []
    others: list[str] = []
    documents: list[str] = []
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
            else:
                (documents if _DOCUMENT_NAME.search(name) else others).append(prefix + name)
    if doubtful := set(filter(_SOMETIMES_AUDIO_NAME.search, audio)):
        sure = {name.rpartition(".")[0] for name in audio if name not in doubtful}
        skipped = {n for n in doubtful if n.rpartition(".")[0] in sure or _is_other_data(root / n)}
        audio = [name for name in audio if name not in skipped]
        others = [*others, *skipped]
    return Listing(root, sorted(audio), sorted(others), sorted(documents), encoding)


def _is_other_data(file: Path) -> bool:
    """HTK names features as it does waveforms, whose kind is 0; ".sf" has many other uses."""
    if file.suffix.lower() not in (".htk", ".sf") or not file.is_file():
        return False
    try:
        with file.open("rb") as opened:
            head = opened.read(12)
    except OSError:
        return False  # Reading it will report the cause.
    if head.startswith(b"RIFF"):
        return False
    is_ircam = head[:2] == b"\x64\xa3" or head[2:4] == b"\xa3\x64"
    return head[10:] != b"\0\0" if file.suffix.lower() == ".htk" else not is_ircam


def found(listing: Listing) -> str:
    """A sentence that shows files from all over the folder."""
    names = listing.audio or listing.others
    if not names:
        return "Found no audio files"
    examples = ", ".join(names[:: -(-len(names) // 5)])
    if not listing.audio:
        return f"Found no file with an audio extension, but others, such as {examples}"
    return f"Found {counted(len(names), 'audio file')}, such as {examples}"


def left_out_notes(listing: Listing, placed: Collection[str], rule: str) -> list[str]:
    audio = [name for name in listing.audio if name not in placed]
    folders = {name.rpartition("/")[0] for name in placed}
    beside = [n for n in listing.others if n not in placed and n.rpartition("/")[0] in folders]
    unnamed = "left out {} with no audio extension (--pattern can name another)"
    notes = noted(listing.root, f"left out {{}} that did not fit {rule}", audio, "audio file")
    return notes + noted(listing.root, unnamed, beside, "file")


def has_audio_extension(name: str) -> bool:
    return bool(_AUDIO_NAME.search(name))


def _entries(folder: Path) -> list[tuple[str, bool]]:
    try:
        with os.scandir(folder) as entries:
            return [(entry.name, entry.is_dir()) for entry in entries]
    except OSError as error:
        raise DataError(f"{error.filename or folder}: cannot be read: {error.strerror}") from error
