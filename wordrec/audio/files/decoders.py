"""Getting samples out of an open file: the interface, plain integers, and libsndfile."""

import io
import os
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import soundfile

from wordrec._support.arrays import Floats
from wordrec.audio.files.sources import AudioFile, FormatError
from wordrec.audio.limits import check_format

# Lossy decoders need some audio before a seek's target to settle.
PREROLL_S = 0.5
UNDECODABLE = "is truncated or damaged: none of its audio can be decoded"

_SKIPPED_FRAMES = 1 << 16
# libsndfile gives a count near 2**63 for a stream that does not state its length.
_UNKNOWN_FRAMES = 1 << 62
# Streams whose length shows only when they are decoded.
_STREAM_FORMATS = ("FLAC", "OGG", "MP3")
# libsndfile reads what there is of a truncated file, and says so only in its log. These are its
# lines for AIFF, AU, CAF, W64 and RF64. If a release rewords them, only the warning is lost.
_WRONG_SIZE_IN_LOG = re.compile(
    r"^ *(SSND|Data Size|data|riff) *: -?\d+ \(should be|does not match value from 'ds64'",
    re.MULTILINE,
)


class Decoder(ABC):
    """A position in a file's audio, counted in frames of one sample per channel.

    Attributes:
        frames: The length, where it is known before decoding.
        position: The next frame that `read` returns.
        repairs: Messages about faults. Reading can add to them.
    """

    def __init__(self, name: str, rate_hz: int, channels: int, frames: int | None) -> None:
        check_format(name, rate_hz, channels)
        self.name = name
        self.rate_hz = rate_hz
        self.channels = channels
        self.frames = frames
        self.position = 0
        self.repairs: list[str] = []

    @abstractmethod
    def read(self, count: int) -> Floats:
        """The next frames, shape (count, channels), full scale 1. Fewer come only at the end."""

    def seek(self, frame: int) -> None:
        """Move from the start to `frame`, or to the end if that comes first."""
        while self.position < frame:
            skipped = self.read(min(frame - self.position, _SKIPPED_FRAMES))
            if not len(skipped):
                return

    def close(self) -> None:  # noqa: B027 (plain samples need nothing released)
        """Release the decoder. The file stays open."""

    def report(self, fault: str) -> None:
        """Add to `repairs`, under the file's name."""
        self.repairs.append(f"{self.name}: {fault}")

    def report_wrong_size(self, stated: int, present: int, unit: str) -> None:
        duration = "" if self.frames is None else f", {self.frames / self.rate_hz:.3f} s"
        self.report(
            f"the header states {stated} {unit}, but {present} are present "
            f"(the file is truncated or unfinished); read those{duration}"
        )


@dataclass(frozen=True)
class Layout:
    """Where a file's signed integer samples are, and how they are stored.

    Attributes:
        dtype: NumPy's name for a sample's type and byte order, such as "<i2".
        offset: Of the first sample, in bytes.
        stated_bytes: Of samples, according to the header.
        present_bytes: Of samples, in truth.
        spare_bits: How many of the highest bits of each sample are unused.
    """

    rate_hz: int
    channels: int
    dtype: str
    offset: int
    stated_bytes: int
    present_bytes: int
    spare_bits: int = 0


class PlainDecoder(Decoder):
    """Integers at a known place in the file."""

    frames: int

    def __init__(self, file: AudioFile, layout: Layout) -> None:
        super().__init__(file.name, layout.rate_hz, layout.channels, None)
        self._file = file
        self._layout = layout
        sample_bytes = np.dtype(layout.dtype).itemsize
        self._step = np.float32(2.0 ** (1 - 8 * sample_bytes))
        self._frame_bytes = layout.channels * sample_bytes

        self.frames = layout.present_bytes // self._frame_bytes
        if not self.frames:
            raise FormatError("has a header but no samples")
        if layout.stated_bytes != layout.present_bytes:
            self.report_wrong_size(layout.stated_bytes, layout.present_bytes, "bytes of audio")
        elif layout.present_bytes % self._frame_bytes:
            self.report("ends inside a sample; left that sample out")

    def read(self, count: int) -> Floats:
        count = min(count, self.frames - self.position)
        offset = self._layout.offset + self.position * self._frame_bytes
        data = self._file.read_at(offset, count * self._frame_bytes)
        if len(data) < count * self._frame_bytes:
            raise FormatError("became shorter while it was being read")
        self.position += count

        integers = np.frombuffer(data, self._layout.dtype)
        if self._layout.spare_bits:
            integers = integers << self._layout.spare_bits
        samples = integers.astype(np.float32)
        samples *= self._step
        return samples.reshape(count, self.channels)

    def seek(self, frame: int) -> None:
        self.position = min(frame, self.frames)


