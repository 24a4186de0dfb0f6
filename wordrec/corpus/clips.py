"""Keeping the audio of the words that a listener hears."""

from datetime import datetime
from pathlib import Path

from wordrec._support.arrays import Floats
from wordrec._support.output import check_writable
from wordrec._support.safe_text import file_name_text
from wordrec._support.wording import counted
from wordrec.audio.files.writing import write_wav
from wordrec.errors import DataError, warn

# A long string would not fit in a file's name.
_LONGEST_LABEL = 60


class ClipSaver:
    """Names a clip by when listening began and by its time in the stream. None is overwritten."""

    def __init__(self, folder: Path) -> None:
        check_writable(folder, folder=True)
        self._folder = folder
        self._began = f"{datetime.now():%Y%m%d-%H%M%S}"
        self._lost_clips = 0
        self._next_warning_at = 1

    def save(self, label: str, samples: Floats, rate_hz: int, start_s: float) -> None:
        """A failure, such as a full disk, costs only the clip.

        It warns at the 1st, 10th, 100th and so on, since a listener may run for weeks.
        """
        try:
            write_wav(self._free_path(label, start_s), samples, rate_hz)
        except (DataError, OSError) as error:
            self._lost_clips += 1
            if self._lost_clips == self._next_warning_at:
                self._next_warning_at *= 10
                lost = counted(self._lost_clips, "clip")
                warn(f"{error}. Listening goes on, with {lost} not saved so far")

    def _free_path(self, label: str, start_s: float) -> Path:
        folder = self._folder / file_name_text(label[:_LONGEST_LABEL])
        stem = f"{self._began}-{start_s:09.2f}"
        while (folder / f"{stem}.wav").exists():
            stem += "+"
        return folder / f"{stem}.wav"
