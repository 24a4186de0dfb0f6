"""From the values of the shared options to the library's objects."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from wordrec._support.toml_tables import parse_assignment, parse_values
from wordrec.cli.outputs import guard_corpus
from wordrec.corpus import Corpus, load_corpus
from wordrec.corpus.official_split import training_part
from wordrec.errors import SettingError, warn


def corpus_of(
    options: Namespace, path: Path | None = None, *, may_replace_source: bool = False
) -> Corpus:
    """The corpus that the options name. It fails if `-o` is one of the corpus's own files.

    Args:
        path: One of several.
        may_replace_source: `-o` may be the manifest that is read.
    """
    corpus = load_corpus(
        path or options.corpus,
        layout=options.layout,
        pattern=options.pattern,
        encoding=options.encoding,
        sequences=options.sequences,
    )
    guard_corpus(corpus, options, may_replace_source=may_replace_source)
    return corpus


def warn_of_notes(corpus: Corpus, options: Namespace) -> None:
    """Give a warning for each thing that the user should know of the corpus."""
    has_not_words = bool(getattr(options, "not_words", None))
    for note in corpus.notes:
        is_advice_taken = has_not_words and "--not-words" in note
        if not is_advice_taken:
            warn(note)


def training_corpus_of(options: Namespace, path: Path | None = None) -> Corpus:
    """The corpus without its test split, unless `--all-splits` asks for that too."""
    corpus = corpus_of(options, path)
    warn_of_notes(corpus, options)
    return corpus if options.all_splits else training_part(corpus)


def settings_of(options: Namespace) -> dict[str, Any]:
    """The KEY=VALUE of each `--set`."""
    settings: dict[str, Any] = {}
    for text in options.set:
        key, value = parse_assignment(text)
        first = settings.setdefault(key, value)
        if first != value:
            raise SettingError(f"--set gives {key} two values, {first} and {value}")
    return settings


def values_by_key(texts: list[str], flag: str) -> dict[str, list[Any]]:
    """The KEY=A,B,C of each use of a flag, such as `--tune`."""
    listed: dict[str, list[Any]] = {}
    for text in texts:
        key, values = parse_values(text, flag)
        if key in listed:
            raise SettingError(f"{flag} names {key} twice. List all its values at once")
        listed[key] = values
    return listed
