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
from wordrec.audio.files.sources import (
    AudioSource,
    FormatError,
    NamedBytes,
    display_name,
    opened,
    rereadable,
)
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
    DataError, which names the file and the cause. Repairs are listed in `.repairs`, not warned of.
    """
    name = display_name(path)
    label = _segment_label(name, start_s, end_s)
    start_s = start_s or 0.0
    _check_segment(label, start_s, end_s, max_duration_s)

    with _open(path, name, raw_rate_hz) as decoder:
        first = round(start_s * decoder.rate_hz)
        if end_s is None:
            frames = _read_to_end(decoder, first, max_duration_s, label)
        else:
            frames = _read_between(decoder, first, round(end_s * decoder.rate_hz), label)
    return from_frames(frames, decoder.rate_hz, label, decoder.repairs)


def _segment_label(name: str, start_s: float | None, end_s: float | None) -> str:
    if start_s is None and end_s is None:
        return name
    end = "the end" if end_s is None else f"{end_s:g} s"
    return f"{name} ({start_s or 0.0:g} s to {end})"


def _check_segment(label: str, start_s: float, end_s: float | None, max_duration_s: float) -> None:
    last_s = _MAX_TIME_S if end_s is None else end_s
    if not 0 <= start_s < last_s <= _MAX_TIME_S:
        raise DataError(f"{label}: a segment must start at 0 s or later, and end after its start")
    if end_s is not None and end_s - start_s > max_duration_s:
        raise too_long(label, max_duration_s, end_s - start_s)


def _read_to_end(decoder: Decoder, first: int, max_duration_s: float, label: str) -> Floats:
    max_frames = round(min(max_duration_s, _MAX_TIME_S) * decoder.rate_hz)
    if decoder.frames is not None and decoder.frames - first > max_frames:
        raise too_long(label, max_duration_s, (decoder.frames - first) / decoder.rate_hz)
    if first:
        decoder.seek(first)
    # One frame more shows whether a stream of unknown length is too long.
    frames = _read_frames(decoder, max_frames + 1)
    if len(frames) > max_frames:
        raise too_long(label, max_duration_s)
    if first and not len(frames):
        raise _beyond_the_end(decoder, label)
    return frames


def _read_between(decoder: Decoder, first: int, stop: int, label: str) -> Floats:
    if first:
        decoder.seek(first)
    count = stop - first
    frames = _read_frames(decoder, count)
    starts_too_late = first > 0 and count > 0 and not len(frames)
    if starts_too_late or count - len(frames) > _OVERSHOOT_S * decoder.rate_hz:
        raise _beyond_the_end(decoder, label)
    return frames


def _beyond_the_end(decoder: Decoder, label: str) -> DataError:
    return DataError(
        f"{label}: the segment goes beyond the end of the audio, "
        f"which is at {decoder.position / decoder.rate_hz:.3f} s"
    )


def duration_s_of(path: AudioSource) -> float | None:
    """A file's length, by its header or else by decoding it.

    None for an unreadable file: reading it gives the cause.
    """
    with suppress(DataError), _open(path, display_name(path), None) as decoder:
        if decoder.frames is not None:
            return decoder.frames / decoder.rate_hz
        while len(decoder.read(decoder.rate_hz)):
            pass
        return decoder.position / decoder.rate_hz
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
        repairs = list(self._decoder.repairs)
        if full_scale(self._peak) != 1:
            repairs.append(rescaled_message(self.name, self._peak))
        return tuple(repairs)

    def __iter__(self) -> Iterator[Floats]:
        live_sum = 0.0
        live_count = 0
        while True:
            first_frame = self._decoder.position
            with _naming_errors(self.name):
                frames = _read_frames(self._decoder, self._block_frames)
            if not len(frames):
                return
            self._peak = max(self._peak, finite_peak(frames, self.rate_hz, self.name, first_frame))
            block = frames[:, self._channel] / np.float64(full_scale(self._peak))

            # The mean so far estimates the DC offset, and moves too slowly to leave steps.
            is_live = ~_is_padding(block, round(MIN_PADDING_S * self.rate_hz))
            live_sum += block.sum()
            live_count += int(is_live.sum())
            block[is_live] -= live_sum / max(live_count, 1)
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
    with _naming_errors(name), opened(file, name) as audio_file:
        return NamedBytes(audio_file.read_at(0, audio_file.size), name)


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
    with _naming_errors(name), opened(path, name) as file:
        decoder = open_decoder(file, raw_rate_hz)
        with closing(decoder):
            yield decoder


def _read_frames(decoder: Decoder, count: int) -> Floats:
    blocks = []
    while True:
        block = decoder.read(min(count, _BLOCK_FRAMES))
        blocks.append(block)
        count -= len(block)
        if count == 0 or len(block) < _BLOCK_FRAMES:
            break
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


def _find_speech_channel(decoder: Decoder) -> int:
    """Read on until one channel clearly holds speech: a recording may open with a long wait."""
    contrasts = np.zeros(decoder.channels)
    while contrasts.max() < CLEAR_CONTRAST:
        first_frame = decoder.position
        frames = _read_frames(decoder, _CHANNEL_WINDOW_S * decoder.rate_hz)
        if not len(frames):
            break
        scale = full_scale(finite_peak(frames, decoder.rate_hz, decoder.name, first_frame))
        if scale != 1:
            frames = frames / np.float64(scale)
        contrasts = np.maximum(contrasts, speech_contrast(frames, decoder.rate_hz))
    return int(contrasts.argmax())


def _is_padding(block: Floats, min_samples: int) -> np.ndarray:
    """Which samples lie in a long run of digital zeros."""
    is_zero = block == 0
    edges = np.flatnonzero(np.diff(is_zero)) + 1
    run_lengths = np.diff(edges, prepend=0, append=len(block))
    return is_zero & np.repeat(run_lengths >= min_samples, run_lengths)
