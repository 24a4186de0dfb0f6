"""Three ways to get samples out of an open file, behind one interface."""

import io
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import soundfile

from wordrec._support.arrays import Floats
from wordrec.audio.files.headers import SAMPLE_BYTES, FormatError, Layout, audio_bytes, read_at
from wordrec.audio.limits import check_format
from wordrec.errors import missing_extra

# libsndfile gives a count near 2**63 for a stream that does not state its length.
_UNKNOWN_FRAMES = 1 << 62
# Codec delay and padding make a container's duration differ from the decoded one by this much.
_DURATION_SLACK_S = 0.1
# Lossy decoders need some audio before a seek's target to settle.
_PREROLL_S = 0.5
_SKIP_FRAMES = 1 << 16
_PROBE_BYTES = 1 << 20
_UNDECODABLE = "is truncated or damaged: none of its audio can be decoded"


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
        while self.position < frame and len(self.read(min(frame - self.position, _SKIP_FRAMES))):
            pass

    def close(self) -> None:  # noqa: B027 (plain samples need nothing released)
        """Release the decoder. The file stays open."""


class PlainDecoder(Decoder):
    """Uncompressed samples at a known place in the file."""

    frames: int

    def __init__(self, file: BinaryIO, size: int, name: str, layout: Layout) -> None:
        super().__init__(name, layout.rate_hz, layout.channels, None)
        self._file = file
        self._layout = layout
        self._frame_bytes = layout.channels * SAMPLE_BYTES[str(layout.coding)]
        stated = layout.stated_bytes
        present = audio_bytes(file, layout, size)
        self._is_low_24 = layout.is_padded and _fills_low_bytes(file, layout, present)
        self.frames = present // self._frame_bytes
        if not self.frames:
            raise FormatError("has a header but no samples")
        if stated is not None and stated != present:
            self.repairs.append(
                f"{name}: the header states {stated} bytes of audio, but {present} are present "
                f"(the file is truncated or unfinished); read those, "
                f"{self.frames / self.rate_hz:.3f} s"
            )
        elif present % self._frame_bytes:
            self.repairs.append(f"{name}: ends inside a sample; left that sample out")

    def read(self, count: int) -> Floats:
        layout = self._layout
        count = min(count, self.frames - self.position)
        offset = layout.offset + self.position * self._frame_bytes
        data = read_at(self._file, offset, count * self._frame_bytes)
        if len(data) < count * self._frame_bytes:
            raise FormatError("became shorter while it was being read")
        self.position += count
        samples: Floats
        if layout.coding == "PCM_16":
            samples = np.frombuffer(data, layout.byte_order + "i2") * np.float32(2.0**-15)
        elif self._is_low_24:
            samples = (np.frombuffer(data, layout.byte_order + "i4") << 8).astype(np.float32)
            samples *= 2.0**-31
        else:
            samples, _ = soundfile.read(
                io.BytesIO(data),
                dtype="float64" if layout.coding == "DOUBLE" else "float32",
                format="RAW",
                subtype=layout.coding,
                endian="LITTLE" if layout.byte_order == "<" else "BIG",
                samplerate=self.rate_hz,
                channels=1,
            )
        return samples.reshape(count, self.channels)

    def seek(self, frame: int) -> None:
        self.position = min(frame, self.frames)


