"""Official splits that a corpus's folders spell out."""

from dataclasses import replace
from functools import cache

from wordrec.corpus.layouts.names import split_of
from wordrec.corpus.utterances import Utterance


def with_folder_splits(placed: dict[str, Utterance]) -> dict[str, Utterance]:
    """Where some files lie in a folder such as `test`, they test, and those in none train.

    `placed` is by path relative to the corpus. A folder that names the word is no split.
    """

    @cache
    def split_in(folders: str, word: str) -> str | None:
        parts = (split_of(folder) for folder in folders.split("/") if folder != word)
        return next(filter(None, reversed(list(parts))), None)

    splits = {name: split_in(name.rpartition("/")[0], u.word) for name, u in placed.items()}
    if "test" not in splits.values() or len(set(splits.values())) == 1:
        return placed
    return {name: replace(u, split=splits[name] or "train") for name, u in placed.items()}
