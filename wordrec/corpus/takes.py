"""Adding takes to a corpus folder, as WORD/takeNN.wav and a row of its manifest."""

from itertools import count
from pathlib import Path

from wordrec._support.arrays import Floats
from wordrec._support.output import check_writable
from wordrec._support.text import file_name_text
from wordrec._support.wording import some
from wordrec.audio.files.writing import write_wav
from wordrec.corpus import Corpus, Utterance, load_corpus, write_manifest
from wordrec.corpus.layouts.listing import list_folder
from wordrec.errors import warn


def corpus_so_far(folder: Path) -> Corpus:
    """What the folder holds, which may be nothing. A take that the user has deleted is left out."""
    check_writable(folder, folder=True)
    if not (folder / "manifest.csv").exists() and not (
        folder.is_dir() and list_folder(folder).audio
    ):
        return Corpus([])
    corpus, root = load_corpus(folder), folder.resolve()
    gone = {u.path for u in corpus if u.path.parent.parent == root and not u.path.exists()}
    if gone:
        warn(f"{folder}: its manifest will no longer list what was deleted: {some(sorted(gone))}")
    return corpus.select([utterance.path not in gone for utterance in corpus])


def add_take(folder: Path, word: str, speaker: str | None, samples: Floats, rate_hz: int) -> Path:
    """The corpus is whole again on return, and no file has been overwritten but its manifest."""
    corpus = corpus_so_far(folder)
    names = (folder.resolve() / file_name_text(word) / f"take{n:02}.wav" for n in count(1))
    path = next(name for name in names if not name.exists())
    own = [u for u in corpus if u.speaker == speaker]
    take = 1 + max((u.take or 0 for u in own if u.word == word), default=0)
    # A speaker's new takes stay on the same side of a test as their others.
    places = {(u.fold, u.split) for u in own}
    fold, split = places.pop() if len(places) == 1 else (None, None)
    added = [*corpus, Utterance(path, word, speaker, fold, take=take, split=split)]
    columns = [(heading, [*cells, ""]) for heading, cells in corpus.extra_columns]
    try:
        write_wav(path, samples, rate_hz)
    finally:  # also at Ctrl-C
        if path.exists():
            write_manifest(Corpus(added, extra_columns=columns), folder / "manifest.csv")
    return path
