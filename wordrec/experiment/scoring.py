"""Testing a saved model on a corpus."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wordrec._support.threads import job_count, threads
from wordrec.corpus import Corpus
from wordrec.corpus.survey import survey, usable_rows
from wordrec.errors import DataError, collecting_warnings, warn
from wordrec.experiment.detection import Detection
from wordrec.experiment.false_alarms import Heard, hear_not_words
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.experiment.trials import Trial
from wordrec.recognizer import Recognizer


def score(
    recognizer: Recognizer,
    corpus: Corpus,
    *,
    not_words: Sequence[Path] = (),
    skip_bad: bool = False,
    raw_rate_hz: int | None = None,
    jobs: int | None = None,
) -> Study:
    """`not_words` hold clips or running speech on which any word is a false alarm."""
    with collecting_warnings() as caveats, threads(job_count(jobs)):
        facts = survey(corpus.utterances, raw_rate_hz)
        usable = corpus.select(usable_rows(facts, skip_bad))
        if not_words and not set(usable.words) & set(recognizer.words):
            raise DataError(
                f"{corpus.source}: has none of the model's words, so none can be missed"
            )
        heard = hear_not_words(recognizer, not_words, skip_bad, raw_rate_hz)
        result = _result(recognizer, usable, raw_rate_hz)
    return Study(
        usable,
        "saved model",
        (result,),
        (*(each.error for each in facts if each.error is not None), *heard.skipped),
        raw_rate_hz,
        recognizer.sample_rate_hz,
        tuple(caveats),
        _detection(result, heard, recognizer.threshold),
    )


def _result(recognizer: Recognizer, usable: Corpus, raw_rate_hz: int | None) -> Result:
    recognitions = recognizer.recognize_all(usable.utterances, raw_rate_hz)
    ranks, deficits = np.zeros(len(usable), int), np.full(len(usable), np.inf)
    for row, (utterance, recognition) in enumerate(zip(usable, recognitions, strict=True)):
        for rank, (word, value) in enumerate(recognition.alternatives, 1):
            if word == utterance.word:
                ranks[row], deficits[row] = rank, recognition.alternatives[0].score - value
    result = Result(
        trial=Trial(recognizer.system.name, recognizer.system),
        utterances=usable.utterances,
        folds=tuple(utterance.fold or "all" for utterance in usable),
        predicted=tuple(recognition.alternatives[0].word for recognition in recognitions),
        ranks=ranks,
        deficits=deficits,
        confidences=np.array([recognition.confidence for recognition in recognitions]),
    )
    if unknown := result.untrained_words():
        warn(
            f"The model does not know {len(unknown)} of the words ({', '.join(unknown[:10])}): "
            f"{np.count_nonzero(ranks == 0)} tokens count as wrong"
        )
    return result


def _detection(result: Result, heard: Heard, threshold: float) -> Detection | None:
    """None unless there are both commands and other sounds."""
    assert result.confidences is not None
    is_known = result.ranks > 0
    unknown = np.concatenate([result.confidences[~is_known], heard.clips])
    if not is_known.any() or not (len(unknown) or heard.hours):
        return None
    hits = result.confidences[result.is_right]
    return Detection(threshold, int(is_known.sum()), hits, unknown, heard.triggers, heard.hours)
