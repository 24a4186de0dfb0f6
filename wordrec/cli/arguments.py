"""From parsed options to the library's objects."""

from argparse import Namespace
from typing import Any

from wordrec._support.output import check_writable
from wordrec.corpus import Corpus, has_audio_extension, load_corpus
from wordrec.errors import DataError, warn
from wordrec.system import parse_assignment


def corpus_of(options: Namespace) -> Corpus:
    return load_corpus(
        options.corpus, layout=options.layout, pattern=options.pattern, encoding=options.encoding
    )


def noted_corpus_of(options: Namespace) -> Corpus:
    """The corpus, with a warning for each thing that the user should know of it."""
    corpus = corpus_of(options)
    for note in corpus.notes:
        warn(note)
    return corpus


def check_output(options: Namespace, *, folder: bool = False) -> None:
    """A slip in `-o` must not cost the user a recording."""
    check_writable(options.output, folder=folder)
    if has_audio_extension(options.output.name) and options.output.is_file():
        raise DataError(f"{options.output}: is a recording, and is not replaced. Name another file")


def settings_of(options: Namespace) -> dict[str, Any]:
    return dict(map(parse_assignment, options.set))
