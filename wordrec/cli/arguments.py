"""From parsed options to the library's objects."""

from argparse import Namespace
from typing import Any

from wordrec.cli.outputs import guard_corpus
from wordrec.corpus import Corpus, load_corpus
from wordrec.errors import warn
from wordrec.system import parse_assignment


def corpus_of(options: Namespace) -> Corpus:
    corpus = load_corpus(
        options.corpus,
        layout=options.layout,
        pattern=options.pattern,
        encoding=options.encoding,
        sequences=options.sequences,
    )
    guard_corpus(options, corpus)
    return corpus


def noted_corpus_of(options: Namespace) -> Corpus:
    """The corpus, with a warning for each thing that the user should know of it."""
    corpus = corpus_of(options)
    for note in corpus.notes:
        warn(note)
    return corpus


def settings_of(options: Namespace) -> dict[str, Any]:
    return dict(map(parse_assignment, options.set))
