"""Adding audio to a corpus folder: takes with their rows of its manifest, and clips as heard."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from io import BytesIO
from itertools import count
from pathlib import Path

import soundfile

from wordrec._support.arrays import Floats
from wordrec._support.output import atomic_file, check_writable
from wordrec._support.text import file_name_text
from wordrec._support.wording import some
from wordrec.corpus import Corpus, Utterance, load_corpus, write_manifest
from wordrec.corpus.layouts.listing import list_folder
from wordrec.errors import warn

# A long string would not fit in a file's name.
_LONGEST_LABEL = 60


def corpus_so_far(folder: Path) -> Corpus:
    """What the folder holds, which may be nothing. A take that the user has deleted is left out."""
    check_writable(folder, folder=True)
    root, is_listed = folder.resolve(), (folder / "manifest.csv").exists()
    if not (is_listed or (folder.is_dir() and list_folder(folder).audio)):
        return Corpus([])
    corpus = load_corpus(folder)
    gone = {u.path for u in corpus if u.path.parent.parent == root and not u.path.exists()}
    if gone:
        warn(f"{folder}: its manifest will no longer list what was deleted: {some(sorted(gone))}")
    return corpus.select([utterance.path not in gone for utterance in corpus])


def add_take(folder: Path, word: str, speaker: str | None, samples: Floats, rate_hz: int) -> Path:
    """The corpus is whole again on return, and no file has been overwritten but its manifest."""
    corpus = corpus_so_far(folder)
    path = next(free_names(folder.resolve(), word))
    try:
        write_wav(path, samples, rate_hz)
    finally:  # also at Ctrl-C
        if path.exists():
            list_takes(folder, corpus, [Utterance(path, word, speaker)])
    return path


def free_names(folder: Path, word: str, reusable: Container[Path] = ()) -> Iterator[Path]:
    names = (folder / file_name_text(word) / f"take{n:02}.wav" for n in count(1))
    return (name for name in names if name in reusable or not name.exists())


def list_takes(folder: Path, earlier: Corpus, added: Sequence[Utterance]) -> None:
    """Write the manifest, with each new take numbered after its speaker's others of that word."""
    rows = list(earlier)
    for new in added:
        own = [u for u in rows if u.speaker == new.speaker]
        take = 1 + max((u.take or 0 for u in own if u.word == new.word), default=0)
        # A speaker's new takes stay on the same side of a test as their others.
        places = {(u.fold, u.split) for u in own}
        fold, split = places.pop() if len(places) == 1 else (None, None)
        rows.append(replace(new, fold=fold, take=take, split=split))
    columns = [(heading, [*cells, *[""] * len(added)]) for heading, cells in earlier.extra_columns]
    write_manifest(Corpus(rows, extra_columns=columns), folder / "manifest.csv")


class ClipSaver:
    """Names a clip by when listening began and by its time in the stream. None is overwritten."""

    def __init__(self, folder: Path) -> None:
        check_writable(folder, folder=True)
        self._folder, self._began = folder, f"{datetime.now():%Y%m%d-%H%M%S}"

    def save(self, label: str, samples: Floats, rate_hz: int, start_s: float) -> None:
        folder = self._folder / file_name_text(label[:_LONGEST_LABEL])
        names = (f"{self._began}-{start_s:09.2f}{'+' * again}.wav" for again in count())
        write_wav(next(folder / n for n in names if not (folder / n).exists()), samples, rate_hz)


def write_wav(path: Path, samples: Floats, rate_hz: int, *, durable: bool = True) -> None:
    """Atomically, and as floats, which hold any source without rounding or clipping."""
    encoded = BytesIO()
    soundfile.write(encoded, samples, rate_hz, "FLOAT", format="WAV")
    with atomic_file(path, durable=durable) as file:
        file.write(encoded.getvalue())
