"""Finding wrong labels, by how held-out models hear each recording."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from wordrec.corpus import Corpus, Utterance
from wordrec.errors import DataError
from wordrec.experiment.runner import Prepared, Runner, RunOptions, open_runner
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
        own = self.utterance
        place = {"path": str(own.path), "start": own.start_s, "end": own.end_s}
        return {**place, "word": own.word, "heard": self.heard, "deficit": self.deficit}


class LabelCheck(NamedTuple):
    """`unchecked` are the recordings whose word no held-out model had."""

    doubtful: list[DoubtfulLabel]
    homophones: list[tuple[str, str]]
    unchecked: list[Utterance]

    def to_json(self) -> dict[str, Any]:
        return {
            "doubtful_labels": [each.to_json() for each in self.doubtful],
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
    takes = np.median([*Counter(utterance.word for utterance in corpus).values()])
    trial = make_trial("few-takes" if takes <= _FEW_TAKES else "dcsc", {"steps.pitch": True})
    with open_runner(corpus, [trial], options) as runner:
        prepared = runner.prepare(trial)
        folds = _folds(runner.corpus)
        first = _margins(runner, prepared, folds, np.ones(len(folds), bool))
        is_trusted = ~np.isin(runner.data.rows, first.doubtful())
        margins = _margins(runner, prepared, folds, is_trusted)
    homophones = margins.homophones()
    relative = margins.relative
    doubtful = [
        DoubtfulLabel(runner.corpus[row], str(margins.rivals[row]), -float(relative[row]))
        for row in margins.doubtful().tolist()
    ]
    unchecked = runner.corpus.select(np.isnan(margins.margins))
    return LabelCheck(doubtful, homophones, list(unchecked))


def _folds(corpus: Corpus) -> np.ndarray:
    speakers = [utterance.speaker for utterance in corpus]
    if None not in speakers and len(set(speakers)) >= _SPEAKERS_TO_HOLD_OUT:
        return numbered(speakers) % _FOLDS
    return takes_of(numbered([utterance.word for utterance in corpus])) % _FOLDS


def _margins(
    runner: Runner, prepared: Prepared, folds: np.ndarray, is_trusted: np.ndarray
) -> Margins:
    labels = np.array([utterance.word for utterance in runner.corpus])
    keys = {}
    for fold in np.unique(folds).tolist():
        is_used = (folds != fold) & is_trusted
        # A word whose other takes are all in doubt keeps them, or it could not be checked.
        is_used |= (folds != fold) & ~np.isin(labels, labels[is_used])
        if is_used.any():
            training = np.flatnonzero(is_used)
            keys[fold] = runner.add(prepared, training, np.flatnonzero(folds == fold))
    runner.run("Checking labels")
    rivals = labels.copy()
    margins = np.full(len(labels), np.nan)
    for fold, key in keys.items():
        rivals[folds == fold] = runner.parts[key]["rivals"]
        margins[folds == fold] = runner.parts[key]["margins"]
    return Margins(labels, rivals, margins)
