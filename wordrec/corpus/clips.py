"""Keeping the audio of what a listener hears, and finding it again."""

import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from wordrec._support.arrays import Floats
from wordrec._support.output import atomic_file, check_writable
from wordrec._support.safe_text import file_name_text, from_file_name_text
from wordrec._support.wording import counted, some
from wordrec.audio.files.writing import write_wav
from wordrec.corpus.layouts.listing import HEARD_WORDS_FILE, NEAR_MISSES_FOLDER, NOT_WORDS_FOLDER
from wordrec.errors import DataError, MissingFileError, warn

# For the accepted words, and again for the near misses: 50 minutes of each at 16 kHz.
MOST_MEGABYTES = 200
# A long string would not fit in a file's name.
_LONGEST_LABEL = 60


class ClipSaver:
    """Keeps each clip in a folder of its word, named by when listening began and by its time.

    Near misses lie apart. No clip is overwritten or deleted, so saving stops at MOST_MEGABYTES.
    """

    def __init__(self, folder: Path, words: Sequence[str]) -> None:
        check_writable(folder, folder=True)
        self._folder = folder
        self._words = words
        self._began = f"{datetime.now():%Y%m%d-%H%M%S}"
        self._bytes_in: dict[Path, int] = {}
        self._lost_clips = 0
        self._next_warning_at = 1

    def save(
        self, label: str, samples: Floats, rate_hz: int, start_s: float, is_near_miss: bool
    ) -> None:
        """A failure, such as a full disk, costs only the clip.

        It warns at the 1st, 10th, 100th and so on, since a listener may run for weeks.
        """
        folder = self._folder / NEAR_MISSES_FOLDER if is_near_miss else self._folder
        try:
            self._count(folder, samples.nbytes)
            write_wav(self._free_path(folder, label, start_s), samples, rate_hz)
            self._note_words()
        except (DataError, OSError) as error:
            self._lost_clips += 1
            if self._lost_clips == self._next_warning_at:
                self._next_warning_at *= 10
                lost = counted(self._lost_clips, "clip")
                warn(f"{error}. Listening goes on, with {lost} not saved so far")

    def _count(self, folder: Path, new_bytes: int) -> None:
        """A full folder is measured again, since its owner may have emptied it."""
        room = MOST_MEGABYTES * 10**6 - new_bytes
        if self._bytes_in.get(folder, room + 1) > room:
            self._bytes_in[folder] = sum(path.stat().st_size for path in _clips_in(folder))
        if self._bytes_in[folder] > room:
            raise DataError(f"{folder}: is full, at {MOST_MEGABYTES} MB. Review it, and empty it")
        self._bytes_in[folder] += new_bytes

    def _free_path(self, folder: Path, label: str, start_s: float) -> Path:
        folder /= file_name_text(label[:_LONGEST_LABEL])
        stem = f"{self._began}-{start_s:09.2f}"
        while (folder / f"{stem}.wav").exists():
            stem += "+"
        return folder / f"{stem}.wav"

    def _note_words(self) -> None:
        earlier = set(saved_vocabulary(self._folder))
        if not earlier.issuperset(self._words):
            with atomic_file(self._folder / HEARD_WORDS_FILE) as file:
                file.write(json.dumps(sorted(earlier.union(self._words))).encode())


class SavedClip(NamedTuple):
    """`word` is the one that the listener heard, or came nearest to hearing."""

    path: Path
    word: str
    is_near_miss: bool


def saved_clips(folder: Path) -> list[SavedClip]:
    """In the order in which they were heard."""
    if not folder.is_dir():
        raise MissingFileError(f"{folder}: there is no such folder")
    if (folder / "manifest.csv").exists() or (folder / NOT_WORDS_FOLDER).exists():
        raise DataError(f"{folder}: is a corpus. Give the folder from --save, and the corpus as -o")
    whole = {word[:_LONGEST_LABEL]: word for word in saved_vocabulary(folder)}
    clips = []
    for own, is_near_miss in ((folder, False), (folder / NEAR_MISSES_FOLDER, True)):
        for path in _clips_in(own):
            label = from_file_name_text(path.parent.name)
            clips.append(SavedClip(path, whole.get(label, label), is_near_miss))
    if not clips:
        marks = [*folder.glob(f"*/{HEARD_WORDS_FILE}"), *folder.parent.glob(HEARD_WORDS_FILE)]
        hint = f". Try {some(sorted(mark.parent for mark in marks))}" if marks else ""
        raise DataError(f"{folder}: has no folders of clips from --save{hint}")
    return sorted(clips, key=lambda clip: (clip.path.name, clip.path))


def saved_vocabulary(folder: Path) -> list[str]:
    """The words of the models whose clips were kept there, or none if the list is lost."""
    try:
        return list(map(str, json.loads((folder / HEARD_WORDS_FILE).read_bytes())))
    except (OSError, TypeError, ValueError):
        return []


def _clips_in(folder: Path) -> list[Path]:
    return list(folder.glob("[!.]*/[!.]*.wav"))
