"""The columns by which a corpus's utterances can be sorted into groups."""

import unicodedata
from collections.abc import Iterable, Sequence

from wordrec.corpus.layouts.lists.csv_headings import column_of, heading_key
from wordrec.corpus.utterances import Corpus, are_english_letters
from wordrec.errors import DataError, choices_hint

LETTER_SET = "letter_set"
OTHER_WORDS = "the rest"
# The letters that are hardest to tell apart.
_LETTER_SETS = dict.fromkeys("BCDEGPTVZ", "E-set") | dict.fromkeys("MN", "M and N")
_OF_UTTERANCES = ("word", "speaker", "fold", "take", "split")

# Each utterance's group, or None if it is in none.
Column = tuple[str | None, ...]


def letter_sets(words: Sequence[str]) -> list[str]:
    """Each word's set. In a vocabulary that is not of letters, all are `OTHER_WORDS`."""
    sets = _LETTER_SETS if are_english_letters(words) else {}
    return [sets.get(word.upper(), OTHER_WORDS) for word in words]


def has_column(corpus: Corpus, name: str) -> bool:
    return _key(_columns(corpus), name) is not None


def column(corpus: Corpus, name: str) -> Column:
    """Headings and cells are matched whatever their case, and a group has its first spelling."""
    columns = _columns(corpus)
    key = _key(columns, name)
    if key is None:
        raise DataError(
            f"{corpus.source}: has no column {name!r} to break results down by. "
            f"{choices_hint(name, columns)}. A manifest can have any others"
        )
    cells = columns[key]
    if key in _OF_UTTERANCES:  # "a" and "A" may be two words
        return cells
    spellings: dict[str, str] = {}
    texts = [
        " ".join(unicodedata.normalize("NFKC", cell or "").rstrip(". ").split()) for cell in cells
    ]
    return tuple(spellings.setdefault(text.casefold(), text) or None for text in texts)


def _key(headings: Iterable[str], name: str) -> str | None:
    by_heading = {heading_key(heading): heading for heading in headings}
    # A heading such as "participant" has become the speakers.
    return by_heading.get(heading_key(name)) or by_heading.get(column_of(name) or "")


def _columns(corpus: Corpus) -> dict[str, Column]:
    """Those that hold anything. A manifest's own `letter_set` wins."""
    found: dict[str, Column] = {}
    for name in _OF_UTTERANCES:
        values = [getattr(utterance, name) for utterance in corpus]
        found[name] = tuple(None if value is None else str(value) for value in values)
    words = [utterance.word for utterance in corpus]
    if are_english_letters(words):
        found[LETTER_SET] = tuple(letter_sets(words))
    found |= {heading.strip(): cells for heading, cells in corpus.extra_columns}
    return {heading: cells for heading, cells in found.items() if heading and any(cells)}
