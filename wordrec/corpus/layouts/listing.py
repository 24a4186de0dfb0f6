"""Finding the recordings in a folder, among whatever else it holds.

Here and in the readers, a file's *name* is its path within the corpus, with "/" between folders.
"""

import math
import os
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path, PurePosixPath

from wordrec._support.grouping import grouped
from wordrec._support.wording import counted, noted
from wordrec.audio.traits import Traits
from wordrec.corpus.layouts.common_names import AUDIO_EXTENSIONS, DOCUMENT_EXTENSIONS
from wordrec.corpus.utterances import Utterance
from wordrec.errors import DataError

# One way to read a folder: the utterance in each recording that it explains, by the file's name.
Reading = dict[str, Utterance]

# Where a report keeps copies of the recordings that it plays.
CLIPS_FOLDER = "report-clips"
# Where a listener keeps what it rejected, which may or may not be words.
NEAR_MISSES_FOLDER = "_near-misses"
# Where it lists its model's words, which also marks the folder as a listener's.
HEARD_WORDS_FILE = ".words.json"
# Where a corpus keeps its own negatives.
NOT_WORDS_FOLDER = "_not-words"
_SKIPPED_FOLDERS = frozenset(
    {"__MACOSX", "__pycache__", "@eaDir", "$RECYCLE.BIN", "_background_noise_"}
    | {CLIPS_FOLDER, NEAR_MISSES_FOLDER, NOT_WORDS_FOLDER}
)
_AUDIO_NAME = re.compile(rf"\.({AUDIO_EXTENSIONS.expression})\Z", re.IGNORECASE)
# Beside a recording of the same name, these are its video or its features.
_SOMETIMES_AUDIO_NAME = re.compile(r"\.(htk|mkv|mov|sf)\Z", re.IGNORECASE)
_DOCUMENT_NAME = re.compile(
    rf"\.({DOCUMENT_EXTENSIONS.expression})\Z|\A(readme|licen[cs]e|copying|makefile|icon\r)",
    re.IGNORECASE,
)
_HTK_HEADER_BYTES = 12
_EXAMPLES_SHOWN = 5