class _ForwardSoundFile(soundfile.SoundFile):
    def seekable(self) -> bool:
        # Otherwise soundfile seeks after every read. That fails in FLAC that is truncated or of
        # unknown length, and disturbs the MP3 decoder. An explicit seek still works.
        return False


class SndfileDecoder(Decoder):
    """The formats of libsndfile.

    Attributes:
        is_empty: Whether the header states that there are no samples.
    """

    def __init__(self, file: AudioFile) -> None:
        self._stream = file.stream
        self._sound = self._open()
        self._has_ended = False
        # Doubles may lie beyond the range of float32 until they are rescaled.
        self._dtype = np.float64 if self._sound.subtype == "DOUBLE" else np.float32

        stated_frames = self._sound.frames
        self.is_empty = stated_frames == 0 and self._sound.format not in _STREAM_FORMATS
        frames = stated_frames if 0 < stated_frames < _UNKNOWN_FRAMES else None
        super().__init__(file.name, self._sound.samplerate, self._sound.channels, frames)
        if _WRONG_SIZE_IN_LOG.search(self._sound.extra_info):
            self.report("its header's sizes are wrong; read the audio present")

    def _open(self) -> soundfile.SoundFile:
        self._stream.seek(0)
        try:
            if isinstance(self._stream, io.FileIO):
                # A descriptor keeps the extension from deciding the format. It is a copy because
                # libsndfile closes it on failure.
                return _ForwardSoundFile(os.dup(self._stream.fileno()))
            return _ForwardSoundFile(self._stream)
        except soundfile.LibsndfileError as error:
            raise FormatError(
                f"is truncated, damaged or in an unsupported coding ({error.error_string})"
            ) from None

    def read(self, count: int) -> Floats:
        if self._has_ended:
            return np.empty((0, self.channels), self._dtype)
        wanted = count if self.frames is None else min(count, self.frames - self.position)
        block = np.full((wanted, self.channels), np.nan, self._dtype)
        try:
            block = self._sound.read(out=block)
            has_failed = False
        except soundfile.LibsndfileError:
            # The error hides how much was decoded before it, but the unwritten rows show that.
            block = block[: np.count_nonzero(~np.isnan(block[:, 0]))]
            has_failed = True
        self.position += len(block)
        self._has_ended = has_failed or len(block) < count

        # A stream of unknown length may end anywhere but at its start.
        may_end_here = self.frames is None and self.position > 0
        if has_failed or (len(block) < wanted and not may_end_here):
            self._report_early_end()
        return block

    def _report_early_end(self) -> None:
        if self.position == 0:
            raise FormatError(UNDECODABLE)
        stated = "" if self.frames is None else f" of {self.frames / self.rate_hz:.3f} s"
        self.report(
            f"is truncated or damaged; decoded {self.position / self.rate_hz:.3f} s{stated}"
        )

    def seek(self, frame: int) -> None:
        target = frame if self.frames is None else min(frame, self.frames)
        if self._sound.format in ("MP3", "OGG"):
            target -= round(PREROLL_S * self.rate_hz)
        if target > 0:
            try:
                self.position = self._sound.seek(target)
            except soundfile.LibsndfileError:
                # Some codings cannot seek, and a failed seek leaves the decoder unusable.
                self._sound.close()
                self._sound = self._open()
        super().seek(frame)

    def close(self) -> None:
        self._sound.close()
