"""Training on several corpora, each with any negatives of its own."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from wordrec.corpus.layouts.listing import NOT_WORDS_FOLDER, has_audio_extension, list_folder
from wordrec.corpus.loading import load_corpus, manifest_in
from wordrec.corpus.official_split import training_part
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import DataError, warn


class Joined(NamedTuple):
    """What each corpus gives to train on, and the folders of their own negatives."""

    corpora: list[Corpus]
    negatives: list[Path]

    @property
    def utterances(self) -> list[Utterance]:
        """Without any that an earlier corpus has too."""
        found: list[Utterance] = []
        for corpus in self.corpora:
            earlier = set(found)
            found += [utterance for utterance in corpus if utterance not in earlier]
        return found


def own_negatives(source: Corpus | Path) -> Path | None:
    """Their folder within a corpus, given that or the path of its folder or list."""
    if isinstance(source, Corpus):
        return None if source.layout == "list" else own_negatives(source.source)
    folder = (source if source.is_dir() else source.parent) / NOT_WORDS_FOLDER
    return folder if any(has_audio_extension(file.name) for file in folder.glob("[!.]*")) else None


def holds_only_negatives(path: Path) -> bool:
    """As the corpus of a review does, if every clip was a false alarm."""
    if not path.is_dir() or not own_negatives(path) or manifest_in(path):
        return False
    return not list_folder(path).audio


def are_corpora(audio: Any) -> bool:
    """Whether it is a list of corpora or their paths, and not one of recordings."""

    def is_corpus(item: Any) -> bool:
        if isinstance(item, str | os.PathLike):
            return not has_audio_extension(os.fspath(item))
        return isinstance(item, Corpus)

    return isinstance(audio, list | tuple) and bool(audio) and all(map(is_corpus, audio))


def joined(sources: Sequence[Corpus | str | os.PathLike[str]], all_splits: bool) -> Joined:
    """Unless `all_splits` is set, each corpus loses its own test split."""
    corpora, negatives = [], []
    for given in sources:
        source = given if isinstance(given, Corpus) else Path(given)
        if folder := own_negatives(source):
            negatives.append(folder)
        if isinstance(source, Path):
            if holds_only_negatives(source):
                continue
            source = load_corpus(source)
            for note in source.notes:
                warn(note)
        corpora.append(source if all_splits else training_part(source))
    if not corpora:
        raise DataError(f"{negatives[0].parent}: holds only negatives. Give a corpus of words too")
    return Joined(corpora, negatives)
