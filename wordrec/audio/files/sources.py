"""Opening what audio comes in: a path, or a file that the caller has opened."""

import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any, TypeGuard, cast

AudioPath = str | bytes | os.PathLike[str]
AudioSource = AudioPath | IO[bytes]

# More than the longest word takes in the widest format.
_MAX_UNSEEKABLE_BYTES = 1 << 29
_COPIED_BYTES = 1 << 20


class FormatError(Exception):
    """Why a file cannot be read. Whoever catches it adds the file's name."""


class NamedBytes(io.BytesIO):
    """A file's content, under the name that messages give it."""

    def __init__(self, content: bytes, name: str) -> None:
        super().__init__(content)
        self.name = name


@dataclass(frozen=True)
class AudioFile:
    """An open file that can seek, with its size in bytes and the name that messages give it."""

    stream: io.RawIOBase
    size: int
    name: str

    def read_at(self, offset: int, count: int) -> bytes:
        """Leaves the stream's position alone, since a decoder may be part-way through it."""
        position = self.stream.tell()
        self.stream.seek(offset)
        data = self.stream.read(count)
        self.stream.seek(position)
        return data or b""

    def tail(self, count: int) -> bytes:
        """The last `count` bytes, or all of a shorter file."""
        return self.read_at(max(self.size - count, 0), count)

    def part_from(self, offset: int) -> "AudioFile":
        """The bytes from `offset` on, as a file."""
        size = self.size - offset
        return AudioFile(_View(self.stream, offset, size), size, self.name)

    def overlaid(self, offset: int, replacement: bytes) -> "AudioFile":
        """The file as if it held `replacement` at `offset`. Nothing is written."""
        view = _OverlaidView(self.stream, self.size, offset, replacement)
        return AudioFile(view, self.size, self.name)


def is_open_file(value: Any) -> TypeGuard[IO[bytes]]:
    return callable(getattr(value, "read", None)) and not isinstance(value, os.PathLike)


def display_name(source: AudioSource, otherwise: str = "open file") -> str:
    """Text that can be printed, even if a path's bytes are not UTF-8."""
    name: Any = source
    if is_open_file(source):
        name = getattr(source, "name", None)
        if not (name and isinstance(name, str | bytes | os.PathLike)):
            return otherwise
    return os.fsdecode(name).encode("utf-8", "backslashreplace").decode()


def rereadable(source: AudioSource) -> AudioSource:
    """`source`, or a copy of what is left of it if it is a stream that cannot seek."""
    if not is_open_file(source):
        return source
    try:
        is_binary = isinstance(source.read(0), bytes)
    except ValueError as error:
        raise FormatError(f"cannot be read ({error})") from None
    if not is_binary:
        raise FormatError("is open as text. Open it with mode 'rb'")
    if hasattr(source, "seekable") and source.seekable():
        return source

    content = bytearray()
    while block := source.read(_COPIED_BYTES):
        content += block
        if len(content) > _MAX_UNSEEKABLE_BYTES:
            raise FormatError("is too long to hold in memory. Save it to a file first")
    return NamedBytes(bytes(content), display_name(source))


@contextmanager
def opened(source: AudioSource, name: str) -> Iterator[AudioFile]:
    """`source`, unbuffered and at its start. A file of the caller's is left as it was."""
    source = rereadable(source)
    if is_open_file(source):
        yield _rest_of(source, name)
        return

    path = cast("AudioPath", source)
    size = _regular_file_size(path)
    # Opened by descriptor, so that decoders never see the name.
    descriptor = os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
    with io.FileIO(descriptor) as stream:
        yield AudioFile(stream, size, name)


def _regular_file_size(path: AudioPath) -> int:
    try:
        status = os.stat(path)  # noqa: PTH116 (Path takes no bytes)
    except ValueError:
        raise FormatError("is not a valid file name") from None
    if stat.S_ISDIR(status.st_mode):
        raise FormatError("is a folder, not an audio file")
    # Opening a pipe that has no writer would wait for ever.
    if not stat.S_ISREG(status.st_mode):
        raise FormatError("is a pipe or device, not a regular file. Save it to a file first")
    return status.st_size


def _rest_of(file: IO[bytes], name: str) -> AudioFile:
    """A file that is at its end, as one is that has just been written, is seen from its start."""
    position = file.tell()
    file.seek(0, os.SEEK_END)
    end = file.tell()
    file.seek(position)
    start = position if position < end else 0
    return AudioFile(_View(file, start, end - start), end - start, name)


class _View(io.RawIOBase):
    """The `size` bytes that end an open file, with a position that is apart from the file's."""

    def __init__(self, file: IO[bytes] | io.RawIOBase, start: int, size: int) -> None:
        self._file = file
        self._file_position = file.tell()
        self._start = start
        self._size = size
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}
        self._position = max(origins[whence] + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        self._file.seek(self._start + self._position)
        data = self._file.read(len(buffer)) or b""
        self._file.seek(self._file_position)
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


class _OverlaidView(_View):
    """A whole file, in which a few bytes read as others."""

    def __init__(self, file: io.RawIOBase, size: int, offset: int, replacement: bytes) -> None:
        super().__init__(file, 0, size)
        self._replaced = dict(enumerate(replacement, offset))

    def readinto(self, buffer: Any) -> int:
        start = self._position
        count = super().readinto(buffer)
        for offset, byte in self._replaced.items():
            if start <= offset < start + count:
                buffer[offset - start : offset - start + 1] = bytes([byte])
        return count
