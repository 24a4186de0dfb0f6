"""The two things that recorders do to WAV files and that libsndfile does not allow for.

A recorder that is interrupted, or writes to a pipe, leaves a wrong size in the header. libsndfile
believes one that is too small, and gives part of the audio or none. ALSA puts 24-bit samples at the
low end of 32-bit words, which libsndfile reads 48 dB too quiet, or as noise.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wordrec.audio.files.decoders import Layout
from wordrec.audio.files.sources import AudioFile, FormatError

_BYTE_ORDERS = {b"RIFF": "<", b"RIFX": ">"}
_FIRST_CHUNK = 12
_CHUNK_HEADER_BYTES = 8
_MAX_CHUNKS = 1000
_MAX_CHUNK_BYTES = 0xFFFFFFFF
_CHUNK_ID = re.compile(rb"[A-Za-z_(][A-Za-z0-9_ )-]{3}")

# Format tags. An extensible header gives the true one further on.
_PCM = 1
_MP3 = 0x55
_EXTENSIBLE = 0xFFFE
_FORMAT_BYTES = 16
_EXTENSIBLE_FORMAT_BYTES = 28

_TRAILER_BYTES = 4096
_TAG_MARKS = (b"ID3", b"TAG", b"APETAGEX", b"LIST", b"id3 ")
# A chunk of tags, with its length, or an ID3v1 tag, whose length is fixed.
_FINAL_TAG = re.compile(rb"(?:LIST|id3 |ID3 )(?P<length>....)|TAG(?=.{125}\Z)", re.DOTALL)
_PROBE_BYTES = 1 << 20


class _Chunk(NamedTuple):
    name: bytes
    offset: int  # of its content
    stated_bytes: int


@dataclass(frozen=True)
class Header:
    """What a WAV file says of its samples, and how many bytes of them it really holds."""

    byte_order: str
    format_tag: int
    channels: int
    rate_hz: int
    frame_bytes: int
    sample_bits: int
    offset: int
    stated_bytes: int
    present_bytes: int

    @property
    def holds_mp3(self) -> bool:
        return self.format_tag == _MP3


def read_header(file: AudioFile) -> Header | None:
    """None for an RF64 file or a damaged header, which are left to the decoders."""
    order = _BYTE_ORDERS.get(file.read_at(0, 4))
    if order is None:
        return None
    fields = b""
    for chunk in _chunks(file, order):
        if chunk.name == b"fmt ":
            fields = file.read_at(chunk.offset, _EXTENSIBLE_FORMAT_BYTES)
        elif chunk.name == b"data" and len(fields) >= _FORMAT_BYTES:
            return _header(file, order, fields, chunk)
    return None


def plain_layout(file: AudioFile, header: Header) -> Layout | None:
    """Where the samples are, if they are to be read without libsndfile.

    That is so for ALSA's 24 bits, and for the usual 16: through libsndfile, a word of those takes
    twice as long to read.
    """
    if header.format_tag != _PCM:
        return None
    order = header.byte_order
    if header.sample_bits == 16 and header.frame_bytes == 2 * header.channels:
        dtype = order + "i2"
        spare_bits = 0
    elif header.sample_bits == 24 and header.frame_bytes == 4 * header.channels:
        dtype = order + "i4"
        spare_bits = 8 if _fills_low_bytes(file, header) else 0
    else:
        return None
    return Layout(
        rate_hz=header.rate_hz,
        channels=header.channels,
        dtype=dtype,
        offset=header.offset,
        stated_bytes=header.stated_bytes,
        present_bytes=header.present_bytes,
        spare_bits=spare_bits,
    )


def with_true_size(file: AudioFile, header: Header) -> AudioFile:
    """The file as it would be if its header stated the audio that is present."""
    size_field = struct.pack(header.byte_order + "I", min(header.present_bytes, _MAX_CHUNK_BYTES))
    return file.overlaid(header.offset - len(size_field), size_field)


def _chunks(file: AudioFile, order: str) -> Iterator[_Chunk]:
    offset = _FIRST_CHUNK
    for _ in range(_MAX_CHUNKS):
        chunk_header = file.read_at(offset, _CHUNK_HEADER_BYTES)
        if len(chunk_header) < _CHUNK_HEADER_BYTES:
            return
        name, length = struct.unpack(order + "4sI", chunk_header)
        yield _Chunk(name, offset + _CHUNK_HEADER_BYTES, length)
        offset += _CHUNK_HEADER_BYTES + length
        # An odd chunk should be padded with a zero, which some writers forget.
        if length % 2 and file.read_at(offset, 4) not in (b"fmt ", b"data"):
            offset += 1


def _header(file: AudioFile, order: str, fields: bytes, data: _Chunk) -> Header:
    format_tag, channels, rate_hz, _, frame_bytes, bits = struct.unpack_from(
        order + "HHIIHH", fields
    )
    sample_bytes = (bits + 7) // 8
    if format_tag == _EXTENSIBLE and len(fields) == _EXTENSIBLE_FORMAT_BYTES:
        valid_bits, _, format_tag = struct.unpack_from(order + "HII", fields, 18)
        bits = valid_bits or bits

    # libsndfile would go by the bits alone, and give noise.
    possible_frame_bytes = {0, sample_bytes, sample_bytes * channels}
    if sample_bytes == 3:
        possible_frame_bytes.add(4 * channels)
    if format_tag == _PCM and frame_bytes not in possible_frame_bytes:
        raise FormatError(
            f"the WAV header is damaged: {channels} channel(s) of {bits} bits "
            f"cannot take {frame_bytes} bytes"
        )
    return Header(
        byte_order=order,
        format_tag=format_tag,
        channels=channels,
        rate_hz=rate_hz,
        frame_bytes=frame_bytes,
        sample_bits=bits,
        offset=data.offset,
        stated_bytes=data.stated_bytes,
        present_bytes=_audio_bytes(file, data, order),
    )


def _audio_bytes(file: AudioFile, data: _Chunk, order: str) -> int:
    """How many bytes of samples the file really holds, whatever its header states."""
    end = data.offset + data.stated_bytes
    padded_end = end + data.stated_bytes % 2
    if end <= file.size and (_is_trailer(file, end, order) or _is_trailer(file, padded_end, order)):
        return data.stated_bytes

    # A writer that could not go back to fill in the size may still have appended tags.
    tail_start = max(data.offset, file.size - _TRAILER_BYTES)
    tail = file.read_at(tail_start, _TRAILER_BYTES)
    for tag in _FINAL_TAG.finditer(tail):
        bytes_left = len(tail) - tag.end()
        length = struct.unpack(order + "I", tag["length"])[0] if tag["length"] else bytes_left
        if bytes_left in (length, length + 1):
            return tail_start + tag.start() - data.offset
    return file.size - data.offset


def _is_trailer(file: AudioFile, offset: int, order: str) -> bool:
    """Whether the bytes from `offset` on are metadata or padding, rather than more samples."""
    bytes_left = file.size - offset
    if bytes_left < _CHUNK_HEADER_BYTES:
        return True
    rest = file.read_at(offset, _TRAILER_BYTES)
    if rest.startswith(_TAG_MARKS):
        return True
    if _CHUNK_ID.match(rest) and struct.unpack_from(order + "I", rest, 4)[0] <= bytes_left:
        return True
    return bytes_left <= _TRAILER_BYTES and not rest.strip(b"\0\x1a")


def _fills_low_bytes(file: AudioFile, header: Header) -> bool:
    """Whether 24-bit samples lie at the low end of their words, as ALSA's S24_LE puts them.

    Microsoft's rule is the high end. ALSA's spare byte holds the sign, or zero. Where both fit, the
    low end is taken: at the high end, the audio would stay under -42 dB throughout.
    """
    for start in range(0, header.present_bytes, _PROBE_BYTES):
        data = file.read_at(header.offset + start, min(_PROBE_BYTES, header.present_bytes - start))
        words = np.frombuffer(data, header.byte_order + "i4", len(data) // 4)
        high_bytes = words >> 24
        if ((high_bytes > 0) | (high_bytes < -1)).any():
            return False
        if (words & 0xFF).any():
            break
    return True
