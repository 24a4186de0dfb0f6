"""Writing new takes and the manifest that lists them, so that both appear or neither does."""

import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from wordrec._support.arrays import Floats
from wordrec.audio.files.writing import wav_bytes
from wordrec.corpus.layouts.lists.manifest import read_manifest
from wordrec.corpus.utterances import Utterance
from wordrec.errors import DataError

TAKE_NAME = re.compile(r"(take|synthetic|correction)[0-9]+\.wav")


class NewTake(NamedTuple):
    """`read` gives its samples, (samples,), so that many takes need not be in memory at once.

    Its file is named after its `kind`.
    """

    word: str
    speaker: str | None
    rate_hz: int
    read: Callable[[], Floats]
    kind: Literal["take", "synthetic", "correction"] = "take"


class ManifestEdit(NamedTuple):
    """A manifest's bytes before and after a change. The latter list `kept` and then `added`."""

    path: Path
    before: bytes
    after: bytes
    kept: list[Utterance]
    added: list[Utterance]


def commit_to_unlisted(edit: ManifestEdit, takes: Sequence[NewTake]) -> None:
    """`commit`, in a folder that has no manifest. There each new file would count at once.

    So the manifest of what the folder holds already is written first.
    """
    try:
        with _draft(edit.path, edit.before) as draft:
            draft.rename(edit.path)
        commit(edit, takes)
    except BaseException:
        with suppress(OSError):
            # A file that could not be taken back must stay hidden.
            is_clean = not any(utterance.path.exists() for utterance in edit.added)
            if is_clean and edit.path.read_bytes() == edit.before:
                edit.path.unlink()
        raise


def commit(edit: ManifestEdit, takes: Sequence[NewTake]) -> None:
    """Write the takes' files and then the manifest, or else leave neither."""
    target = edit.path.resolve()
    written = []
    try:
        for take, utterance in zip(takes, edit.added, strict=True):
            utterance.path.parent.mkdir(exist_ok=True)
            _write_new(utterance.path, wav_bytes(take.read(), take.rate_hz))
            written.append(utterance.path)
        with _draft(edit.path, edit.after) as draft:
            _check_reading(edit, draft)
            with suppress(OSError):  # Some disks have no modes.
                shutil.copymode(target, draft)
            # Neither a person's editor nor a run on Windows waits for its turn.
            if target.read_bytes() != edit.before:
                raise DataError(f"{edit.path}: was changed meanwhile, so nothing was added")
            draft.replace(target)
    except BaseException:
        with suppress(OSError):
            # Ctrl-C may come just after the rename, and the files are then needed.
            if target.read_bytes() != edit.after:
                _take_back(written)
        raise


@contextmanager
def _draft(manifest: Path, data: bytes) -> Iterator[Path]:
    """A hidden file beside the manifest, named so that `clear_abandoned` finds it after a kill."""
    draft = manifest.with_name(f".wordrec-{secrets.token_hex(8)}.partial")
    try:
        _write_new(draft, data)
        yield draft
    finally:
        _take_back([draft])


def _check_reading(edit: ManifestEdit, draft: Path) -> None:
    """Read the draft back, since an open quotation mark, say, could swallow the new rows."""

    def labels(utterances: Iterable[Utterance]) -> list[tuple[Path, list[str], str | None]]:
        return [(row.path, row.word.split(), row.speaker) for row in utterances]

    with suppress(DataError):
        if labels(read_manifest(draft, None)) == labels([*edit.kept, *edit.added]):
            return
    raise DataError(
        f"{edit.path}: would be misread with rows added, so nothing was added. Check the "
        "quotation marks in its last row, and save it as CSV (UTF-8)"
    )


def _write_new(path: Path, data: bytes) -> None:
    """Never over another file, and on the disk before anything lists it."""
    file = path.open("xb")
    try:
        with file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except BaseException:
        _take_back([path])
        raise


def _take_back(paths: list[Path]) -> None:
    """Delete files that this run wrote, as far as that can be done."""
    for path in paths:
        with suppress(OSError):
            path.unlink()
            if TAKE_NAME.fullmatch(path.name):
                path.parent.rmdir()  # if that leaves it empty
