"""Getting a corpus's published files: from a URL, a local archive or an unpacked copy."""

import http.client
import shutil
import tarfile
import urllib.request
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, nullcontext
from pathlib import Path, PureWindowsPath
from typing import IO

import numpy as np
import soundfile
from numpy.typing import NDArray
from rich.console import Console
from rich.progress import DownloadColumn, Progress

from wordrec.errors import DataError

_TIMEOUT_S = 60
_CHUNK_BYTES = 1 << 16


def github_archive_url(repository: str, commit: str) -> str:
    return f"https://github.com/{repository}/archive/{commit}.tar.gz"


def download(url: str, archive: Path) -> None:
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), DownloadColumn())
    progress = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    advice = "Give a mirror with --url, or a local copy with --source."
    try:
        with (
            urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response,
            archive.open("wb") as file,
            # Older versions of rich print a blank line on stopping, even when disabled.
            nullcontext() if progress.disable else progress,
        ):
            expected_bytes = int(response.headers.get("Content-Length", 0))
            task = progress.add_task("Downloading", total=expected_bytes or None)
            while chunk := response.read(_CHUNK_BYTES):
                progress.advance(task, file.write(chunk))
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise DataError(f"{url}: the download failed: {error}. {advice}") from error
    if archive.stat().st_size < expected_bytes:
        raise DataError(f"{url}: the download was cut short. {advice}")


def unpack(archive: Path, folder: Path, *, origin: str) -> None:
    """Copy the regular files of a tar or zip archive into `folder`. Messages name `origin`."""
    folder.mkdir()
    try:
        for name, content in _archived_files(archive):
            # Windows rules see both kinds of slash, and drive letters too.
            member = PureWindowsPath(name)
            if member.anchor or ".." in member.parts or ":" in name:
                raise DataError(f"{origin}: the archive has an unsafe path, '{name}'")
            target = folder.joinpath(*member.parts)
            target.parent.mkdir(parents=True, exist_ok=True)
            with content, target.open("wb") as file:
                shutil.copyfileobj(content, file)
    except (tarfile.TarError, zipfile.BadZipFile, zlib.error, EOFError, OSError) as error:
        cause = str(error).splitlines()[0].rstrip(":")
        raise DataError(f"{origin}: cannot be unpacked as a tar or zip archive: {cause}") from error


def _archived_files(archive: Path) -> Iterator[tuple[str, IO[bytes]]]:
    """Links and devices are passed over: no corpus has any, and they could lead outside."""
    with ExitStack() as stack:
        if not tarfile.is_tarfile(archive):
            zipped = stack.enter_context(zipfile.ZipFile(archive))
            yield from ((f.filename, zipped.open(f)) for f in zipped.infolist() if not f.is_dir())
            return
        tar = stack.enter_context(tarfile.open(archive))
        for member in tar:
            if member.isfile() and (content := tar.extractfile(member)):
                yield member.name, content
        # tarfile stops before gzip's checksum, which is verified only at the end of the stream.
        while tar.fileobj and tar.fileobj.read(_CHUNK_BYTES):
            pass


def find_root(folder: Path, required: tuple[str, ...], *, origin: str) -> Path:
    """`folder`, or the folder just inside it, that holds all the `required` paths."""
    candidates = [folder, *sorted(path for path in folder.iterdir() if path.is_dir())]
    root = max(candidates, key=lambda place: sum((place / name).exists() for name in required))
    if missing := [name for name in required if not (root / name).exists()]:
        raise DataError(f"{origin}: not the expected corpus: it lacks {', '.join(missing)}")
    return root


def read_pcm(root: Path, name: str, rate_hz: int) -> NDArray[np.int16]:
    """The samples of the source's file `name`, which must be mono at `rate_hz`."""
    samples, found_hz = read_audio(root, name)
    if (found_hz, samples.shape[1]) != (rate_hz, 1):
        raise DataError(
            f"{name}: expected 1 channel at {rate_hz} Hz, found {samples.shape[1]} at {found_hz} Hz"
        )
    return samples[:, 0]


def read_audio(root: Path, name: str) -> tuple[NDArray[np.int16], int]:
    """The samples, of shape (samples, channels), and the rate in Hz of the source's file `name`."""
    if not (root / name).is_file():
        raise DataError(f"{name}: missing from the source")
    try:
        samples, rate_hz = soundfile.read(root / name, dtype="int16", always_2d=True)
    except soundfile.LibsndfileError as error:
        raise DataError(f"{name}: not readable audio: {error.error_string}") from error
    if not len(samples):
        raise DataError(f"{name}: holds no audio")
    return samples, rate_hz
