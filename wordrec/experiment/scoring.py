"""Testing a saved model on a corpus."""

import numpy as np

from wordrec._support.threads import job_count, threads
from wordrec.corpus import Corpus
from wordrec.corpus.survey import survey, usable_rows
from wordrec.errors import warn
from wordrec.experiment.results import Result, Study, Trial
from wordrec.recognizer import Recognizer


def score(
    recognizer: Recognizer,
    corpus: Corpus,
    *,
    skip_bad: bool = False,
    raw_rate_hz: int | None = None,
    jobs: int | None = None,
) -> Study:
    with threads(job_count(jobs)):
        facts = survey(corpus.utterances, raw_rate_hz)
        usable = corpus.select(usable_rows(facts, skip_bad))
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
    skipped = tuple(each.error for each in facts if each.error is not None)
    return Study(usable, "saved model", (result,), skipped, raw_rate_hz)
