"""Reading an audio file: one word at once, or a recording of any length block by block."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import IO, Self

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.channels import CLEAR_CONTRAST, speech_contrast
from wordrec.audio.files.decoders import Decoder
from wordrec.audio.files.formats import open_decoder
from wordrec.audio.files.headers import FormatError
from wordrec.audio.files.sources import AudioSource, NamedBytes, display_name, opened, rereadable
from wordrec.audio.limits import MAX_WORD_S, too_long
from wordrec.audio.recording import (
    MIN_PADDING_S,
    Recording,
    finite_peak,
    from_frames,
    full_scale,
    rescaled_message,
)
from wordrec.errors import DataError, MissingFileError, NotAudioError, SettingError

# Segment times are often rounded to 10 ms, or to a frame of the aligner that made them.
_OVERSHOOT_S = 0.05
# Far beyond any recording, and small enough that frame counts fit in 64 bits.
_MAX_TIME_S = 1e9
# Reading in blocks keeps a false length in a header from deciding an allocation.
_BLOCK_FRAMES = 1 << 17
_CHANNEL_WINDOW_S = 10


def read_recording(
    path: AudioSource,
    *,
    start_s: float | None = None,
    end_s: float | None = None,
    raw_rate_hz: int | None = None,
    max_duration_s: float = MAX_WORD_S,
) -> Recording:
    """Read a file, or seek to its segment from `start_s` to `end_s` and read only that.

    `path` may also be a file that is open for reading bytes. The format is told by content. A file
    without a header is read as 16-bit little-endian mono PCM if `raw_rate_hz` is given. Raises only
    DataError, which names the file and the cause.
    """
    name = display_name(path)
    start = start_s or 0.0
    label = name
    if start_s is not None or end_s is not None:
        label += f" ({start:g} s to {'the end' if end_s is None else f'{end_s:g} s'})"
    if not 0 <= start < (_MAX_TIME_S if end_s is None else end_s) <= _MAX_TIME_S:
        raise DataError(f"{label}: a segment must start at 0 s or later, and end after its start")
    if end_s is not None and end_s - start > max_duration_s:
        raise too_long(label, max_duration_s, end_s - start)

    with _open(path, name, raw_rate_hz) as decoder:
        rate_hz = decoder.rate_hz
        first = round(start * rate_hz)
        limit = round(min(max_duration_s, _MAX_TIME_S) * rate_hz)
        if end_s is None and decoder.frames is not None and decoder.frames - first > limit:
            raise too_long(label, max_duration_s, (decoder.frames - first) / rate_hz)
        if first:
            decoder.seek(first)
        count = limit + 1 if end_s is None else round(end_s * rate_hz) - first
        frames = _read_frames(decoder, count)
    if end_s is None and len(frames) > limit:
        raise too_long(label, max_duration_s)
    overshoots = end_s is not None and count - len(frames) > _OVERSHOOT_S * rate_hz
    if overshoots or (first and count and not len(frames)):
        raise DataError(
            f"{label}: the segment goes beyond the end of the audio, "
            f"which is at {decoder.position / rate_hz:.3f} s"
        )
    return from_frames(frames, rate_hz, label, decoder.repairs)


def duration_s_of(path: AudioSource) -> float | None:
    """By the header, if it says. None for an unreadable file, whose reading gives the cause."""
    with suppress(DataError), _open(path, display_name(path), None) as decoder:
        while decoder.frames is None and len(decoder.read(decoder.rate_hz)):
            pass
        return (decoder.frames or decoder.position) / decoder.rate_hz
    return None


class RecordingStream:
    """A file's audio as mono float32 blocks of shape (samples,), in constant memory.

    Made by `stream_recording`. Iterate once, inside a `with` block. Damage can come to light
    at any point, so `repairs` is complete only after the last block.
    """

    def __init__(self, path: AudioSource, raw_rate_hz: int | None, block_s: float) -> None:
        self.name = display_name(path)
        with _naming_errors(self.name):
            path = rereadable(path)
        with ExitStack() as resources:
            self._decoder = resources.enter_context(_open(path, self.name, raw_rate_hz))
            self._channel = 0
            if self._decoder.channels > 1:
                with _open(path, self.name, raw_rate_hz) as scout:
                    self._channel = _find_speech_channel(scout)
            self._resources = resources.pop_all()
        self.rate_hz = self._decoder.rate_hz
        self._block_frames = max(round(block_s * self.rate_hz), 1)
        self._peak = 0.0

    @property
    def repairs(self) -> tuple[str, ...]:
        rescaled = [rescaled_message(self.name, self._peak)] if full_scale(self._peak) != 1 else []
        return (*self._decoder.repairs, *rescaled)

    def __iter__(self) -> Iterator[Floats]:
        total = 0.0
        count = 0
        while True:
            first_frame = self._decoder.position
            with _naming_errors(self.name):
                frames = _read_frames(self._decoder, self._block_frames)
            if not len(frames):
                return
            self._peak = max(self._peak, finite_peak(frames, self.rate_hz, self.name, first_frame))
            block = frames[:, self._channel] / np.float64(full_scale(self._peak))
            # The mean so far estimates the DC offset, and moves too slowly to leave steps.
            live = ~_padding(block, round(MIN_PADDING_S * self.rate_hz))
            total += block.sum()
            count += int(live.sum())
            block[live] -= total / max(count, 1)
            yield block.astype(np.float32)

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def stream_recording(
    path: AudioSource, *, raw_rate_hz: int | None = None, block_s: float = 1.0
) -> RecordingStream:
    """Open a file of any length, in any format that `read_recording` takes.

    Every block but the last is `block_s` seconds long. Opening and iterating raise DataError.
    """
    if not 0 < block_s < math.inf:
        raise SettingError(f"block_s must be a positive number of seconds, not {block_s}")
    return RecordingStream(path, raw_rate_hz, block_s)


def in_memory(file: IO[bytes], otherwise: str) -> NamedBytes:
    """A copy of an open file, which can be read again and again. `otherwise` may name it."""
    name = display_name(file, otherwise)
    with _naming_errors(name), opened(file) as (view, size):
        return NamedBytes(view.read(size), name)


@contextmanager
def _naming_errors(name: str) -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise NotAudioError(f"{name}: {error}") from None
    except (FileNotFoundError, NotADirectoryError):
        raise MissingFileError(f"{name}: no such file") from None
    except OSError as error:
        raise DataError(f"{name}: cannot be read ({error.strerror or error})") from None


@contextmanager
def _open(path: AudioSource, name: str, raw_rate_hz: int | None) -> Iterator[Decoder]:
    with _naming_errors(name), opened(path) as (file, size):
        decoder = open_decoder(file, size, name, raw_rate_hz)
        with closing(decoder):
            yield decoder


def _read_frames(decoder: Decoder, count: int) -> Floats:
    blocks = [decoder.read(min(count, _BLOCK_FRAMES))]
    while len(blocks[-1]) == _BLOCK_FRAMES and (count := count - _BLOCK_FRAMES):
        blocks.append(decoder.read(min(count, _BLOCK_FRAMES)))
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


def _find_speech_channel(decoder: Decoder) -> int:
    """Read on until one channel clearly holds speech: a recording may open with a long wait."""
    best = np.zeros(decoder.channels)
    while best.max() < CLEAR_CONTRAST:
        first_frame = decoder.position
        frames = _read_frames(decoder, _CHANNEL_WINDOW_S * decoder.rate_hz)
        if not len(frames):
            break
        scale = full_scale(finite_peak(frames, decoder.rate_hz, decoder.name, first_frame))
        frames = frames if scale == 1 else frames / np.float64(scale)
        best = np.maximum(best, speech_contrast(frames, decoder.rate_hz))
    return int(best.argmax())


def _padding(block: Floats, min_samples: int) -> np.ndarray:
    """Which samples lie in a long run of digital zeros."""
    is_zero = block == 0
    edges = np.flatnonzero(np.diff(is_zero)) + 1
    run_lengths = np.diff(edges, prepend=0, append=len(block))
    return is_zero & np.repeat(run_lengths >= min_samples, run_lengths)
