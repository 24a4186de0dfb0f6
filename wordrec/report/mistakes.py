"""The errors that a report shows one by one, and whether their labels may be to blame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Ints
from wordrec.corpus import Utterance
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.experiment.word_errors import NO_WORD
from wordrec.report.clips import Clip, clip_of

# So many of the best results must agree before a label is doubted.
_MOST_VOTERS = 6


class AlignedWord(NamedTuple):
    """One place in a string. `said` is empty for an insertion, and `heard` for a deletion."""

    said: str
    heard: str


class Mistake(NamedTuple):
    """One token that a system got wrong.

    Attributes:
        rank, deficit: As in `Result`.
        aligned_words: Those of a string. An isolated word has none.
        hint: Says so if the fault may lie with the label.
    """

    utterance: Utterance
    predicted: str
    rank: int
    deficit: float
    clip: Clip | None
    aligned_words: Sequence[AlignedWord]
    hint: str


class LabelDoubts(NamedTuple):
    """The tokens that the best systems all hear as one other word, and words that all mix up."""

    tokens: list[int]
    homophones: list[tuple[str, str]]

    def hint(self, token: int, said: str, heard: str) -> str:
        if tuple(sorted((said, heard))) in self.homophones:
            return "These two words sound the same."
        if token in self.tokens:
            return "Clearly heard as another word. Check the label."
        return ""


def worst_mistakes(study: Study, result: Result, count: int, audio: bool) -> list[Mistake]:
    """The largest deficits first or, for strings, the most wrong words."""
    severities = result.errors if result.word_errors else result.deficits
    # Words that the model lacked come last, as they teach least.
    severities = np.where(result.ranks > 0, severities, -1)
    wrong = np.flatnonzero(~result.is_right)
    worst_first = wrong[np.argsort(-severities[wrong], kind="stable")]
    return mistakes_at(study, result, worst_first[:count], audio)


def mistakes_at(study: Study, result: Result, tokens: Ints, audio: bool) -> list[Mistake]:
    """`tokens` are places among the result's utterances. Without `audio` there are no clips."""
    doubts = label_doubts(study, result)
    mistakes = []
    for token in tokens.tolist():
        utterance = result.utterances[token]
        predicted = result.predicted[token]
        mistake = Mistake(
            utterance=utterance,
            predicted=predicted,
            rank=int(result.ranks[token]),
            deficit=float(result.deficits[token]),
            clip=clip_of(study, result, token) if audio else None,
            aligned_words=_aligned_words(result, token),
            hint=doubts.hint(token, utterance.word, predicted),
        )
        mistakes.append(mistake)
    return mistakes


def label_doubts(study: Study, tested: Result) -> LabelDoubts:
    """Of the tokens of `tested`. Errors in added noise say nothing of labels, and have no vote."""
    alike = [result for result in study.results if result.utterances == tested.utterances]
    best_first = sorted(alike, key=lambda result: result.errors.sum())
    clean = [result for result in best_first if result.trial.test.label == "clean"]
    voters = [result.margins for result in clean if result.margins is not None][:_MOST_VOTERS]
    if not voters:
        return LabelDoubts(tokens=[], homophones=[])

    best = voters[0]
    votes = [(voter.margins < 0) & (voter.rivals == best.rivals) for voter in voters]
    is_unanimous = np.all(votes, axis=0)
    tokens = [token for token in best.doubtful().tolist() if is_unanimous[token]]

    homophones = set(best.homophones())
    for voter in voters[1:]:
        homophones.intersection_update(voter.homophones())
    return LabelDoubts(tokens, sorted(homophones))


def _aligned_words(result: Result, token: int) -> list[AlignedWord]:
    if result.word_errors is None:
        return []
    return [
        AlignedWord("" if said == NO_WORD else said, "" if heard == NO_WORD else heard)
        for said, heard in result.word_errors.pairs[token]
    ]
