"""Users' own noises and impulse responses."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.reading import read_recording
from wordrec.audio.resampling import resample
from wordrec.audio.transforms.noise import digest_of
from wordrec.errors import DataError

_LONGEST_S = 1800.0
_LONGEST_RESPONSE_S = 2.0
_NOT_SOUNDS = (".txt", ".md", ".csv", ".json", ".pdf", ".ini", ".db", "")


def sounds_in(path: str, rate_hz: int | None) -> tuple[Floats, ...]:
    """The samples of a recording, or of each one under a folder, at `rate_hz` or their own."""
    return _read(_listing(path), rate_hz)


def responses_in(path: str, rate_hz: int) -> list[Floats]:
    """Impulse responses, cut to begin at the direct path, so that they delay nothing."""
    starts = ((each, int(np.abs(each).argmax())) for each in sounds_in(path, rate_hz))
    return [each[start : start + round(_LONGEST_RESPONSE_S * rate_hz)] for each, start in starts]


def digest_of_sounds(path: str) -> str:
    """Changes if the samples do, and not if they are moved. Work asks for it before it starts."""
    _folder_listing.cache_clear()
    return _digest(_listing(path))


def _listing(path: str) -> tuple[tuple[Path, int], ...]:
    """Each file, and when it last changed."""
    top = Path(path)
    if not top.is_dir():
        return ((top, top.stat().st_mtime_ns if top.is_file() else 0),)
    return _folder_listing(top, top.stat().st_mtime_ns)


@lru_cache(maxsize=8)
def _folder_listing(folder: Path, _changed_ns: int) -> tuple[tuple[Path, int], ...]:
    found = sorted(folder.rglob("[!.]*"))
    files = [file for file in found if file.is_file() and file.suffix.lower() not in _NOT_SOUNDS]
    if not files:
        raise DataError(f"{folder}: holds no recordings")
    return tuple((file, file.stat().st_mtime_ns) for file in files)


@lru_cache(maxsize=8)
def _read(listing: tuple[tuple[Path, int], ...], rate_hz: int | None) -> tuple[Floats, ...]:
    recordings = (read_recording(file, max_duration_s=_LONGEST_S) for file, _ in listing)
    return tuple(resample(r.samples, r.rate_hz, rate_hz or r.rate_hz) for r in recordings)


@lru_cache(maxsize=8)
def _digest(listing: tuple[tuple[Path, int], ...]) -> str:
    return digest_of(np.array([digest_of(samples) for samples in _read(listing, None)]))
