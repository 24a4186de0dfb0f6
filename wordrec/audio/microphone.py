"""Live audio: from a microphone, or as raw PCM from a pipe."""

from collections.abc import Generator, Iterator
from io import BufferedIOBase
from typing import Any

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.errors import DataError, missing_extra, warn

_BLOCK_S = 0.02
_MOST_PIPE_BYTES = 1 << 16
_FILE_MARKS = (b"RIFF", b"RF64", b"FORM", b"fLaC", b"OggS", b"NIST_1A")
_SILENT_S = 3.0
_PIPE_ADVICE = "Another recorder can also pipe raw PCM to `wordrec listen MODEL -`"


class Microphone:
    """An input device, given by its number or part of its name; by default, the system's."""

    def __init__(self, device: str | None = None) -> None:
        self._sounddevice = _import_sounddevice()
        self._device = int(device) if device is not None and device.isdecimal() else device
        try:
            facts = self._sounddevice.query_devices(self._device, "input")
        except (ValueError, self._sounddevice.PortAudioError) as error:
            raise DataError(self._no_device_message(error)) from None
        self.name: str = facts["name"]
        # Many devices refuse every rate but their own.
        self.rate_hz: int = round(facts["default_samplerate"])

    def blocks(self) -> Generator[Floats, None, None]:
        """Mono float32 blocks, (samples,), without end. Closing the iterator frees the device."""
        size = round(_BLOCK_S * self.rate_hz)
        count, has_signal = 0, False
        try:
            with self._sounddevice.InputStream(
                device=self._device, samplerate=self.rate_hz, channels=1, dtype="float32"
            ) as stream:
                while True:
                    block, has_overflowed = stream.read(size)
                    count += 1
                    if has_overflowed:
                        warn(
                            f"{self.name}: input overflow at {count * _BLOCK_S:.0f} s. Some audio "
                            "was lost because the computer did not keep up"
                        )
                    has_signal = has_signal or bool(block.any())
                    if not has_signal and count == round(_SILENT_S / _BLOCK_S):
                        warn(
                            f"{self.name}: gives only digital silence. Is it muted, or is this "
                            "program not allowed to use it?"
                        )
                    yield block[:, 0]
        except self._sounddevice.PortAudioError as error:
            raise DataError(f"{self.name}: cannot record: {error}") from None

    def _no_device_message(self, error: Exception) -> str:
        inputs = "".join(
            f"\n  {number}: {facts['name']}"
            for number, facts in enumerate(self._sounddevice.query_devices())
            if facts["max_input_channels"] > 0
        )
        if not inputs:
            return f"No microphone was found. Connect one. {_PIPE_ADVICE}"
        which = "The default microphone" if self._device is None else f"Device {self._device!r}"
        return f"{which} cannot be used ({error}). Choose one with --device:{inputs}"


def pcm_blocks(pipe: BufferedIOBase, name: str) -> Iterator[Ints]:
    """16-bit little-endian samples, (samples,), each block as soon as any bytes have arrived."""
    spare, is_first = b"", True
    while arrived := pipe.read1(_MOST_PIPE_BYTES):
        if is_first and arrived.startswith(_FILE_MARKS):
            raise DataError(
                f"{name}: holds an audio file, not raw PCM. Give the file's name in place of -, "
                "or make the recorder write raw 16-bit mono samples"
            )
        data, is_first = spare + arrived, False
        count = len(data) // 2
        spare = data[2 * count :]
        yield np.frombuffer(data, "<i2", count)
    if spare:
        warn(f"{name}: ended in the middle of a sample. Is it 16-bit PCM?")


def _import_sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise missing_extra("Listening to a microphone", "microphone") from None
    except OSError as error:
        raise DataError(
            f"Listening to a microphone needs the PortAudio library ({error}). On Debian or "
            f"Ubuntu, run: sudo apt install libportaudio2. {_PIPE_ADVICE}"
        ) from None
    return sounddevice