@dataclass(frozen=True)
class Listing:
    """A folder's files, as sorted names.

    Attributes:
        root: The folder.
        audio: The files with an extension of audio.
        others: Those of no known kind, which might be audio too.
        documents: Those that are certainly not audio.
        encoding: The one that the user named for its text files.
        used: The files that readers have taken labels from, so that the rest can be pointed out.
        traits: What has been heard of the recordings, so that none is read twice.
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
        # Parsing a path is slow, so each folder is parsed once.
        folder_path = cache(self.root.joinpath)
        return {name: folder_path(folder_of(name)) / file_name_of(name) for name in self.audio}

    @cached_property
    def by_folder(self) -> dict[str, list[str]]:
        return grouped(self.audio, folder_of)

    @cached_property
    def by_stem(self) -> dict[str, list[str]]:
        return grouped(self.audio, stem_key)

    @property
    def tables(self) -> list[str]:
        return [name for name in self.documents if name.lower().endswith((".csv", ".tsv"))]

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def folder_served_by(self, label_file: str) -> str:
        """The nearest folder above the file that has audio in or below it, with its final slash.

        So `ann/labels/` is for the recordings under `ann/`, if there are any, and never for Bob's.
        """
        for folder in _folders_above(label_file):
            if folder in self._folders_with_audio:
                return folder
        return ""

    @cached_property
    def _folders_with_audio(self) -> set[str]:
        return {folder for names in self.by_folder.values() for folder in _folders_above(names[0])}


def folder_of(name: str) -> str:
    return name.rpartition("/")[0]


def folders_in(name: str) -> list[str]:
    """From the top of the corpus downwards."""
    return name.split("/")[:-1]


def file_name_of(name: str) -> str:
    return name.rpartition("/")[2]


def without_extension(name: str) -> str:
    return name.rpartition(".")[0]


def stem_of(name: str) -> str:
    return without_extension(file_name_of(name))


def stem_key(name: str) -> str:
    """The stem in one spelling, whatever its letter case and the composition of its accents."""
    return unicodedata.normalize("NFC", stem_of(name)).lower()


def has_audio_extension(name: str) -> bool:
    return bool(_AUDIO_NAME.search(name))


def _folders_above(name: str) -> list[str]:
    """The nearest first, each with its final slash."""
    return [f"{folder}/" for folder in PurePosixPath(name).parents[:-1]]


def list_folder(root: Path, encoding: str | None = None) -> Listing:
    """List `root` and its subfolders."""
    audio = []
    others = []
    documents = []
    for prefix, file_name in _walk(root):
        if has_audio_extension(file_name):
            audio.append(prefix + file_name)
        elif _DOCUMENT_NAME.search(file_name):
            documents.append(prefix + file_name)
        else:
            others.append(prefix + file_name)

    if not_audio := _not_audio_after_all(root, audio):
        audio = [name for name in audio if name not in not_audio]
        others += not_audio
    return Listing(root, sorted(audio), sorted(others), sorted(documents), encoding)


def _walk(root: Path) -> Iterator[tuple[str, str]]:
    """Each file's folder, with its final slash, and its file name.

    Links are followed, but none that leads back up.
    """
    pending = [("", [root.resolve()])]
    while pending:
        prefix, real_ancestors = pending.pop()
        for entry, is_folder in _entries(root / prefix):
            if entry.startswith(".") or entry in _SKIPPED_FOLDERS:
                continue
            if not is_folder:
                yield prefix, entry
                continue
            real = (real_ancestors[-1] / entry).resolve()
            if not any(ancestor.is_relative_to(real) for ancestor in real_ancestors):
                pending.append((f"{prefix}{entry}/", [*real_ancestors, real]))


def _entries(folder: Path) -> list[tuple[str, bool]]:
    try:
        with os.scandir(folder) as entries:
            return [(entry.name, entry.is_dir()) for entry in entries]
    except OSError as error:
        raise DataError(f"{error.filename or folder}: cannot be read: {error.strerror}") from error


def _not_audio_after_all(root: Path, audio: list[str]) -> set[str]:
    doubtful = set(filter(_SOMETIMES_AUDIO_NAME.search, audio))
    if not doubtful:
        return set()
    recordings = {without_extension(name) for name in audio if name not in doubtful}
    return {
        name
        for name in doubtful
        if without_extension(name) in recordings or _is_other_data(root / name)
    }


def _is_other_data(file: Path) -> bool:
    """HTK gives features the extension of its waveforms, and ".sf" has many other uses."""
    extension = file.suffix.lower()
    if extension not in (".htk", ".sf") or not file.is_file():
        return False
    try:
        with file.open("rb") as opened:
            head = opened.read(_HTK_HEADER_BYTES)
    except OSError:
        return False  # Reading it will report the cause.
    if head.startswith(b"RIFF"):
        return False
    if extension == ".htk":
        # The header ends with the kind of data, which is 0 for a waveform.
        return head[10:] != b"\0\0"
    is_ircam = head[:2] == b"\x64\xa3" or head[2:4] == b"\xa3\x64"
    return not is_ircam


def what_was_found(listing: Listing) -> str:
    """A sentence that shows files from all over the folder."""
    names = listing.audio or listing.others
    if not names:
        return "Found no audio files"
    step = math.ceil(len(names) / _EXAMPLES_SHOWN)
    examples = ", ".join(names[::step])
    if not listing.audio:
        return f"Found no file with an audio extension, but others, such as {examples}"
    return f"Found {counted(len(names), 'audio file')}, such as {examples}"


def left_out_notes(listing: Listing, taken: Collection[str], rule: str) -> list[str]:
    """Notes of the audio that `rule` did not take, and of unknown files beside what it took."""
    audio = [name for name in listing.audio if name not in taken]
    notes = noted(listing.root, f"left out {{}} that did not fit {rule}", audio, "audio file")

    folders = {folder_of(name) for name in taken}
    beside = [name for name in listing.others if name not in taken and folder_of(name) in folders]
    remark = "left out {} with no audio extension (--pattern can name another)"
    return notes + noted(listing.root, remark, beside, "file")
