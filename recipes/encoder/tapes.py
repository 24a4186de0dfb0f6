"""Folders of recordings, joined into one long signal whose frames are the encoder's."""

import logging
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.output import atomic_file
from wordrec.audio.reading import read_recording
from wordrec.audio.resampling import resample
from wordrec.errors import DataError

RATE_HZ = 16000
FRAME_SAMPLES = 320
FULL_SCALE = 32767

_SUFFIXES = {".flac", ".mp3", ".ogg", ".opus", ".wav"}
_LEFT_OUT = re.compile(
    # Common Voice: the languages in which wordrec is tested.
    r"common_voice_(ar|lt|vi)_\d+"
    # LibriSpeech's train-clean-5: the readers on whom false alarms are counted.
    r"|(32|163|226|332|460|1088|1737|1898|2136|2416|3947|4680|6848|7312|7859|8629)-\d+-\d+"
    # ESC-10: the folds kept for tests, and two clips whose terms are narrower than the rest's.
    r"|([345]-\d+-[A-Z]|1-40730-A|2-96460-A)(-\d+)?"
)
_LONGEST_S = 3600
# Of the frames this far below a recording's loudest, only those near a louder one are kept.
_PAUSE_DB = 30
_MARGIN_FRAMES = 12

log = logging.getLogger(__name__)


class Tape(NamedTuple):
    """Recordings end to end.

    Attributes:
        samples: int16 at RATE_HZ, a whole number of frames. Each recording peaks at full scale.
        starts: The frame at which each recording starts, and then the number of frames.
    """

    samples: Ints
    starts: Ints

    @property
    def frame_count(self) -> int:
        return int(self.starts[-1])

    def frames(self, start: int, stop: int) -> Floats:
        """The samples of these frames, at a full scale of 1."""
        return self.samples[start * FRAME_SAMPLES : stop * FRAME_SAMPLES] / np.float32(FULL_SCALE)

    def levels_db(self) -> Floats:
        """Each frame's power, relative to the loudest frame of its recording."""
        powers = [
            self.frames(start, stop).reshape(-1, FRAME_SAMPLES).var(axis=1) + 1e-12
            for start, stop in pairwise(self.starts)
        ]
        return 10 * np.log10(np.concatenate([each / each.max() for each in powers]))

    def save(self, path: Path) -> None:
        with atomic_file(path) as file:
            np.savez(file, samples=self.samples, starts=self.starts)

    @classmethod
    def load(cls, path: Path) -> "Tape":
        with np.load(path) as arrays:
            return cls(arrays["samples"], arrays["starts"])


def audio_files(folders: Iterable[Path]) -> list[Path]:
    """All that may be trained on, in an order that keeps each speaker's together."""
    found = []
    for folder in folders:
        paths = [path for path in sorted(folder.rglob("*")) if path.suffix.lower() in _SUFFIXES]
        if not paths:
            raise DataError(f"{folder}: is not a folder with {', '.join(sorted(_SUFFIXES))} files")
        found += [path for path in paths if not _LEFT_OUT.fullmatch(path.stem)]
    return found


def tape_of(paths: Iterable[Path]) -> Tape:
    """Long pauses are shortened, since the teacher would spend as long on them as on speech."""
    recordings = [_without_pauses(frames) for frames in _frames_of_each(paths)]
    if not recordings:
        raise DataError("none of the recordings can be used")
    starts = np.cumsum([0, *map(len, recordings)])
    return Tape(np.concatenate(recordings).ravel(), starts)


def _frames_of_each(paths: Iterable[Path]) -> Iterator[Floats]:
    """(frames, FRAME_SAMPLES). One damaged file among thousands does not stop the work."""
    for path in paths:
        try:
            recording = read_recording(path, max_duration_s=_LONGEST_S)
        except DataError as error:
            log.warning("Left out %s", error)
            continue
        samples = resample(recording.samples, recording.rate_hz, RATE_HZ)
        yield np.pad(samples, (0, -len(samples) % FRAME_SAMPLES)).reshape(-1, FRAME_SAMPLES)


def _without_pauses(frames: Floats) -> Ints:
    from scipy.ndimage import maximum_filter1d

    powers = frames.var(axis=1)
    is_loud = powers >= powers.max() * 10 ** (-_PAUSE_DB / 10)
    kept = frames[maximum_filter1d(is_loud, 2 * _MARGIN_FRAMES + 1)]
    return np.round(kept * (FULL_SCALE / np.abs(kept).max())).astype(np.int16)
