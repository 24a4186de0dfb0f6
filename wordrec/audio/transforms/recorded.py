"""Users' own noises and impulse responses."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.reading import read_recording
from wordrec.audio.resampling import resample
from wordrec.audio.transforms.noise import digest_of
from wordrec.errors import DataError

_LONGEST_S = 1800.0
_LONGEST_RESPONSE_S = 2.0
_NOT_SOUNDS = (".txt", ".md", ".csv", ".json", ".pdf", ".ini", ".db", "")


class _File(NamedTuple):
    """With the time of its last change, so that a cache does not outlive an edit."""

    path: Path
    changed_ns: int


def sounds_in(path: str, rate_hz: int | None) -> tuple[Floats, ...]:
    """The samples of a recording, or of each one under a folder, at `rate_hz` or their own."""
    return _read(_listing(path), rate_hz)


def responses_in(path: str, rate_hz: int) -> list[Floats]:
    """Impulse responses, cut to begin at the direct path, so that they delay nothing."""
    responses = []
    for samples in sounds_in(path, rate_hz):
        start = int(np.abs(samples).argmax())
        responses.append(samples[start : start + round(_LONGEST_RESPONSE_S * rate_hz)])
    return responses


def digest_of_sounds(path: str) -> str:
    """A digest that changes if the samples do, and not if their files are moved.

    Work asks for it before it starts, so this is where a folder is listed afresh.
    """
    _folder_listing.cache_clear()
    return _digest(_listing(path))


def _listing(path: str) -> tuple[_File, ...]:
    top = Path(path)
    if not top.is_dir():
        # Reading a missing file gives the error.
        changed_ns = top.stat().st_mtime_ns if top.is_file() else 0
        return (_File(top, changed_ns),)
    return _folder_listing(top, top.stat().st_mtime_ns)


@lru_cache(maxsize=8)
def _folder_listing(folder: Path, _changed_ns: int) -> tuple[_File, ...]:
    found = sorted(folder.rglob("[!.]*"))
    files = [file for file in found if file.is_file() and file.suffix.lower() not in _NOT_SOUNDS]
    if not files:
        raise DataError(f"{folder}: holds no recordings")
    return tuple(_File(file, file.stat().st_mtime_ns) for file in files)


@lru_cache(maxsize=8)
def _read(listing: tuple[_File, ...], rate_hz: int | None) -> tuple[Floats, ...]:
    sounds = []
    for file in listing:
        recording = read_recording(file.path, max_duration_s=_LONGEST_S)
        sounds.append(resample(recording.samples, recording.rate_hz, rate_hz or recording.rate_hz))
    return tuple(sounds)


@lru_cache(maxsize=8)
def _digest(listing: tuple[_File, ...]) -> str:
    return digest_of(np.array([digest_of(samples) for samples in _read(listing, None)]))
