"""Choosing between the words that a folder's paths seem to give and those of its labels.

Labels on a short clip may be its word, but also its phones, its vowel or a note on it.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from wordrec._support.grouping import grouped
from wordrec.corpus.layouts.labels.htk import has_htk_times
from wordrec.corpus.layouts.labels.label_files import LONG_RECORDING_S, read_label_files
from wordrec.corpus.layouts.labels.mlf import read_master_files
from wordrec.corpus.layouts.labels.pairing import label_pairs
from wordrec.corpus.layouts.listing import Listing
from wordrec.corpus.layouts.name_hints import are_common_words
from wordrec.corpus.utterances import Corpus
from wordrec.errors import DataError

# The labels of each recording, in order.
_LabelsOf = dict[Path, tuple[str, ...]]


class _Rival(NamedTuple):
    corpus: Corpus
    is_htk: bool


def labels_if_better(listing: Listing, by_paths: Corpus, *, is_confirmed: bool) -> Corpus | None:
    """The corpus that the labels give, if it is to be preferred to `by_paths`.

    HTK's labels are made to train on, so they win if they are words. Others win only by showing
    that the folders are not words, unless the audio or their names have confirmed that they are.
    """
    is_confirmed = is_confirmed or are_common_words(by_paths.words)
    # The label files count as used only if they win.
    trial = replace(listing, used=set())
    rival = _read_labels(trial, only_htk=is_confirmed)
    if rival is None:
        return None

    labels_of = {}
    for path, utterances in grouped(rival.corpus, lambda utterance: utterance.path).items():
        labels_of[path] = tuple(utterance.word.casefold() for utterance in utterances)
    word_of = {utterance.path: utterance.word.casefold() for utterance in by_paths}
    if 2 * len(labels_of) <= len(word_of) or len(rival.corpus.words) == 1:
        return None

    differ = any(labels != (word_of.get(path),) for path, labels in labels_of.items())
    win_as_htk = rival.is_htk and differ and _are_words(rival.corpus, labels_of)
    refute_the_paths = not is_confirmed and _vary_within_words(labels_of, word_of)
    if not (win_as_htk or refute_the_paths):
        return None
    listing.used.update(trial.used)
    return rival.corpus


def _read_labels(listing: Listing, *, only_htk: bool) -> _Rival | None:
    """Master label files, or else the timed labels of most recordings."""
    corpus = read_master_files(listing, insists=False)
    if corpus is not None:
        return _Rival(corpus, is_htk=True)

    paired = label_pairs(listing, timed=True).file_of.values()
    # A recogniser's output may be wrong.
    files = [file for file in paired if not file.lower().endswith(".rec")]
    if 2 * len(files) <= len(listing.audio):
        return None
    is_htk = has_htk_times(listing.root / files[0])
    if only_htk and not is_htk:
        return None
    try:
        corpus = read_label_files(listing)
    except DataError:  # The note on unused files names them.
        return None
    return None if corpus is None else _Rival(corpus, is_htk)


def _are_words(labelled: Corpus, labels_of: _LabelsOf) -> bool:
    """Several labels within each short clip are likelier its phones."""
    is_long = max(utterance.end_s or 0 for utterance in labelled) > LONG_RECORDING_S
    single_count = sum(len(labels) == 1 for labels in labels_of.values())
    return is_long or 2 * single_count > len(labels_of)


def _vary_within_words(labels_of: _LabelsOf, word_of: dict[Path, str]) -> bool:
    """Most takes of a word have the same labels, and a speaker's recordings do not."""
    tallies: dict[str | None, Counter[tuple[str, ...]]] = defaultdict(Counter)
    for path, labels in labels_of.items():
        tallies[word_of.get(path)][labels] += 1
    usual_count = sum(max(tally.values()) for tally in tallies.values())
    return 3 * usual_count <= 2 * len(labels_of)
