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
from wordrec.experiment.timed_words import Listened, listen_to
from wordrec.experiment.trials import Trial
from wordrec.experiment.word_errors import standing
from wordrec.recognizer import Recognition, Recognizer, trained_model_of
from wordrec.transcription import Decoder, Grammar, Lexicon, Transcription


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

    With a `grammar` or `lexicon`, or a corpus of strings, the recordings are transcribed. Long
    recordings with timed words are also listened to, for their misses and false alarms.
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
        result = _result(recognizer, decoder, usable, raw_rate_hz)
        listened = None if decoder else listen_to(trained_model_of(recognizer), usable, raw_rate_hz)
    return Study(
        usable,
        "saved model",
        (result,),
        (*(each.error for each in facts if each.error is not None), *heard.skipped),
        raw_rate_hz,
        recognizer.sample_rate_hz,
        tuple(caveats),
        None if decoder else _detection(result, heard, listened, recognizer.threshold),
    )


def _result(
    recognizer: Recognizer, decoder: Decoder | None, usable: Corpus, raw_rate_hz: int | None
) -> Result:
    heard: Sequence[Recognition | Transcription]
    if decoder:
        transcribe = partial(
            decoder.transcribe, sample_rate_hz=raw_rate_hz, top=CANDIDATE_POSITIONS, insists=False
        )
        heard = list(tracked(thread_map(transcribe, usable), "Transcribing", len(usable)))
    else:
        heard = recognizer.recognize_all(usable.utterances, raw_rate_hz)
    words_of = str.split if decoder else lambda label: [label]
    known = {word for label in recognizer.words for word in words_of(label)}
    lacking = sorted({word for label in usable.words for word in words_of(label)} - known)
    ranked = [[(each[0], each[1]) for each in own.alternatives] for own in heard]
    standings = [
        standing(u.word, own, CANDIDATE_POSITIONS, known.issuperset(words_of(u.word)))
        for u, own in zip(usable, ranked, strict=True)
    ]
    ranks, deficits = map(np.array, zip(*standings, strict=True))
    if lacking:
        lost = f"The model does not know {len(lacking)} of the words ({', '.join(lacking[:10])})"
        tokens = f"{lost}: {sum(ranks == 0)} tokens count as wrong"
        warn(f"{lost}, which count as errors" if decoder else tokens)
    return Result(
        trial=Trial(recognizer.system.name, recognizer.system),
        utterances=usable.utterances,
        folds=tuple(utterance.fold or "all" for utterance in usable),
        predicted=tuple(own[0][0] if own else "" for own in ranked),
        ranks=ranks,
        deficits=deficits,
        confidences=np.array([each.confidence for each in heard]),
        lacking_words=tuple(lacking) if decoder else None,
    )


def _detection(
    result: Result, heard: NegativeScores, listened: Listened | None, threshold: float
) -> Detection | None:
    """None unless there are both commands and other sounds."""
    assert result.confidences is not None
    is_known = result.ranks > 0
    unknown = np.concatenate([result.confidences[~is_known], heard.clips])
    if listened and is_known.any():
        triggers, hours = np.append(heard.triggers, listened.triggers), heard.hours + listened.hours
        hits = np.array(listened.hits)
        return Detection(threshold, int(is_known.sum()), hits, unknown, triggers, hours, True)
    if not is_known.any() or not (len(unknown) or heard.hours):
        return None
    hits = result.confidences[result.is_right]
    return Detection(threshold, int(is_known.sum()), hits, unknown, heard.triggers, heard.hours)
