"""Writing samples as a WAV file."""

from io import BytesIO
from pathlib import Path

import soundfile

from wordrec._support.arrays import Floats
from wordrec._support.output import atomic_file


def wav_bytes(samples: Floats, rate_hz: int, subtype: str = "FLOAT") -> bytes:
    """A WAV file of `samples`, (samples,). Floats hold any source without rounding or clipping.

    The caller writes the bytes, so that a full disk is an OSError and not libsndfile's own error.
    """
    encoded = BytesIO()
    soundfile.write(encoded, samples, rate_hz, subtype, format="WAV")
    return encoded.getvalue()


def write_wav(path: Path, samples: Floats, rate_hz: int) -> None:
    """As floats. The file appears, or is replaced, only once it is complete."""
    with atomic_file(path) as file:
        file.write(wav_bytes(samples, rate_hz))
