"""Writing samples as a WAV file."""

from io import BytesIO
from pathlib import Path

import soundfile

from wordrec._support.arrays import Floats
from wordrec._support.output import atomic_file


def write_wav(path: Path, samples: Floats, rate_hz: int, *, durable: bool = True) -> None:
    """Atomically, and as floats, which hold any source without rounding or clipping."""
    encoded = BytesIO()
    soundfile.write(encoded, samples, rate_hz, "FLOAT", format="WAV")
    with atomic_file(path, durable=durable) as file:
        file.write(encoded.getvalue())
