"""Matching what users type to a model's words."""

import difflib
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

# The model's words that one typed word or character may be said as.
Choices = tuple[int, ...]

_DIGIT_NAMES = {
    "0": ("zero", "oh"),
    "1": ("one",),
    "2": ("two",),
    "3": ("three",),
    "4": ("four",),
    "5": ("five",),
    "6": ("six",),
    "7": ("seven",),
    "8": ("eight",),
    "9": ("nine",),
}
_SIGN_NAMES = {
    "'": ("apostrophe",),
    "\u2019": ("apostrophe",),
    "-": ("dash", "hyphen"),
    ".": ("dot", "point"),
}
_DIGITS_BY_NAME = {name: (digit,) for digit, names in _DIGIT_NAMES.items() for name in names}
# What else a model may call each of these.
_SYNONYMS: dict[str, tuple[str, ...]] = {**_DIGIT_NAMES, **_SIGN_NAMES, **_DIGITS_BY_NAME}
_LISTED_WORDS = 20


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


class Vocabulary:
    """Case is ignored unless it tells two of the model's words apart.

    A digit also stands for its English name, and the name for the digit.
    """

    def __init__(self, words: Sequence[str]) -> None:
        self.words = words
        self._exact: dict[str, Choices] = {word: (number,) for number, word in enumerate(words)}
        self._folded: dict[str, Choices] = defaultdict(tuple)
        for number, word in enumerate(words):
            self._folded[_folded(word)] += (number,)
        self._most_parts = max(len(word.split()) for word in words)
        self._spellings: dict[str, tuple[Choices, ...] | None] = {}

    def find(self, text: str) -> Choices:
        """The words that `text` may be; none, if the model lacks it."""
        folded = _folded(text)
        found = self._exact.get(unicodedata.normalize("NFC", text), ())
        if not found:
            found = self._folded.get(folded, ())
        if folded.isdigit() or not found:
            for synonym in _SYNONYMS.get(folded, ()):
                found += self._folded.get(synonym, ())
        return found

    def longest(self, parts: Sequence[str], start: int) -> tuple[Choices, int]:
        """The word that takes most `parts` from `start` on, as "zoom out" may, and how many."""
        for count in range(min(self._most_parts, len(parts) - start), 0, -1):
            if found := self.find(" ".join(parts[start : start + count])):
                return found, count
        return (), 1

    def spelling(self, character: str) -> tuple[Choices, ...] | None:
        """How a character is spelled out, or None if it cannot be.

        An accent that the model lacks is dropped, and so is punctuation.
        """
        if character not in self._spellings:
            self._spellings[character] = self._spelling(character)
        return self._spellings[character]

    def _spelling(self, character: str) -> tuple[Choices, ...] | None:
        if found := self.find(character):
            return (found,)
        is_punctuation_or_separator = unicodedata.category(character).startswith(("P", "Z"))
        if is_punctuation_or_separator or character.isspace():
            return ()
        decomposed = unicodedata.normalize("NFKD", character.casefold())
        letters = [self.find(letter) for letter in decomposed if not unicodedata.combining(letter)]
        return tuple(letters) if all(letters) else None

    def nearest(self, text: str, likeness: float) -> list[str]:
        """Up to three words that are at least so like `text`, from 0 to 1."""
        names = difflib.get_close_matches(_folded(text)[:100], self._folded, n=3, cutoff=likeness)
        return [self.words[self._folded[name][0]] for name in names]

    def lacks(self, text: str) -> str:
        """The end of a message about a word that the model lacks."""
        message = f"the model has no word '{text[:100]}'."
        if nearest := self.nearest(text, likeness=0.3):
            return f"{message} The nearest that it has: {', '.join(map(repr, nearest))}"
        more = ", ..." if len(self.words) > _LISTED_WORDS else ""
        return f"{message} It has: {', '.join(self.words[:_LISTED_WORDS])}{more}"
