"""Decoding M4A, WebM and the other formats that need FFmpeg, through PyAV."""

import io
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.files.decoders import PREROLL_S, UNDECODABLE, Decoder
from wordrec.audio.files.sources import AudioFile, FormatError
from wordrec.errors import missing_extra

# These containers state their duration. FFmpeg only estimates that of the others.
_TIMED_DEMUXERS = ("m4a", "webm", "flac")
# Codec delay and padding make a container's duration differ from the decoded one by this much.
_DURATION_SLACK_S = 0.1
# Shorten has no frames to resume from.
_UNSEEKABLE_DEMUXERS = ("nistsphere", "shn")


class _Block(NamedTuple):
    """Decoded samples, (frames, channels), and the time of the first if the container gives it."""

    samples: Floats
    rate_hz: int
    time_s: float | None


class _Input:
    """A file whose failed seeks return -1: PyAV prints a traceback for an exception there."""

    def __init__(self, stream: io.RawIOBase) -> None:
        self.read = stream.read
        self.tell = stream.tell
        self._stream = stream

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        try:
            return self._stream.seek(offset, whence)
        except OSError:
            return -1


class FfmpegDecoder(Decoder):
    """The first audio track of a file. A file of fewer than `stated_frames` is truncated.

    FFmpeg gets an open file, a fixed demuxer and no protocols, so that no content can make it
    open another file or a URL.
    """

    def __init__(self, file: AudioFile, demuxer: str, stated_frames: int | None = None) -> None:
        try:
            import av
        except ImportError:
            raise missing_extra(f"{file.name}: reading this {demuxer} file", "formats") from None
        self._errors = (av.FFmpegError, ValueError, OSError)
        self._is_damaged = False
        self._has_reported_damage = False
        self._can_seek = demuxer not in _UNSEEKABLE_DEMUXERS

        self._container = self._open_container(file, demuxer)
        try:
            self._track = self._audio_track()
            self._blocks = self._decode()
            first = next(self._blocks, None)
            if first is None:
                raise FormatError(UNDECODABLE)
            super().__init__(file.name, first.rate_hz, first.samples.shape[1], None)
        except BaseException:
            self.close()
            raise
        self._origin_s = first.time_s
        self._pending = first.samples

        is_timed = demuxer in _TIMED_DEMUXERS
        self._stated_frames = self._container_frames() if is_timed else stated_frames
        self._slack_s = _DURATION_SLACK_S if is_timed else 0.0

    def _open_container(self, file: AudioFile, demuxer: str) -> Any:
        import av

        file.stream.seek(0)
        try:
            return av.open(
                _Input(file.stream),
                mode="r",
                format=demuxer,
                container_options={"protocol_whitelist": "none"},
            )
        except self._errors as error:
            cause = getattr(error, "strerror", None) or error
            raise FormatError(f"is a truncated or damaged {demuxer} file ({cause})") from None

    def _audio_track(self) -> Any:
        if not self._container.streams.audio:
            raise FormatError("has no audio track")
        track = self._container.streams.audio[0]
        if track.codec_context is None:
            raise FormatError("its audio is in a coding that wordrec does not know")
        return track

    def _container_frames(self) -> int | None:
        """The length that the container states, if it does."""
        if self._track.duration:
            return round(self._track.duration * self._track.time_base * self.rate_hz)
        if self._container.duration and len(self._container.streams) == 1:
            end_s = self._container.duration / 1e6
            return round((end_s - (self._origin_s or 0)) * self.rate_hz)
        return None

    def _decode(self) -> Iterator[_Block]:
        import av

        to_floats = av.AudioResampler(format="flt")
        try:
            for packet in self._container.demux(self._track):
                self._is_damaged |= packet.is_corrupt
                try:
                    decoded = packet.decode()
                except av.InvalidDataError:
                    self._is_damaged = True
                    continue
                for frame in decoded:
                    for floats in to_floats.resample(frame):
                        samples: Any = floats.to_ndarray().reshape(floats.samples, -1)
                        yield _Block(samples, frame.sample_rate, frame.time)
        except self._errors:
            self._is_damaged = True

    def read(self, count: int) -> Floats:
        parts = [self._pending]
        total = len(self._pending)
        while total < count:
            block = next(self._blocks, None)
            if block is None:
                break
            if block.rate_hz != self.rate_hz or block.samples.shape[1] != self.channels:
                raise FormatError("changes its sample rate or channels part-way through")
            parts.append(block.samples)
            total += len(block.samples)
        joined = np.concatenate(parts)
        frames = joined[:count]
        self._pending = joined[count:]
        self.position += len(frames)

        missing_s = ((self._stated_frames or 0) - self.position) / self.rate_hz
        ends_early = len(frames) < count and missing_s > self._slack_s
        if (self._is_damaged or ends_early) and not self._has_reported_damage:
            self._has_reported_damage = True
            self.report("is truncated or damaged; read the parts that can be decoded")
        return frames

    def seek(self, frame: int) -> None:
        target_s = frame / self.rate_hz - PREROLL_S
        if self._can_seek and target_s > PREROLL_S and self._origin_s is not None:
            position = self._jump(self._origin_s, target_s)
            if position is None or position > frame:
                raise FormatError(f"cannot seek to {frame / self.rate_hz:g} s")
            self.position = position
            # The first packet after a seek may depend on an earlier one; that is no damage.
            self._is_damaged = False
        super().seek(frame)

    def _jump(self, origin_s: float, target_s: float) -> int | None:
        """Resume decoding near `target_s` after the origin. The frame reached, or None."""
        try:
            ticks = int((origin_s + target_s) / self._track.time_base)
            self._container.seek(ticks, stream=self._track)
        except (*self._errors, OverflowError):
            return None
        self._blocks = self._decode()
        block = next(self._blocks, None)
        if block is None or block.time_s is None:
            return None
        self._pending = block.samples
        return round((block.time_s - origin_s) * self.rate_hz)

    def close(self) -> None:
        self._container.close()
