"""Finding wrong labels, by how held-out models hear each recording."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Ints
from wordrec.corpus import Corpus, Utterance
from wordrec.errors import DataError
from wordrec.experiment.runner import PreparedTrial, Runner, RunOptions, open_runner
from wordrec.experiment.trials import make_trial
from wordrec.pipeline.augmentation import takes_of
from wordrec.pipeline.calibration.margins import Margins
from wordrec.pipeline.calibration.splits import numbered

_FOLDS = 5
# With so many speakers, whole ones are held out, which also catches a person who swaps two words.
# With fewer, a model of the others would doubt too many right labels.
_SPEAKERS_TO_HOLD_OUT = 10
# With so few takes of the typical word, only augmented copies give a model worth believing.
_FEW_TAKES = 10


class DoubtfulLabel(NamedTuple):
    """`deficit` is the label's score below that of `heard`, over a right label's usual lead."""

    utterance: Utterance
    heard: str
    deficit: float

    def to_json(self) -> dict[str, Any]:
        return {
            "path": str(self.utterance.path),
            "start": self.utterance.start_s,
            "end": self.utterance.end_s,
            "word": self.utterance.word,
            "heard": self.heard,
            "deficit": self.deficit,
        }


class LabelCheck(NamedTuple):
    """`unchecked` are the recordings whose word no held-out model had."""

    doubtful: list[DoubtfulLabel]
    homophones: list[tuple[str, str]]
    unchecked: list[Utterance]

    def to_json(self) -> dict[str, Any]:
        return {
            "doubtful_labels": [label.to_json() for label in self.doubtful],
            "homophones": [list(pair) for pair in self.homophones],
            "unchecked_labels": [utterance.name for utterance in self.unchecked],
        }


def check_labels(corpus: Corpus, options: RunOptions) -> LabelCheck:
    """Cross-validate twice: the second time, without training on what the first doubted.

    A wrong label would otherwise cast doubt on the right takes of both its words.
    """
    if corpus.has_sequences:
        raise DataError(
            f"{corpus.source}: holds strings of words, and labels are checked on isolated ones. "
            "`wordrec train` names the strings that do not sound like their transcripts"
        )
    takes_by_word = Counter(utterance.word for utterance in corpus)
    typical_takes = np.median(list(takes_by_word.values()))
    preset = "few-takes" if typical_takes <= _FEW_TAKES else "dcsc"
    trial = make_trial(preset, {"steps.pitch": True})

    with open_runner(corpus, [trial], options) as runner:
        prepared = runner.prepare(trial)
        folds = _folds(runner.corpus)
        is_trusted = np.ones(len(folds), bool)
        first_pass = _held_out_margins(runner, prepared, folds, is_trusted)
        is_trusted[first_pass.doubtful()] = False
        margins = _held_out_margins(runner, prepared, folds, is_trusted)

    deficits = -margins.relative
    doubtful = [
        DoubtfulLabel(runner.corpus[row], str(margins.rivals[row]), float(deficits[row]))
        for row in margins.doubtful().tolist()
    ]
    unchecked = runner.corpus.select(np.isnan(margins.margins))
    return LabelCheck(doubtful, margins.homophones(), list(unchecked))


def _folds(corpus: Corpus) -> Ints:
    """Each recording's fold: speakers are dealt in turn, or else the takes of each word are."""
    speakers = [utterance.speaker for utterance in corpus]
    if None not in speakers and len(set(speakers)) >= _SPEAKERS_TO_HOLD_OUT:
        return numbered(speakers) % _FOLDS
    words = numbered([utterance.word for utterance in corpus])
    return takes_of(words) % _FOLDS


def _held_out_margins(
    runner: Runner, prepared: PreparedTrial, folds: Ints, is_trusted: np.ndarray
) -> Margins:
    """Each recording's margin under a model of the trusted recordings of the other folds."""
    labels = np.array([utterance.word for utterance in runner.corpus])
    keys = {}
    for fold in np.unique(folds).tolist():
        is_test = folds == fold
        is_training = ~is_test & is_trusted
        # A word whose other takes are all in doubt keeps them, or it could not be checked.
        is_training |= ~is_test & ~np.isin(labels, labels[is_training])
        if is_training.any():
            keys[fold] = runner.add(prepared, np.flatnonzero(is_training), np.flatnonzero(is_test))
    runner.run("Checking labels")

    rivals = labels.copy()
    margins = np.full(len(labels), np.nan)
    for fold, key in keys.items():
        decisions = runner.outcomes[key].decisions
        rivals[folds == fold] = decisions.rivals
        margins[folds == fold] = decisions.margins
    return Margins(labels, rivals, margins)
