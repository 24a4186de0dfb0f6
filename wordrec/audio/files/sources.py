"""Opening what audio comes in: a path, or a file that the caller has opened."""

import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, BinaryIO, TypeGuard, cast

from wordrec.audio.files.headers import FormatError

AudioPath = str | bytes | os.PathLike[str]
AudioSource = AudioPath | IO[bytes]

# More than the longest word takes in the widest format.
_MOST_UNSEEKABLE_BYTES = 1 << 29


class NamedBytes(io.BytesIO):
    """A file's content, under the name that messages give it."""

    def __init__(self, content: bytes, name: str) -> None:
        super().__init__(content)
        self.name = name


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
    """`source`, or what is left of it if it is a stream that cannot seek."""
    if not is_open_file(source):
        return source
    try:
        if not isinstance(source.read(0), bytes):
            raise FormatError("is open as text. Open it with mode 'rb'")
    except ValueError as error:
        raise FormatError(f"cannot be read ({error})") from None
    if getattr(source, "seekable", lambda: False)():
        return source
    content = bytearray()
    while block := source.read(1 << 20):
        content += block
        if len(content) > _MOST_UNSEEKABLE_BYTES:
            raise FormatError("is too long to hold in memory. Save it to a file first")
    return NamedBytes(bytes(content), display_name(source))


@contextmanager
def opened(source: AudioSource) -> Iterator[tuple[BinaryIO, int]]:
    """An unbuffered file at its start, and its size. The caller's own file is left as it was."""
    source = rereadable(source)
    if is_open_file(source):
        view = _View(source)
        yield cast(BinaryIO, view), view.size
        return
    path = cast("AudioPath", source)
    try:
        status = os.stat(path)  # noqa: PTH116 (Path takes no bytes)
    except ValueError:
        raise FormatError("is not a valid file name") from None
    if stat.S_ISDIR(status.st_mode):
        raise FormatError("is a folder, not an audio file")
    # Opening a pipe that has no writer would wait for ever.
    if not stat.S_ISREG(status.st_mode):
        raise FormatError("is a pipe or device, not a regular file. Save it to a file first")
    # Opened by descriptor, so that decoders never see the name.
    descriptor = os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
    with os.fdopen(descriptor, "rb", buffering=0) as file:
        yield file, status.st_size


class _View(io.RawIOBase):
    """The rest of an open file, with a position of its own.

    A file that is at its end, as one is that has just been written, is seen from its start.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._home = file.tell()
        file.seek(0, os.SEEK_END)
        end = file.tell()
        file.seek(self._home)
        self._start = self._home if self._home < end else 0
        self._position = 0
        self.size = end - self._start

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}
        self._position = max(origins[whence] + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self.size:
            return 0
        self._file.seek(self._start + self._position)
        data = self._file.read(len(buffer))
        self._file.seek(self._home)
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
