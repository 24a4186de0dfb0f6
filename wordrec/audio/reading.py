"""Reading audio files."""

import os

import soundfile

from wordrec.audio.limits import MAX_WORD_S, too_long
from wordrec.audio.recording import Recording, from_frames
from wordrec.errors import DataError


def read_recording(
    path: str | os.PathLike[str],
    *,
    start_s: float | None = None,
    end_s: float | None = None,
    raw_rate_hz: int | None = None,
    max_duration_s: float = MAX_WORD_S,
) -> Recording:
    """Read a file, or its segment from `start_s` to `end_s`."""
    name = os.fspath(path)
    try:
        with soundfile.SoundFile(name) as sound:
            rate = sound.samplerate
            first = round((start_s or 0) * rate)
            last = sound.frames if end_s is None else round(end_s * rate)
            if last - first > max_duration_s * rate:
                raise too_long(name, max_duration_s, (last - first) / rate)
            sound.seek(first)
            frames = sound.read(last - first, dtype="float32", always_2d=True)
    except (RuntimeError, TypeError) as error:
        raise DataError(f"{name}: {error}") from None
    return from_frames(frames, rate, name)
