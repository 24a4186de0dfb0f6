"""Corpora: utterances, the layouts and manifests that list them, their folds and their faults."""

from wordrec.corpus.folds import (
    PROTOCOLS,
    Split,
    check_protocol,
    default_protocol,
    make_splits,
    split_notes,
)
from wordrec.corpus.layouts.listing import has_audio_extension
from wordrec.corpus.layouts.lists.manifest_writing import write_manifest
from wordrec.corpus.loading import LAYOUTS, load_corpus
from wordrec.corpus.problems import AudioFacts, Problem, find_problems
from wordrec.corpus.utterances import Corpus, Utterance

__all__ = [
    "LAYOUTS",
    "PROTOCOLS",
    "AudioFacts",
    "Corpus",
    "Problem",
    "Split",
    "Utterance",
    "check_protocol",
    "default_protocol",
    "find_problems",
    "has_audio_extension",
    "load_corpus",
    "make_splits",
    "split_notes",
    "write_manifest",
]