def _fills_low_bytes(file: BinaryIO, layout: Layout, present: int) -> bool:
    """Whether 24-bit samples lie at the low end of their words, as ALSA's S24_LE puts them.

    Microsoft's rule is the high end. ALSA's spare byte holds the sign, or zero. Where both fit, the
    low end is taken: at the high end, the audio would stay under -42 dB throughout.
    """
    for start in range(0, present, _PROBE_BYTES):
        data = read_at(file, layout.offset + start, min(_PROBE_BYTES, present - start))
        words = np.frombuffer(data, layout.byte_order + "i4", len(data) // 4)
        if ((words >> 24 > 0) | (words >> 24 < -1)).any():
            return False
        if (words & 0xFF).any():
            break
    return True


class _ForwardSoundFile(soundfile.SoundFile):
    def seekable(self) -> bool:
        # Otherwise soundfile seeks after every read. That fails in FLAC that is truncated or of
        # unknown length, and disturbs the MP3 decoder. An explicit seek still works.
        return False


class SndfileDecoder(Decoder):
    """FLAC, Ogg, MP3 and the other compressed formats of libsndfile."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self._file = file
        self._sound = sound = self._open()
        self.coding = sound.subtype
        self._ended = False
        frames = sound.frames if 0 < sound.frames < _UNKNOWN_FRAMES else None
        super().__init__(name, sound.samplerate, sound.channels, frames)
        # For these formats, libsndfile mends a wrong size and says so only in its log.
        is_mended = sound.format in ("CAF", "W64")
        if is_mended and any(sign in sound.extra_info for sign in ("(should be", "truncated")):
            self.repairs.append(f"{name}: its header's sizes are wrong; read the audio present")

    def _open(self) -> soundfile.SoundFile:
        self._file.seek(0)
        try:
            # A descriptor keeps the extension from deciding the format. It is a copy because
            # libsndfile closes it on failure.
            is_on_disk = isinstance(self._file, io.FileIO)
            return _ForwardSoundFile(os.dup(self._file.fileno()) if is_on_disk else self._file)
        except soundfile.LibsndfileError as error:
            raise FormatError(
                f"is truncated, damaged or in an unsupported coding ({error.error_string})"
            ) from None

    def read(self, count: int) -> Floats:
        if self._ended:
            return np.empty((0, self.channels), np.float32)
        wanted = count if self.frames is None else min(count, self.frames - self.position)
        block = np.full((wanted, self.channels), np.nan, np.float32)
        try:
            block = self._sound.read(out=block)
            failed = False
        except soundfile.LibsndfileError:
            # The error hides how much was decoded before it, but the unwritten rows show that.
            block = block[: np.count_nonzero(~np.isnan(block[:, 0]))]
            failed = True
        self.position += len(block)
        self._ended = failed or len(block) < count
        if failed or (len(block) < wanted and (self.frames or not self.position)):
            if self.position == 0:
                raise FormatError(_UNDECODABLE)
            stated = "" if self.frames is None else f" of {self.frames / self.rate_hz:.3f} s"
            decoded = f"decoded {self.position / self.rate_hz:.3f} s{stated}"
            self.repairs.append(f"{self.name}: is truncated or damaged; {decoded}")
        return block

    def seek(self, frame: int) -> None:
        target = frame if self.frames is None else min(frame, self.frames)
        if self._sound.format in ("MP3", "OGG"):
            target -= round(_PREROLL_S * self.rate_hz)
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


class _FfmpegInput:
    """A file whose failed seeks return -1: PyAV prints a traceback for an exception there."""

    def __init__(self, file: BinaryIO) -> None:
        self.read = file.read
        self.tell = file.tell
        self._file = file

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        try:
            return self._file.seek(offset, whence)
        except OSError:
            return -1


class FfmpegDecoder(Decoder):
    """M4A, WebM and the other formats that need PyAV.

    FFmpeg gets an open file, a fixed demuxer and no protocols, so that no content can make it
    open another file or a URL.
    """

    def __init__(
        self,
        file: BinaryIO,
        name: str,
        demuxer: str,
        options: dict[str, str] | None = None,
        stated_frames: int | None = None,
    ) -> None:
        try:
            import av
        except ImportError:
            raise missing_extra(f"{name}: reading this {demuxer} file", "formats") from None
        self._errors = (av.FFmpegError, ValueError, OSError)
        self._damaged = self._reported = False
        file.seek(0)
        try:
            self._container: Any = av.open(
                _FfmpegInput(file),
                mode="r",
                format=demuxer,
                container_options={"protocol_whitelist": "none", **(options or {})},
                metadata_errors="ignore",
            )
        except self._errors as error:
            cause = getattr(error, "strerror", None) or error
            raise FormatError(f"is a truncated or damaged {demuxer} file ({cause})") from None
        try:
            if not self._container.streams.audio:
                raise FormatError("has no audio track")
            self._stream: Any = self._container.streams.audio[0]
            # Up to version 18.0, PyAV crashes the process on decoding such a stream.
            if self._stream.codec_context is None:
                raise FormatError("its audio is in a coding that wordrec does not know")
            self._blocks = self._decode()
            first = next(self._blocks, None)
            if first is None:
                raise FormatError(_UNDECODABLE)
            self._origin_s, rate_hz, self._pending = first
            super().__init__(name, rate_hz, self._pending.shape[1], None)
        except BaseException:
            self.close()
            raise
        # Other demuxers only estimate a duration.
        is_timed = demuxer in ("m4a", "webm", "flac")
        self._stated_frames = self._stated_length() if is_timed else stated_frames
        self._slack_s = _DURATION_SLACK_S if is_timed else 0.0
        # Shorten has no frames to resume from.
        self._can_seek = demuxer not in ("nistsphere", "shn")

    def _stated_length(self) -> int | None:
        if self._stream.duration:
            return round(self._stream.duration * self._stream.time_base * self.rate_hz)
        if self._container.duration and len(self._container.streams) == 1:
            return round((self._container.duration / 1e6 - (self._origin_s or 0)) * self.rate_hz)
        return None

    def _decode(self) -> Iterator[tuple[float | None, int, Floats]]:
        """Each decoded block's time in seconds, rate, and samples of shape (frames, channels)."""
        import av

        to_floats = av.AudioResampler(format="flt")
        try:
            for packet in self._container.demux(self._stream):
                self._damaged |= packet.is_corrupt
                try:
                    decoded = packet.decode()
                except av.InvalidDataError:
                    self._damaged = True
                    continue
                for frame in decoded:
                    for floats in to_floats.resample(frame):
                        samples: Any = floats.to_ndarray().reshape(floats.samples, -1)
                        yield frame.time, frame.sample_rate, samples
        except self._errors:
            self._damaged = True

    def read(self, count: int) -> Floats:
        parts = [self._pending]
        total = len(self._pending)
        while total < count and (decoded := next(self._blocks, None)):
            _, rate_hz, samples = decoded
            if (rate_hz, samples.shape[1]) != (self.rate_hz, self.channels):
                raise FormatError("changes its sample rate or channels part-way through")
            parts.append(samples)
            total += len(samples)
        joined = np.concatenate(parts)
        block = joined[:count]
        self._pending = joined[count:]
        self.position += len(block)
        missing_s = ((self._stated_frames or 0) - self.position) / self.rate_hz
        ends_early = len(block) < count and missing_s > self._slack_s
        if (self._damaged or ends_early) and not self._reported:
            self._reported = True
            self.repairs.append(
                f"{self.name}: is truncated or damaged; read the parts that can be decoded"
            )
        return block

    def seek(self, frame: int) -> None:
        target_s = frame / self.rate_hz - _PREROLL_S
        if self._can_seek and target_s > _PREROLL_S and self._origin_s is not None:
            try:
                ticks = int((self._origin_s + target_s) / self._stream.time_base)
                self._container.seek(ticks, stream=self._stream)
            except (*self._errors, OverflowError):
                raise FormatError(f"cannot seek to {frame / self.rate_hz:g} s") from None
            self._blocks = self._decode()
            time_s, _, self._pending = next(self._blocks, (None, 0, self._pending))
            position = None if time_s is None else round((time_s - self._origin_s) * self.rate_hz)
            if position is None or position > frame:
                raise FormatError(f"cannot seek to {frame / self.rate_hz:g} s")
            self.position = position
            # The first packet after a seek may depend on an earlier one; that is no damage.
            self._damaged = False
        super().seek(frame)

    def close(self) -> None:
        self._container.close()
