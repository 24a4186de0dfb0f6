"""Official splits that the names of a corpus's folders and lists spell out."""

import re
from dataclasses import replace
from functools import cache

from wordrec.corpus.layouts.common_names import CONTAINERS
from wordrec.corpus.layouts.listing import Reading, folder_of
from wordrec.corpus.layouts.name_hints import letters_of, words_in
from wordrec.corpus.utterances import SPLIT_NAMES

_ANY_CONTAINERS = f"(?:{CONTAINERS.expression})*"
_SPLIT = re.compile(f"{_ANY_CONTAINERS}({'|'.join(SPLIT_NAMES)}|evaluation)s?{_ANY_CONTAINERS}")


def split_of(folder: str) -> str | None:
    """The part of an official split that "test", "train_data" or "DevSet" names."""
    match = _SPLIT.fullmatch(letters_of(folder))
    if not match:
        return None
    return "test" if match[1] == "evaluation" else SPLIT_NAMES[match[1]]


def split_mentioned_in(stem: str) -> str | None:
    """The one part of an official split that a list's name, such as "words_test", mentions."""
    splits = {split_of(word) for word in words_in(stem)} - {None}
    return splits.pop() if len(splits) == 1 else None


def with_folder_splits(reading: Reading) -> Reading:
    """Where some files lie in a folder such as `test`, they test, and those in none train.

    The deepest such folder counts. A folder that names the word is no split.
    """

    @cache
    def split_along(folders: str, word: str) -> str | None:
        for folder in reversed(folders.split("/")):
            if folder != word and (split := split_of(folder)):
                return split
        return None

    splits = {name: split_along(folder_of(name), said.word) for name, said in reading.items()}
    if "test" not in splits.values() or len(set(splits.values())) == 1:
        return reading
    return {name: replace(said, split=splits[name] or "train") for name, said in reading.items()}
