"""Whether transcripts are strings of words, or commands that happen to hold spaces."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from wordrec.corpus.utterances import Corpus

_FEWEST_TAKES_OF_A_COMMAND = 3


def are_strings(transcripts: Iterable[str]) -> bool:
    """A command of several words is recorded many times, and a sentence seldom.

    Strings also vary, so one phrase among single words is a word, however rare.
    """
    phrases = Counter(text for text in transcripts if len(text.split()) > 1)
    rare_count = sum(count for count in phrases.values() if count < _FEWEST_TAKES_OF_A_COMMAND)
    return len(phrases) > 1 and 2 * rare_count > phrases.total()


def as_strings_if_they_vary(corpus: Corpus) -> Corpus:
    """For a format that does not say which its transcripts are."""
    return as_strings(corpus) if are_strings(utterance.word for utterance in corpus) else corpus


def as_strings(corpus: Corpus) -> Corpus:
    utterances = tuple(replace(utterance, is_sequence=True) for utterance in corpus)
    note = (
        f"{corpus.source}: holds strings of words, since few of its phrases are repeated. "
        "If each phrase is one command, list them in a manifest's 'word' column"
    )
    return replace(corpus, utterances=utterances, notes=(*corpus.notes, note))
