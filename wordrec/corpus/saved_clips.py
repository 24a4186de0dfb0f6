"""Keeping the audio of what a listener hears, as a corpus with a folder for each word."""

from datetime import datetime
from itertools import count
from pathlib import Path

from wordrec._support.arrays import Floats
from wordrec._support.output import check_writable
from wordrec._support.text import file_name_text
from wordrec.audio.files.writing import write_wav

# A long string would not fit in a file's name.
_LONGEST_LABEL = 60


class ClipSaver:
    """Names a clip by when listening began and by its time in the stream. None is overwritten."""

    def __init__(self, folder: Path) -> None:
        check_writable(folder, folder=True)
        self._folder, self._began = folder, f"{datetime.now():%Y%m%d-%H%M%S}"

    def save(self, label: str, samples: Floats, rate_hz: int, start_s: float) -> None:
        folder = self._folder / file_name_text(label[:_LONGEST_LABEL])
        names = (f"{self._began}-{start_s:09.2f}{'+' * again}.wav" for again in count())
        write_wav(next(folder / n for n in names if not (folder / n).exists()), samples, rate_hz)
