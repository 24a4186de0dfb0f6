"""Fitting a recipe's vocabulary, protocol and breakdowns to the corpus at hand."""

from collections.abc import Iterable, Sequence
from string import ascii_lowercase, digits

from wordrec.corpus import Corpus, default_protocol, make_splits
from wordrec.corpus.columns import has_column
from wordrec.errors import DataError, choices_hint, warn
from wordrec.experiment.recipes.axes import OWN_BREAKDOWNS
from wordrec.experiment.recipes.table_plans import TablePlan

_DIGIT_NAMES = "zero oh one two three four five six seven eight nine"
VOCABULARIES = {"digits": {*digits, *_DIGIT_NAMES.split()}, "letters": set(ascii_lowercase)}
# Where these are the only letters, they are short for "zero" and "oh".
_DIGIT_LETTERS = {"z", "o"}


def with_words(corpus: Corpus, words: str | Sequence[str] | None) -> Corpus:
    """The utterances of a named vocabulary or of listed words, for training and testing alike.

    A corpus that lacks a named vocabulary is used whole, with a warning.
    """
    if words is None:
        return corpus
    known = corpus.words
    if isinstance(words, str):
        wanted = _words_in_vocabulary(words, known)
        if len(wanted) < 2:
            warn(f"{corpus.source} has no vocabulary of {words}, so all its words are used")
            return corpus
    else:
        wanted = set(words)
        if absent := sorted(wanted.difference(known)):
            hint = choices_hint(absent[0], known)
            raise DataError(f"{corpus.source}: lacks the recipe's word '{absent[0]}'. {hint}")
    return corpus.select(row for row, utterance in enumerate(corpus) if utterance.word in wanted)


def _words_in_vocabulary(name: str, known: Sequence[str]) -> set[str]:
    letters = {word.lower() for word in known} & VOCABULARIES["letters"]
    if not letters <= _DIGIT_LETTERS:
        members = VOCABULARIES[name]
    elif name == "digits":
        members = VOCABULARIES["digits"] | _DIGIT_LETTERS
    else:
        members = set()
    return {word for word in known if word.lower() in members}


def columns_of_tables(corpus: Corpus, tables: Iterable[TablePlan]) -> list[str]:
    """The columns that they are broken down by. Without one named "group", that is letter sets."""
    names = [axis.by for table in tables for axis in (table.rows, table.columns) if axis.by]
    return [
        name
        for name in names
        if name not in OWN_BREAKDOWNS and (name != "group" or has_column(corpus, name))
    ]


def fitting_protocol(corpus: Corpus, protocols: Sequence[str]) -> str:
    """The first protocol that tests at least half of the corpus's words; or else the last."""
    if not protocols:
        return default_protocol(corpus)
    *preferred, last_resort = protocols
    chosen = next((protocol for protocol in preferred if _fits(corpus, protocol)), last_resort)
    if chosen != protocols[0]:
        warn(f"The recipe's folds, {protocols[0]}, do not fit this corpus, so {chosen} is used")
    return chosen


def _fits(corpus: Corpus, protocol: str) -> bool:
    try:
        splits = make_splits(corpus, protocol)
    except DataError:
        return False
    tested = {corpus[row].word for split in splits for row in split.test}
    return 2 * len(tested) >= len(corpus.words)
