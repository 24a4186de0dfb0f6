"""Telling MP3 and raw AAC from headerless samples, and whether an MP3 states its length.

These formats have no signature, only sync bits that samples can hold too. So a stream counts only
if several frames follow one another.
"""

import re
from typing import NamedTuple

from wordrec.audio.files.sources import AudioFile

_FRAME_HEADER_BYTES = 6
_SYNC = re.compile(rb"\xff(?=[\xe2-\xfd])")
_SEARCHED_BYTES = 4096
_LEAST_FRAMES = 4
# The first frame of an MP3 may hold a count of its frames, and then one of its bytes.
_XING = re.compile(rb"(?:Xing|Info)\0\0\0.(?P<frames>....)(?P<bytes>....)", re.DOTALL)
_XING_WITHIN_BYTES = 64
_TRAILING_TAGS = (b"TAG", b"APETAGEX", b"ID3", b"LYRICS")
_MAX_TRAILING_TAG_BYTES = 512
_TAIL_BYTES = 8192

# The size has seven bits in each of its four bytes.
_ID3_HEADER = re.compile(rb"ID3[\x02-\x04].(?P<flags>.)(?P<size>[\x00-\x7f]{4})", re.DOTALL)
_ID3_HEADER_BYTES = 10
_ID3_HAS_FOOTER = 0x10
_MAX_ID3_TAGS = 8

# The fields of a frame's header index these tables. Version 3 is MPEG-1, 2 is MPEG-2, and 0 is 2.5.
_MPEG_1 = 3
_RATES_HZ = {3: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}
_MPEG_1_KBITS_BY_LAYER = {
    2: (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    3: (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
}
_MPEG_2_KBITS = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_AAC_RATE_COUNT = 13
_AAC_HEADER_BYTES = 7


class Stream(NamedTuple):
    """`sync` is the two bytes with which each frame begins."""

    sync: bytes
    states_length: bool

    @property
    def is_aac(self) -> bool:
        return _is_aac(self.sync)


def end_of_id3_tags(file: AudioFile) -> int:
    """The offset of what follows any ID3v2 tags. Taggers put them before other formats too."""
    offset = 0
    for _ in range(_MAX_ID3_TAGS):
        header = _ID3_HEADER.match(file.read_at(offset, _ID3_HEADER_BYTES))
        if not header:
            break
        size = 0
        for byte in header["size"]:
            size = size << 7 | byte
        offset += _ID3_HEADER_BYTES + size
        if ord(header["flags"]) & _ID3_HAS_FOOTER:
            offset += _ID3_HEADER_BYTES
    return offset


def find_stream(head: bytes, size: int) -> Stream | None:
    """The stream in a file of `size` bytes that begins with `head`, if it holds one.

    An encoder's first frame may differ from the rest, so the stream need not be at the very start.
    """
    for match in _SYNC.finditer(head[:_SEARCHED_BYTES]):
        start = match.start()
        sync = head[start : start + 2]
        frame_count = 0
        end = start
        while head.startswith(sync, end):
            length = _frame_bytes(head, end)
            if not length:
                break
            frame_count += 1
            end += length

        if frame_count and _states_length(head[start : start + _XING_WITHIN_BYTES], size):
            return Stream(sync, states_length=True)
        fills_head = start == 0 and end >= len(head)
        if frame_count >= _LEAST_FRAMES or (frame_count >= 2 and fills_head):
            return Stream(sync, states_length=False)
    return None


def ends_with_whole_frame(file: AudioFile, stream: Stream) -> bool:
    tail = file.tail(_TAIL_BYTES)
    for match in re.finditer(re.escape(stream.sync), tail):
        end = match.start() + _frame_bytes(tail, match.start())
        if end == len(tail) or tail.startswith(_TRAILING_TAGS, end):
            return True
    return False


def _states_length(first_frame: bytes, size: int) -> bool:
    """Whether a Xing header covers the file. It does not if unfinished, or after joining files."""
    xing = _XING.search(first_frame)
    if not xing or not int.from_bytes(xing["frames"]):
        return False
    return size <= int.from_bytes(xing["bytes"]) + _MAX_TRAILING_TAG_BYTES


def _is_aac(header: bytes) -> bool:
    """AAC's frames (ADTS) have twelve sync bits, and 0 for their layer."""
    return header[1] & 0xF6 == 0xF0


def _frame_bytes(data: bytes, start: int) -> int:
    """The length of the frame at `start`, or 0 if its header is impossible."""
    header = data[start : start + _FRAME_HEADER_BYTES]
    if len(header) < _FRAME_HEADER_BYTES:
        return 0
    return _aac_frame_bytes(header) if _is_aac(header) else _mp3_frame_bytes(header)


def _aac_frame_bytes(header: bytes) -> int:
    rate_index = header[2] >> 2 & 15
    length = (header[3] & 3) << 11 | header[4] << 3 | header[5] >> 5
    return length if length > _AAC_HEADER_BYTES and rate_index < _AAC_RATE_COUNT else 0


def _mp3_frame_bytes(header: bytes) -> int:
    """Of layer 2 or 3."""
    version = header[1] >> 3 & 3
    layer = 4 - (header[1] >> 1 & 3)
    bitrate_index = header[2] >> 4
    rate_index = header[2] >> 2 & 3
    padding_bytes = header[2] >> 1 & 1
    if version == 1 or layer not in (2, 3) or bitrate_index in (0, 15) or rate_index == 3:
        return 0

    kbits = _MPEG_1_KBITS_BY_LAYER[layer] if version == _MPEG_1 else _MPEG_2_KBITS
    bytes_per_s = 125 * kbits[bitrate_index - 1]
    sample_count = 576 if layer == 3 and version != _MPEG_1 else 1152
    return sample_count * bytes_per_s // _RATES_HZ[version][rate_index] + padding_bytes
