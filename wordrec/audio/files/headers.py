"""Headers of the formats that store plain samples, checked against the bytes present.

libsndfile believes a size that is too small and silently shortens one that is too large, so these
headers are read here. Functions take the open file, and offsets in bytes from its start.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from wordrec.audio.limits import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ

# Keyed by libsndfile's names for the codings.
SAMPLE_BYTES = {
    "PCM_S8": 1, "PCM_U8": 1, "ULAW": 1, "ALAW": 1,
    "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8,
}  # fmt: skip

SPHERE_ADVICE = "Convert it first: sph2pipe -p -f wav IN.sph OUT.wav"

_SIGNED_PCM = {1: "PCM_S8", 2: "PCM_16", 3: "PCM_24", 4: "PCM_32"}
_WAV_CODINGS = {
    (1, 1): "PCM_U8", (1, 2): "PCM_16", (1, 3): "PCM_24", (1, 4): "PCM_32",
    (3, 4): "FLOAT", (3, 8): "DOUBLE", (6, 1): "ALAW", (7, 1): "ULAW",
}  # fmt: skip
_WAV_EXTENSIBLE = 0xFFFE
_AIFC_CODINGS = {
    b"fl32": "FLOAT", b"fl64": "DOUBLE", b"ulaw": "ULAW", b"alaw": "ALAW", b"raw ": "PCM_U8",
}  # fmt: skip
_AU_CODINGS = {
    1: "ULAW", 2: "PCM_S8", 3: "PCM_16", 4: "PCM_24", 5: "PCM_32",
    6: "FLOAT", 7: "DOUBLE", 27: "ALAW",
}  # fmt: skip
_USUAL_RATES_HZ = (8000, 10000, 11025, 12000, 12500, 16000, 20000, 22050, 32000, 44100, 48000)
_MAX_CHUNKS = 1000
_MAX_SPHERE_HEADER_BYTES = 1 << 16
_TRAILER_BYTES = 4096
_CHUNK_ID = re.compile(rb"[A-Za-z_(][A-Za-z0-9_ )-]{3}")


class FormatError(Exception):
    """Why a file cannot be read. Whoever catches it adds the file's name."""


@dataclass(frozen=True)
class Layout:
    """Where a file's samples are, and how they are stored."""

    rate_hz: int
    channels: int
    coding: str | None  # A key of SAMPLE_BYTES, or None if the samples are compressed.
    byte_order: str  # "<" or ">"
    offset: int
    stated_bytes: int | None  # None where the format allows the length to be left out.
    # The header gives 24 bits in 4 bytes, and does not say at which end of them.
    is_padded: bool = False


def read_at(file: BinaryIO, offset: int, count: int) -> bytes:
    """Leaves the file's position alone, since a decoder may be part-way through it."""
    position = file.tell()
    file.seek(offset)
    data = file.read(count)
    file.seek(position)
    return data


def wav_layout(file: BinaryIO, start: int, size: int) -> Layout:
    """RIFF, big-endian RIFX, and RF64 or BW64 with 64-bit sizes."""
    order = ">" if read_at(file, start, 4) == b"RIFX" else "<"
    fields = data = long_size = valid_bits = None
    for chunk_id, offset, length in _chunks(file, start + 12, size, order):
        if chunk_id == b"ds64":
            (long_size,) = _unpack(file, offset + 8, "<Q")
        elif chunk_id == b"fmt ":
            fields = _unpack(file, offset, order + "HHIIHH")
            if fields[0] == _WAV_EXTENSIBLE:
                valid_bits, _, subformat = _unpack(file, offset + 18, order + "HII")
                fields = (subformat, *fields[1:])
        elif chunk_id == b"data":
            data = (offset, long_size if length == 0xFFFFFFFF and long_size else length)
        if fields and data:
            tag, channels, rate_hz, _, frame_bytes, bits = fields
            width = (bits + 7) // 8
            is_padded = (tag, width, frame_bytes) == (1, 3, 4 * channels)
            if is_padded:
                width = 4
            elif (tag, width) in _WAV_CODINGS and frame_bytes not in (0, width, width * channels):
                raise FormatError(
                    f"the WAV header is damaged: {channels} channel(s) of {bits} bits "
                    f"cannot take {frame_bytes} bytes"
                )
            coding = _WAV_CODINGS.get((tag, width))
            is_padded |= coding == "PCM_32" and valid_bits == 24
            return Layout(rate_hz, channels, coding, order, *data, is_padded)
    missing = "data" if fields else "fmt"
    raise FormatError(f"the WAV header is cut short or damaged: it has no '{missing}' chunk")


