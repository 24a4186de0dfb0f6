"""Live audio: from a microphone, or as raw PCM from a pipe."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from io import BufferedIOBase
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from wordrec._support.arrays import Floats, Ints
from wordrec.audio.pcm import PcmStream
from wordrec.audio.portaudio import PIPE_ADVICE, POLL_S, AudioThread, start_sounddevice
from wordrec.errors import DataError, warn

_BLOCK_S = 0.02
_MOST_PIPE_BYTES = 1 << 16
# How far recognition may fall behind before audio is dropped.
_MOST_WAITING_BLOCKS = 1500
# How long a device may take to be found or opened, to give its next block, and to close.
_OPENING_S = 10.0
_STALLED_S = 5.0
_CLOSING_S = 1.0
_SILENT_S = 3.0
_STALL_CAUSES = "Was it unplugged, or has the sound server stalled?"


class _Block(NamedTuple):
    samples: Floats
    follows_lost_audio: bool


class Microphone:
    """An input device, given by its number or part of its name; by default, the system's."""

    def __init__(self, device: str | None = None) -> None:
        self._device = int(device) if device is not None and device.isdecimal() else device
        self._thread = AudioThread()
        try:
            self._sounddevice = start_sounddevice(self._thread, _OPENING_S)
            facts = self._thread.call(self._device_facts, _OPENING_S)
        except TimeoutError:
            raise DataError(
                f"No microphone has answered for {_OPENING_S:g} s. Has the sound server stalled?"
            ) from None
        self.name: str = facts["name"]
        # Many devices refuse every rate but their own.
        self.rate_hz: int = round(facts["default_samplerate"])

    def _device_facts(self) -> dict[str, Any]:
        try:
            return self._sounddevice.query_devices(self._device, "input")
        except (ValueError, self._sounddevice.PortAudioError) as error:
            raise DataError(self._no_device_message(error)) from None

    def blocks(self) -> Generator[Floats, None, None]:
        """Mono float32 blocks, (samples,), without end. Closing the iterator frees the device."""
        sample_count = 0
        has_signal = False
        try:
            with closing(self._recorded()) as recorded:
                for samples, follows_lost_audio in recorded:
                    start_s = sample_count / self.rate_hz
                    sample_count += len(samples)
                    end_s = sample_count / self.rate_hz
                    if follows_lost_audio:
                        warn(
                            f"{self.name}: input overflow at {start_s:.0f} s. Some audio "
                            "was lost because the computer did not keep up"
                        )
                    has_signal = has_signal or bool(samples.any())
                    if not has_signal and start_s < _SILENT_S <= end_s:
                        warn(
                            f"{self.name}: gives only digital silence. Is it muted, or is this "
                            "program not allowed to use it?"
                        )
                    yield samples
        except self._sounddevice.PortAudioError as error:
            raise DataError(f"{self.name}: cannot record: {error}") from None

    def _recorded(self) -> Generator[_Block, None, None]:
        """Each block that the device gives.

        PortAudio's blocking read cannot be interrupted while a device stalls, and Windows' WDM-KS
        lacks it. So a callback hands the blocks over.
        """
        waiting: SimpleQueue[_Block] = SimpleQueue()
        has_dropped_block = False

        def receive(frames: Floats, _count: int, _time: Any, status: Any) -> None:
            nonlocal has_dropped_block
            is_full = waiting.qsize() >= _MOST_WAITING_BLOCKS
            if not is_full:
                follows_lost_audio = has_dropped_block or bool(status.input_overflow)
                waiting.put(_Block(frames[:, 0].copy(), follows_lost_audio))
            has_dropped_block = is_full

        opened = ExitStack()

        def start() -> None:
            stream = self._sounddevice.InputStream(
                device=self._device,
                samplerate=self.rate_hz,
                channels=1,
                dtype="float32",
                blocksize=round(_BLOCK_S * self.rate_hz),
                callback=receive,
            )
            opened.enter_context(stream)

        try:
            self._thread.call(start, _OPENING_S)
            while True:
                yield self._next_block(waiting)
        except TimeoutError:
            raise DataError(
                f"{self.name}: cannot record: it has not opened in {_OPENING_S:g} s. "
                f"{_STALL_CAUSES}"
            ) from None
        finally:
            with suppress(TimeoutError):
                self._thread.call(opened.close, _CLOSING_S)

    def _next_block(self, waiting: SimpleQueue[_Block]) -> _Block:
        for _ in range(round(_STALLED_S / POLL_S)):
            with suppress(Empty):
                return waiting.get(timeout=POLL_S)
        raise DataError(
            f"{self.name}: cannot record: it has given nothing for {_STALLED_S:g} s. "
            f"{_STALL_CAUSES}"
        )

    def _no_device_message(self, error: Exception) -> str:
        inputs = "".join(
            f"\n  {number}: {facts['name']}"
            for number, facts in enumerate(self._sounddevice.query_devices())
            if facts["max_input_channels"] > 0
        )
        if not inputs:
            return f"No microphone was found. Connect one. {PIPE_ADVICE}"
        which = "The default microphone" if self._device is None else f"Device {self._device!r}"
        return f"{which} cannot be used ({error}). Choose one with --device:{inputs}"


def pcm_blocks(pipe: BufferedIOBase, name: str) -> Iterator[Ints]:
    """16-bit little-endian samples, (samples,), each block as soon as any bytes have arrived."""
    stream = PcmStream(name)
    while arrived := pipe.read1(_MOST_PIPE_BYTES):
        yield stream.feed(arrived)
    stream.finish()
