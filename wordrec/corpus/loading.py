"""Loading a corpus from whatever the user points at."""

import csv
from pathlib import Path

from wordrec.corpus.folders import list_folder
from wordrec.corpus.layouts import read_layout
from wordrec.corpus.utterances import Corpus, Utterance


def load_corpus(
    path: str | Path,
    *,
    layout: str | None = None,
    pattern: str | None = None,
    encoding: str | None = None,
) -> Corpus:
    path = Path(path).resolve()
    if (path / "manifest.csv").is_file():
        path /= "manifest.csv"
    if path.is_dir():
        return read_layout(list_folder(path), layout)
    with path.open(encoding=encoding or "utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    utterances = (
        Utterance(path.parent / r["path"], r["word"], r.get("speaker"), r.get("fold")) for r in rows
    )
    return Corpus(utterances, path, "manifest")