def aiff_layout(file: BinaryIO, start: int, size: int) -> Layout:
    """AIFF and AIFF-C."""
    names_coding = read_at(file, start + 8, 4) == b"AIFC"
    fields = data = None
    kind = b"none"
    for chunk_id, offset, length in _chunks(file, start + 12, size, ">"):
        if chunk_id == b"COMM":
            fields = _unpack(file, offset, ">HIHHQ")
            if names_coding:
                kind = read_at(file, offset + 18, 4).lower()
        elif chunk_id == b"SSND":
            (gap,) = _unpack(file, offset, ">I")
            data = (offset + 8 + gap, max(length - 8 - gap, 0))
        if fields and data:
            channels, frames, bits, exponent, mantissa = fields
            # The rate is an 80-bit float. The bound keeps a damaged exponent from overflowing.
            rate_hz = round(mantissa * 2.0 ** min(exponent - 16383 - 63, 0))
            coding = _AIFC_CODINGS.get(kind)
            if kind in (b"none", b"twos", b"sowt", b"in24", b"in32"):
                coding = _SIGNED_PCM.get((bits + 7) // 8)
            offset, length = data
            if coding and length - frames * channels * SAMPLE_BYTES[coding] == 1:
                length -= 1  # Some writers count the byte that pads the chunk.
            order = "<" if kind == b"sowt" else ">"
            return Layout(rate_hz, channels, coding, order, offset, length)
    missing = "SSND" if fields else "COMM"
    raise FormatError(f"the AIFF header is cut short or damaged: it has no '{missing}' chunk")


def au_layout(file: BinaryIO, start: int) -> Layout:
    """Sun/NeXT audio, in either byte order."""
    order = ">" if read_at(file, start, 4) == b".snd" else "<"
    offset, length, coding, rate_hz, channels = _unpack(file, start + 4, order + "5I")
    if offset < 24:
        raise FormatError("the AU header is damaged: its samples would start inside it")
    stated = None if length == 0xFFFFFFFF else length
    return Layout(rate_hz, channels, _AU_CODINGS.get(coding), order, start + offset, stated)


def sphere_layout(file: BinaryIO, start: int) -> Layout:
    """NIST SPHERE, holding PCM, mu-law or A-law, or PCM that is compressed with shorten."""
    text = read_at(file, start, _MAX_SPHERE_HEADER_BYTES).partition(b"end_head")[0]
    header = text.decode("latin-1")
    fields = dict(re.findall(r"^(\w+) +-\w+ +(\S+)", header, re.MULTILINE))
    kind = fields.get("sample_coding", "pcm").lower()
    byte_format = fields.get("sample_byte_format", "")
    is_shortened = kind.startswith("pcm,embedded-shorten")
    if is_shortened:
        kind = "pcm"
    elif "embedded" in kind or "shortpack" in byte_format:
        method = kind if "embedded" in kind else byte_format
        raise FormatError(
            f"is SPHERE in the coding {method}, which wordrec does not decode. {SPHERE_ADVICE}"
        )
    try:
        header_bytes = int(header.split()[1])
        rate_hz = round(float(fields["sample_rate"]))
        channels = int(fields.get("channel_count", 1))
        width = int(fields.get("sample_n_bytes", 2 if kind == "pcm" else 1))
        frames = int(fields["sample_count"]) if "sample_count" in fields else None
    except (KeyError, IndexError, ValueError, OverflowError):
        raise FormatError(
            "the SPHERE header is cut short or damaged: a size or sample_rate is not a number"
        ) from None
    if not len(text) < header_bytes <= _MAX_SPHERE_HEADER_BYTES or (frames or 0) < 0:
        raise FormatError("the SPHERE header is damaged: its sizes are impossible")
    codings = {"pcm": _SIGNED_PCM.get(width), "ulaw": "ULAW", "mu-law": "ULAW", "alaw": "ALAW"}
    coding = codings.get(kind)
    if coding is None or SAMPLE_BYTES[coding] != width:
        raise FormatError(f"SPHERE coding {kind!r} with {width}-byte samples is not supported")
    if width > 1 and byte_format not in ("01", "012", "0123", "10", "210", "3210"):
        raise FormatError("the SPHERE header gives no usable byte order (sample_byte_format)")
    order = "<" if byte_format.startswith("0") else ">"
    stated = None if frames is None else frames * channels * width
    coding = None if is_shortened else coding
    return Layout(rate_hz, channels, coding, order, start + header_bytes, stated)


def adc_layout(head: bytes, start: int, size: int) -> Layout | None:
    """The CMU/OGI `.adc` format of ISOLET, or None if `head` does not begin with its header."""
    if len(head) < 16 or head[:2] not in (b"\x00\x08", b"\x08\x00"):
        return None
    order = "<" if head[0] else ">"
    _, _, channels, period, count, endian_flag = struct.unpack_from(order + "4H2I", head)
    rate_hz, is_usual = _rate_from_period(period, 4_000_000)
    # Two bytes are a weak signature, so the other fields must agree with it.
    size_fits = size - start - 16 in (2 * count, 2 * count * channels)
    if not 1 <= channels <= MAX_CHANNELS or not (size_fits or (is_usual and endian_flag <= 1)):
        return None
    stated = size - start - 16 if size_fits else 2 * count * channels
    return Layout(rate_hz, channels, "PCM_16", order, start + 16, stated)


def htk_layout(head: bytes, start: int, size: int) -> Layout | None:
    """An HTK waveform in either byte order, or None if `head` does not begin with its header."""
    if len(head) < 12:
        return None
    for order in "><":
        count, period, width, kind = struct.unpack_from(order + "IIHH", head)
        rate_hz, is_usual = _rate_from_period(period, 10_000_000)
        size_fits = count > 0 and count * width == size - start - 12
        in_range = MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ
        if (width, kind) == (2, 0) and (is_usual or (size_fits and in_range)):
            return Layout(rate_hz, 1, "PCM_16", order, start + 12, 2 * count)
        if size_fits and 1 <= kind & 0x3F <= 11 and 0 < rate_hz < MIN_RATE_HZ:
            raise FormatError("is an HTK feature file, not a waveform")
    return None


def audio_bytes(file: BinaryIO, layout: Layout, size: int) -> int:
    """How many bytes of samples the file really holds, whatever its header states."""
    present = max(size - layout.offset, 0)
    stated = layout.stated_bytes
    if stated is not None and stated <= present:
        end = layout.offset + stated
        if any(_is_trailer(file, end + pad, size, layout.byte_order) for pad in {0, stated % 2}):
            return stated
    # A writer that could not go back to fill in the size may still have appended tags.
    tail_start = max(layout.offset, size - _TRAILER_BYTES)
    tail = read_at(file, tail_start, _TRAILER_BYTES)
    for tag in re.finditer(rb"(?:LIST|id3 |ID3 )(....)|TAG(?=.{125}\Z)", tail, re.DOTALL):
        length = struct.unpack(layout.byte_order + "I", tag[1])[0] if tag[1] else 125
        if len(tail) - tag.end() - length in (0, 1):
            return tail_start + tag.start() - layout.offset
    return present


def _is_trailer(file: BinaryIO, offset: int, size: int, order: str) -> bool:
    """Whether the bytes from `offset` on are metadata or padding, rather than more samples."""
    if size - offset < 8:
        return True
    rest = read_at(file, offset, _TRAILER_BYTES)
    if rest.startswith((b"ID3", b"TAG", b"APETAGEX", b"LIST", b"id3 ")):
        return True
    if _CHUNK_ID.match(rest) and struct.unpack_from(order + "I", rest, 4)[0] <= size - offset:
        return True
    return size - offset <= _TRAILER_BYTES and not rest.strip(b"\0\x1a")


def _chunks(file: BinaryIO, offset: int, size: int, order: str) -> Iterator[tuple[bytes, int, int]]:
    """Each chunk's name, the offset of its content, and its stated length."""
    for _ in range(_MAX_CHUNKS):
        if offset + 8 > size:
            return
        chunk_id, length = _unpack(file, offset, order + "4sI")
        yield chunk_id, offset + 8, length
        offset += 8 + length
        # An odd chunk should be padded with a zero, which some writers forget.
        if length % 2 and read_at(file, offset, 4) not in (b"fmt ", b"data", b"COMM", b"SSND"):
            offset += 1


def _unpack(file: BinaryIO, offset: int, layout: str) -> tuple:
    try:
        return struct.unpack(layout, read_at(file, offset, struct.calcsize(layout)))
    except struct.error:
        raise FormatError("the file ends inside its header") from None


def _rate_from_period(period: int, ticks_per_s: int) -> tuple[int, bool]:
    """The rate, and whether it is a usual one. Whole ticks cannot state 44,100 Hz exactly."""
    for rate_hz in _USUAL_RATES_HZ:
        if abs(ticks_per_s / rate_hz - period) < 1:
            return rate_hz, True
    return (round(ticks_per_s / period) if period else 0), False
