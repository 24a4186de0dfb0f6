"""What an Ogg file's last page shows, which libsndfile does not look at (RFC 3533, section 6)."""

from wordrec.audio.files.sources import AudioFile

_MAX_PAGE_BYTES = 65_307
# A page's header ends with the number of its segments, whose lengths follow.
_HEADER_BYTES = 27
_FLAGS = 5
_END_OF_STREAM = 0x04
_SERIAL_NUMBER = slice(14, 18)


def last_page(file: AudioFile) -> bytes:
    """From the start of the last page to the end of the file. Empty if it has no whole header."""
    tail = file.tail(2 * _MAX_PAGE_BYTES)
    page = tail[tail.rfind(b"OggS\0") :]
    return page if len(page) >= _HEADER_BYTES else b""


def are_of_different_streams(first_page: bytes, page: bytes) -> bool:
    return bool(page) and page[_SERIAL_NUMBER] != first_page[_SERIAL_NUMBER]


def ends_its_stream(page: bytes) -> bool:
    """Whether the page is whole, and is marked as the last."""
    if not page:
        return False
    segment_count = page[_HEADER_BYTES - 1]
    segment_lengths = page[_HEADER_BYTES : _HEADER_BYTES + segment_count]
    is_whole = len(page) >= _HEADER_BYTES + segment_count + sum(segment_lengths)
    return is_whole and bool(page[_FLAGS] & _END_OF_STREAM)
