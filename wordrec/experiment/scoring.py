"""Testing a saved model on a corpus."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from wordrec._support.progress import tracked
from wordrec._support.threads import job_count, thread_map, threads
from wordrec.corpus import Corpus
from wordrec.corpus.survey import survey, usable_rows
from wordrec.errors import DataError, SettingError, collecting_warnings, warn
from wordrec.experiment.detection import Detection
from wordrec.experiment.false_alarms import NegativeScores, score_negatives
from wordrec.experiment.results import CANDIDATE_POSITIONS, Result
from wordrec.experiment.study import Study
from wordrec.experiment.trials import Trial
from wordrec.experiment.word_errors import standing
from wordrec.recognizer import Recognizer, trained_model_of
from wordrec.transcription import Decoder, Grammar, Lexicon


def score(
    recognizer: Recognizer,
    corpus: Corpus,
    *,
    not_words: Sequence[Path] = (),
    grammar: Grammar | None = None,
    lexicon: Lexicon | None = None,
    skip_bad: bool = False,
    raw_rate_hz: int | None = None,
    jobs: int | None = None,
) -> Study:
    """`not_words` hold clips or running speech on which any word is a false alarm.

    With a `grammar` or `lexicon`, or a corpus of strings, the recordings are transcribed.
    """
    decoder = None
    if corpus.has_sequences or grammar is not None or lexicon is not None:
        if not_words:
            raise SettingError("--not-words is for isolated words, not for strings")
        decoder = Decoder(trained_model_of(recognizer), grammar, lexicon)
    with collecting_warnings() as caveats, threads(job_count(jobs)):
        facts = survey(corpus.utterances, raw_rate_hz)
        usable = corpus.select(usable_rows(facts, skip_bad))
        if not_words and not set(usable.words) & set(recognizer.words):
            raise DataError(
                f"{corpus.source}: has none of the model's words, so none can be missed"
            )
        heard = score_negatives(recognizer, not_words, skip_bad, raw_rate_hz)
        if decoder:
            result = _string_result(recognizer, decoder, usable, raw_rate_hz)
        else:
            result = _result(recognizer, usable, raw_rate_hz)
    return Study(
        usable,
        "saved model",
        (result,),
        (*(each.error for each in facts if each.error is not None), *heard.skipped),
        raw_rate_hz,
        recognizer.sample_rate_hz,
        tuple(caveats),
        None if decoder else _detection(result, heard, recognizer.threshold),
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


def _string_result(
    recognizer: Recognizer, decoder: Decoder, usable: Corpus, raw_rate_hz: int | None
) -> Result:
    transcribe = partial(
        decoder.transcribe, sample_rate_hz=raw_rate_hz, top=CANDIDATE_POSITIONS, insists=False
    )
    heard = list(tracked(thread_map(transcribe, usable), "Transcribing", len(usable)))
    known = {part for word in recognizer.words for part in word.split()}
    lacking = {part for word in usable.words for part in word.split()} - known
    if lacking:
        warn(
            f"The model does not know {len(lacking)} of the words "
            f"({', '.join(sorted(lacking)[:10])}), which count as errors"
        )
    standings = [
        standing(
            utterance.word,
            [each.text for each in own.alternatives],
            [each.score for each in own.alternatives],
            CANDIDATE_POSITIONS,
            lacking.isdisjoint(utterance.word.split()),
        )
        for utterance, own in zip(usable, heard, strict=True)
    ]
    return Result(
        trial=Trial(recognizer.system.name, recognizer.system),
        utterances=usable.utterances,
        folds=tuple(utterance.fold or "all" for utterance in usable),
        predicted=tuple(each.text for each in heard),
        ranks=np.array([rank for rank, _ in standings]),
        deficits=np.array([deficit for _, deficit in standings]),
        confidences=np.array([each.confidence for each in heard]),
        lacking_words=tuple(sorted(lacking)),
    )


def _detection(result: Result, heard: NegativeScores, threshold: float) -> Detection | None:
    """None unless there are both commands and other sounds."""
    assert result.confidences is not None
    is_known = result.ranks > 0
    unknown = np.concatenate([result.confidences[~is_known], heard.clips])
    if not is_known.any() or not (len(unknown) or heard.hours):
        return None
    hits = result.confidences[result.is_right]
    return Detection(threshold, int(is_known.sum()), hits, unknown, heard.triggers, heard.hours)
