"""Download AN4, and write it with manifests of its strings of letters, numbers and commands."""

import csv
import shutil
from collections.abc import Sequence
from pathlib import Path

import soundfile

from data_prep._an4 import LISTS, RATE_HZ, REQUIRED, URL, listed_sentences
from data_prep._script import rebuild_corpus
from data_prep._source import read_pcm

NAME = "an4"


def build(source: Path, staged: Path) -> int:
    corpus, everything = staged / NAME, []
    for split, names in zip(("train", "test"), LISTS, strict=True):
        rows = []
        for sentence in listed_sentences(source, *names):
            path = Path(sentence.name).with_suffix(".flac")
            (corpus / path).parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(corpus / path, read_pcm(source, sentence.name, RATE_HZ), RATE_HZ)
            rows.append((path.as_posix(), " ".join(sentence.words).upper(), sentence.speaker))
        _write(corpus / f"{split}.csv", [("path", "words", "speaker"), *rows])
        everything += [(*row, split) for row in rows]
    _write(corpus / "manifest.csv", [("path", "words", "speaker", "split"), *everything])
    shutil.copyfile(source / "LICENSE", corpus / "LICENSE")
    return len(everything)


def _write(path: Path, rows: Sequence[Sequence[str]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def main(arguments: Sequence[str] | None = None) -> None:
    rebuild_corpus(
        arguments, description=__doc__, name=NAME, url=URL, required=REQUIRED, build=build
    )


if __name__ == "__main__":
    main()
