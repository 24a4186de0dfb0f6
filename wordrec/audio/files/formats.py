"""Telling a file's format by its content, and choosing the decoder for it."""

import re
import tomllib
from importlib.util import find_spec
from pathlib import Path
from typing import BinaryIO

from wordrec.audio.files import headers
from wordrec.audio.files.decoders import Decoder, FfmpegDecoder, PlainDecoder, SndfileDecoder
from wordrec.audio.files.headers import FormatError, Layout, read_at
from wordrec.audio.limits import check_format
from wordrec.audio.pcm import wrong_format_message

_HEAD_BYTES = 8192
_JUDGED_RAW_BYTES = 1 << 20
_MAX_ID3_TAGS = 8
_MP3_TAG_BYTES = 512
_MAX_OGG_PAGE_BYTES = 65_307

_SIGNATURES = tomllib.loads(Path(__file__).with_name("signatures.toml").read_text("utf-8"))
_MP3_KBITS = {
    "MPEG-1 layer 2": (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    "MPEG-1 layer 3": (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    "MPEG-2": (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}


def open_decoder(file: BinaryIO, size: int, name: str, raw_rate_hz: int | None) -> Decoder:
    """The decoder for an unbuffered regular file of `size` bytes. Raises FormatError."""
    if size == 0:
        raise FormatError("the file is empty (0 bytes)")
    start, head = _skip_id3(file)
    if head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE":
        return _from_layout(file, size, name, headers.wav_layout(file, start, size), "wav")
    if demuxer := _by_signature(head, "libsndfile"):
        return _sndfile_or_ffmpeg(file, name, demuxer)
    if head[:4] == b"FORM" and head[8:12] in (b"AIFF", b"AIFC"):
        return _from_layout(file, size, name, headers.aiff_layout(file, start, size), "aiff")
    if head[:4] in (b".snd", b"dns."):
        return _from_layout(file, size, name, headers.au_layout(file, start), "au")
    if head.startswith(b"NIST_1A"):
        return _open_sphere(file, size, name, headers.sphere_layout(file, start))
    if head.startswith(b"OggS"):
        return _open_ogg(file, size, name, head)
    if head[4:8] in (b"ftyp", b"moov", b"mdat") or head[:8] == b"\0\0\0\x08wide":
        return FfmpegDecoder(file, name, "m4a")
    if demuxer := _by_signature(head, "ffmpeg"):
        return FfmpegDecoder(file, name, demuxer)
    if description := _by_signature(head, "not_audio"):
        raise FormatError(f"is {description}")
    if layout := headers.adc_layout(head, start, size) or headers.htk_layout(head, start, size):
        return PlainDecoder(file, size, name, layout)
    if decoder := _open_mpeg(file, start, size, name, head):
        return decoder
    if start:
        raise FormatError("has an ID3 tag, but no audio in a known format follows it")
    if _is_text(head):
        raise FormatError("is text (such as a playlist or a web page), not audio")
    if raw_rate_hz is None:
        raise FormatError(
            "has no audio header that wordrec knows. If it is headerless PCM (16-bit, "
            "little-endian, mono), give its sample rate: --raw-rate HZ "
            "(in Python, sample_rate_hz or raw_rate_hz)"
        )
    decoder = PlainDecoder(file, size, name, Layout(round(raw_rate_hz), 1, "PCM_16", "<", 0, size))
    if doubt := wrong_format_message(name, read_at(file, 0, _JUDGED_RAW_BYTES)):
        decoder.repairs.append(doubt)
    return decoder


def _by_signature(head: bytes, table: str) -> str | None:
    text = head.decode("latin-1")
    return next((own for start, own in _SIGNATURES[table].items() if text.startswith(start)), None)


def _skip_id3(file: BinaryIO) -> tuple[int, bytes]:
    """The offset and first bytes of what follows any ID3v2 tags."""
    start = 0
    head = read_at(file, 0, _HEAD_BYTES)
    for _ in range(_MAX_ID3_TAGS):
        if not re.match(rb"ID3[\x02-\x04]..[\x00-\x7f]{4}", head, re.DOTALL):
            break
        footer_bytes = 10 if head[5] & 0x10 else 0
        start += 10 + (head[6] << 21 | head[7] << 14 | head[8] << 7 | head[9]) + footer_bytes
        head = read_at(file, start, _HEAD_BYTES)
    return start, head


def _is_text(head: bytes) -> bool:
    text = head.decode("utf-16" if head[:2] == b"\xff\xfe" else "utf-8", "replace")
    plain = len(re.findall(r"[ -~\t\r\n]", text))
    if head[:2] == b"\xff\xfe":
        # Quiet PCM can start with these bytes too, but is not all letters.
        return plain > 0.95 * len(text)
    return not re.search(r"[\x00-\x08\ufffd]", text[:-1]) and plain > 0


def _from_layout(file: BinaryIO, size: int, name: str, layout: Layout, demuxer: str) -> Decoder:
    if layout.coding:
        return PlainDecoder(file, size, name, layout)
    stated = layout.stated_bytes
    present = headers.audio_bytes(file, layout, size)
    if stated is None or stated == present:
        return _sndfile_or_ffmpeg(file, name, demuxer)
    if stated > present:
        decoder = _sndfile_or_ffmpeg(file, name, demuxer)
    elif demuxer == "wav":
        decoder = FfmpegDecoder(file, name, demuxer, {"ignore_length": "1"})
    else:
        raise FormatError(
            "its header is unfinished, and its compressed samples cannot be recovered"
        )
    decoder.repairs[:] = [
        f"{name}: the header states {stated} bytes of audio, but {present} are present; read those"
    ]
    return decoder


def _open_sphere(file: BinaryIO, size: int, name: str, layout: Layout) -> Decoder:
    if layout.coding:
        return PlainDecoder(file, size, name, layout)
    check_format(name, layout.rate_hz, layout.channels)
    frames = layout.stated_bytes and layout.stated_bytes // (2 * layout.channels)
    try:
        return FfmpegDecoder(file, name, "nistsphere", stated_frames=frames)
    except FormatError as error:
        raise FormatError(f"{error}. {headers.SPHERE_ADVICE}") from None


def _sndfile_or_ffmpeg(file: BinaryIO, name: str, demuxer: str) -> Decoder:
    try:
        decoder = SndfileDecoder(file, name)
    except FormatError:
        if not find_spec("av"):
            raise
    else:
        # libsndfile only guesses the length of MP3 inside WAV, and stops there.
        if not (demuxer == "wav" and decoder.coding.startswith("MPEG")):
            return decoder
        decoder.close()
    return FfmpegDecoder(file, name, demuxer)


def _open_ogg(file: BinaryIO, size: int, name: str, head: bytes) -> Decoder:
    tail = read_at(file, max(size - 2 * _MAX_OGG_PAGE_BYTES, 0), 2 * _MAX_OGG_PAGE_BYTES)
    page = tail[tail.rfind(b"OggS\0") :]
    has_header = len(page) >= 27
    if has_header and page[14:18] != head[14:18]:
        # Of several streams, libsndfile would read only the first.
        decoder: Decoder = FfmpegDecoder(file, name, "ogg")
    else:
        decoder = _sndfile_or_ffmpeg(file, name, "ogg")
    is_whole = has_header and len(page) >= 27 + page[26] + sum(page[27 : 27 + page[26]])
    if not (is_whole and page[5] & 0x04):
        decoder.repairs.append(
            f"{name}: the Ogg stream has no last page, so it may be truncated; read what is there"
        )
    return decoder


def _open_mpeg(file: BinaryIO, start: int, size: int, name: str, head: bytes) -> Decoder | None:
    """MP3 and raw AAC have no signature, only sync bits that PCM can hold too: so follow frames."""
    for sync in re.finditer(rb"\xff(?=[\xe2-\xfd])", head[: _HEAD_BYTES // 2]):
        first = position = sync.start()
        count = 0
        while head[position : position + 2] == head[first : first + 2] and (
            length := _mpeg_frame_bytes(head[position : position + 6])
        ):
            position += length
            count += 1
        if count and _states_mp3_length(head[first : first + 64], size - start):
            return _sndfile_or_ffmpeg(file, name, "mp3")
        # An encoder's first frame may differ from the rest; the search then starts at its second.
        if count < 4 and not (count >= 2 and first == 0 and position >= len(head)):
            continue
        if head[first + 1] & 0x06 == 0:
            return FfmpegDecoder(file, name, "aac")
        return _open_mp3_of_unknown_length(file, size, name, head[first : first + 2])
    return None


def _states_mp3_length(frame: bytes, size: int) -> bool:
    """Whether a Xing header covers the file. It does not if unfinished, or after joining files."""
    xing = re.search(rb"(?:Xing|Info)\0\0\0.(....)(....)", frame, re.DOTALL)
    return bool(xing and any(xing[1]) and size <= int.from_bytes(xing[2]) + _MP3_TAG_BYTES)


def _open_mp3_of_unknown_length(file: BinaryIO, size: int, name: str, sync: bytes) -> Decoder:
    decoder: Decoder
    if not find_spec("av"):
        # libsndfile guesses the length from the first frame, and stops there.
        decoder = SndfileDecoder(file, name)
        decoder.repairs.append(
            f"{name}: this MP3 states no length, so its end may be lost. "
            "wordrec's 'formats' extra reads it exactly"
        )
        return decoder
    decoder = FfmpegDecoder(file, name, "mp3")
    tail = read_at(file, max(size - _HEAD_BYTES, 0), _HEAD_BYTES)
    frame_ends = (
        found.start() + _mpeg_frame_bytes(tail[found.start() : found.start() + 6])
        for found in re.finditer(re.escape(sync), tail)
    )
    tags = (b"TAG", b"APETAGEX", b"ID3", b"LYRICS")
    if not any(end == len(tail) or tail.startswith(tags, end) for end in frame_ends):
        decoder.repairs.append(
            f"{name}: ends inside an MP3 frame, so it may be truncated; read what is there"
        )
    return decoder


def _mpeg_frame_bytes(header: bytes) -> int:
    """The length of the MPEG layer 2, layer 3 or ADTS frame that starts so, or 0 if none does."""
    if len(header) < 6:
        return 0
    if header[1] & 0xF6 == 0xF0:
        length = (header[3] & 3) << 11 | header[4] << 3 | header[5] >> 5
        return length if length > 7 and header[2] >> 2 & 15 < 13 else 0
    version = header[1] >> 3 & 3
    layer = 4 - (header[1] >> 1 & 3)
    bitrate_index = header[2] >> 4
    rate_index = header[2] >> 2 & 3
    if version == 1 or layer not in (2, 3) or bitrate_index in (0, 15) or rate_index == 3:
        return 0
    kbits = _MP3_KBITS[f"MPEG-1 layer {layer}" if version == 3 else "MPEG-2"][bitrate_index - 1]
    rate_hz = (44100, 48000, 32000)[rate_index] // {3: 1, 2: 2, 0: 4}[version]
    samples = 576 if layer == 3 and version != 3 else 1152
    return samples * 125 * kbits // rate_hz + (header[2] >> 1 & 1)
