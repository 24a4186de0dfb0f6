"""Finding wrong labels, by how held-out models hear each recording."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.corpus import Corpus, Utterance
from wordrec.errors import DataError
from wordrec.experiment.runner import PreparedTrial, Runner, RunOptions, open_runner
from wordrec.experiment.trials import make_trial
from wordrec.pipeline.augmentation import takes_of
from wordrec.pipeline.calibration.margins import Margins
from wordrec.pipeline.calibration.splits import numbered
from wordrec.pipeline.front_end.specs import VoicingSpec, word_cutter
from wordrec.system import System

_FOLDS = 5
# With so many speakers, whole ones are held out, which also catches a person who swaps two words.
# With fewer, a model of the others would doubt too many right labels.
_SPEAKERS_TO_HOLD_OUT = 10
# With so few takes of the typical word, only augmented copies give a model worth believing.
_FEW_TAKES = 10
# Only a system that knows other sounds can say how well a recording fits any word at all.
_FIT_PRESET = "few-takes"
_FIT_EXAMPLES = 100
# Many takes fill that many examples with few copies. With none, noises pass for words.
_FIT_OF_MANY_TAKES = {"training.copies": 2, "training.extra_speeds": []}
# A recording is like no word if its fit is so many standard deviations below the median, or fewer
# if it also lacks its word's voice; unless its label wins by this fraction of the usual margin.
_NO_WORD_DEVIATIONS = 4.0
_VOICELESS_DEVIATIONS = 1.0
_CLEAR_MARGIN = 0.5
# The deviation is estimated from the median one. A few takes may be much more alike than is usual.
_DEVIATIONS_PER_MEDIAN = 1.48
_LEAST_DEVIATION = 5.0


class DoubtfulLabel(NamedTuple):
    """`deficit` is the label's score below that of `heard`, over a right label's usual lead.

    If it is like no word, `heard` is None, and `deficit` is 1 where that doubt begins.
    """

    utterance: Utterance
    heard: str | None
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
    augmentation = _FIT_OF_MANY_TAKES if typical_takes >= _FIT_EXAMPLES / 2 else {}
    fit_trial = make_trial(_FIT_PRESET, {"share.max_examples": _FIT_EXAMPLES, **augmentation})

    with open_runner(corpus, [trial, fit_trial], options) as runner:
        folds = _folds(runner.corpus)
        is_trusted = np.ones(len(folds), bool)
        no_words = _like_no_word(
            runner, *_held_out(runner, runner.prepare(fit_trial), folds, is_trusted)
        )
        prepared = runner.prepare(trial)
        first_pass, _ = _held_out(runner, prepared, folds, is_trusted)
        is_trusted[[*first_pass.doubtful(), *no_words]] = False
        margins, _ = _held_out(runner, prepared, folds, is_trusted)

    deficits = -margins.relative
    doubts = {
        row: DoubtfulLabel(runner.corpus[row], None, shortfall / _NO_WORD_DEVIATIONS)
        for row, shortfall in no_words.items()
    }
    for row in margins.doubtful().tolist():
        heard = DoubtfulLabel(runner.corpus[row], str(margins.rivals[row]), float(deficits[row]))
        doubts.setdefault(row, heard)
    doubtful = sorted(doubts.values(), key=lambda label: -label.deficit)
    unchecked = runner.corpus.select(np.isnan(margins.margins))
    return LabelCheck(doubtful, margins.homophones(), list(unchecked))


def _folds(corpus: Corpus) -> Ints:
    """Each recording's fold: speakers are dealt in turn, or else the takes of each word are."""
    speakers = [utterance.speaker for utterance in corpus]
    if None not in speakers and len(set(speakers)) >= _SPEAKERS_TO_HOLD_OUT:
        return numbered(speakers) % _FOLDS
    words = numbered([utterance.word for utterance in corpus])
    return takes_of(words) % _FOLDS


def _held_out(
    runner: Runner, prepared: PreparedTrial, folds: Ints, is_trusted: np.ndarray
) -> tuple[Margins, Floats]:
    """Each recording's margin and fit, under a model of the trusted ones of the other folds.

    Both are NaN if that model lacks its word.
    """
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
    margins, fits = np.full((2, len(labels)), np.nan)
    for fold, key in keys.items():
        decisions = runner.outcomes[key].decisions
        rivals[folds == fold] = decisions.rivals
        margins[folds == fold] = decisions.margins
        fits[folds == fold] = np.where(decisions.ranks > 0, decisions.fits, np.nan)
    return Margins(labels, rivals, margins), fits


def _like_no_word(runner: Runner, margins: Margins, fits: Floats) -> dict[int, float]:
    """By their rows, how far the fits of such recordings fall short, in standard deviations."""
    if np.isnan(fits).all():
        return {}
    shortfalls = np.nanmedian(fits) - fits
    shortfalls /= max(_DEVIATIONS_PER_MEDIAN * np.nanmedian(abs(shortfalls)), _LEAST_DEVIATION)

    rows = np.arange(len(fits))
    spec = VoicingSpec(word_cutter(System.load(_FIT_PRESET), runner.rate_hz))
    voices = runner.data.audio([(spec, rows)])[spec]
    has_voice = np.array([voices[row].item() > 0 for row in rows.tolist()])
    words = numbered(margins.labels.tolist())
    lacks_voice = ~has_voice & (np.bincount(words, has_voice) / np.bincount(words) > 0.5)[words]

    is_poor = shortfalls > np.where(lacks_voice, _VOICELESS_DEVIATIONS, _NO_WORD_DEVIATIONS)
    is_poor &= ~(margins.relative > _CLEAR_MARGIN)  # a lone word has no margin
    return {row: float(shortfalls[row]) for row in np.flatnonzero(is_poor).tolist()}
