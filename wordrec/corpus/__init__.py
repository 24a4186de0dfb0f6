"""Corpora: utterances, the layouts and manifests that list them, and their folds."""

from wordrec.corpus.loading import load_corpus
from wordrec.corpus.splits import Split, check_protocol, default_protocol, make_splits, split_notes
from wordrec.corpus.utterances import Corpus, Utterance

__all__ = [
    "Corpus",
    "Split",
    "Utterance",
    "check_protocol",
    "default_protocol",
    "load_corpus",
    "make_splits",
    "split_notes",
]
