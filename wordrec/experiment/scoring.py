"""Testing a saved model on a corpus, and on audio that holds none of its words."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordrec._support.progress import tracked
from wordrec._support.threads import job_count, thread_map, threads
from wordrec.corpus import Corpus
from wordrec.corpus.columns import column
from wordrec.corpus.official_split import scored_part
from wordrec.corpus.survey import survey, usable_rows
from wordrec.errors import DataError, SettingError, collecting_warnings, warn
from wordrec.experiment.caveats import warn_if_synthetic, warn_of_test_speaker_data
from wordrec.experiment.detection import Detection
from wordrec.experiment.false_alarms import NegativeScores, score_negatives
from wordrec.experiment.results import CANDIDATE_POSITIONS, Result, standing_of
from wordrec.experiment.study import Study
from wordrec.experiment.timed_words import Listened, listen_to
from wordrec.experiment.trials import Trial
from wordrec.experiment.unseen import unseen_rows
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.recognizer import Recognizer, trained_model_of
from wordrec.system import SpeakerOptions
from wordrec.transcription import Decoder, Grammar, Lexicon

_MOST_LISTED_WORDS = 10


class _Tests(NamedTuple):
    """The recordings to be scored.

    Attributes:
        main: Those that the model was not trained on; or all, if it was trained on every one.
        trained_on: Those that it was trained on.
        skipped: Why each unusable one was left out.
    """

    main: Corpus
    trained_on: Corpus
    skipped: list[str]


class _Heard(NamedTuple):
    """What a model made of one recording: words or strings, best first, with their scores."""

    texts: list[str]
    scores: list[float]
    confidence: float


def score(
    recognizer: Recognizer,
    corpus: Corpus,
    *,
    all_splits: bool = False,
    by: Sequence[str] = (),
    not_words: Sequence[Path] = (),
    grammar: Grammar | None = None,
    lexicon: Lexicon | None = None,
    skip_bad: bool = False,
    raw_rate_hz: int | None = None,
    jobs: int | None = None,
) -> Study:
    """Test a model. `not_words` hold clips or running speech in which any word is a false alarm.

    With a `grammar` or `lexicon`, or a corpus of strings, the recordings are transcribed. Long
    recordings with timed words are also listened to, for their misses and false alarms.
    Recordings that the model was trained on are scored apart from the rest. A model with
    `speakers.normalisation` normalises each speaker. The result is broken down `by` those columns.
    """
    trained = trained_model_of(recognizer)
    corpus = _with_phrases_as_words(corpus, trained)
    decoder = None
    if corpus.has_sequences or grammar is not None or lexicon is not None:
        if not_words:
            raise SettingError("--not-words is for isolated words, not for strings")
        decoder = Decoder(trained, grammar, lexicon)

    with collecting_warnings() as caveats, threads(job_count(jobs)):
        scored = corpus if all_splits else scored_part(corpus)
        warn_if_synthetic(scored)
        for name in by:
            column(scored, name)
        tests = _divided(trained, scored, skip_bad, raw_rate_hz)
        if not_words and set(tests.main.words).isdisjoint(recognizer.words):
            raise DataError(
                f"{corpus.source}: has none of the model's words, so none can be missed"
            )
        negatives = score_negatives(recognizer, not_words, skip_bad, raw_rate_hz)

        trial = _trial(trained, tests.main, decoder)
        warn_of_test_speaker_data([trial])
        result = _result(recognizer, trial, decoder, tests.main, raw_rate_hz)
        result = replace(result, columns={name: column(tests.main, name) for name in by})
        trained_on = None
        if tests.trained_on.utterances == tests.main.utterances:
            trained_on = result
        elif tests.trained_on:
            trained_on = _result(recognizer, trial, decoder, tests.trained_on, raw_rate_hz)

        detection = None
        if decoder is None:
            listened = listen_to(trained, tests.main, corpus, raw_rate_hz)
            detection = _detection(result, negatives, listened, recognizer.threshold)

    return Study(
        corpus=tests.main,
        protocol="saved model",
        results=(result,),
        skipped=tuple(tests.skipped + negatives.skipped),
        raw_rate_hz=raw_rate_hz,
        corpus_rate_hz=recognizer.sample_rate_hz,
        caveats=tuple(caveats),
        detection=detection,
        trained_on=trained_on,
    )


def _with_phrases_as_words(corpus: Corpus, trained: TrainedModel) -> Corpus:
    """Treat labels such as "lights on" as single words, if that is how the model knows them all.

    A layout that has transcripts takes any label with a space for a string.
    """
    labels = {utterance.word for utterance in corpus}
    has_phrases = any(" " in label for label in labels)
    if not has_phrases or not labels.issubset(trained.words):
        return corpus
    utterances = tuple(replace(utterance, is_sequence=False) for utterance in corpus)
    return replace(corpus, utterances=utterances)


def _divided(
    trained: TrainedModel, tests: Corpus, skip_bad: bool, raw_rate_hz: int | None
) -> _Tests:
    all_facts = survey(tests.utterances, raw_rate_hz)
    rows = usable_rows(all_facts, skip_bad)
    usable = tests.select(rows)
    digests = [all_facts[row].digest for row in rows]
    seen_rows = [row for row, digest in enumerate(digests) if trained.has_heard(digest)]
    return _Tests(
        main=usable.select(unseen_rows(trained, digests, "recording")),
        trained_on=usable.select(seen_rows),
        skipped=[facts.error for facts in all_facts if facts.error is not None],
    )


def _trial(trained: TrainedModel, tests: Corpus, decoder: Decoder | None) -> Trial:
    """Its system normalises only if that will really be done."""
    system = trained.system
    if trained.normalises and (decoder or not tests.speakers):
        warn(
            "speakers.normalisation needs isolated words and named speakers, so these recordings "
            "are scored without it"
        )
        system = replace(system, speakers=SpeakerOptions())
    return Trial(system.name, system)


def _result(
    recognizer: Recognizer,
    trial: Trial,
    decoder: Decoder | None,
    tests: Corpus,
    raw_rate_hz: int | None,
) -> Result:
    """Of transcribing the tests with `decoder`, or without one, of recognising them."""

    def words_of(label: str) -> list[str]:
        return label.split() if decoder else [label]

    if decoder:
        all_heard = _transcribed(decoder, tests, raw_rate_hz)
    else:
        all_heard = _recognised(recognizer, tests, raw_rate_hz)

    known = {word for label in recognizer.words for word in words_of(label)}
    standings = []
    for utterance, heard in zip(tests, all_heard, strict=True):
        is_known = known.issuperset(words_of(utterance.word))
        standings.append(standing_of(utterance.word, heard.texts, heard.scores, is_known))
    ranks = np.array([standing.rank for standing in standings])

    tested = {word for label in tests.words for word in words_of(label)}
    lacking = sorted(tested - known)
    if lacking:
        listed = ", ".join(lacking[:_MOST_LISTED_WORDS])
        fault = f"The model does not know {len(lacking)} of the words ({listed})"
        if decoder:
            warn(f"{fault}, which count as errors")
        else:
            warn(f"{fault}: {np.count_nonzero(ranks == 0)} tokens count as wrong")

    return Result(
        trial=trial,
        utterances=tests.utterances,
        folds=tuple(utterance.fold or "all" for utterance in tests),
        predicted=tuple(heard.texts[0] if heard.texts else "" for heard in all_heard),
        ranks=ranks,
        deficits=np.array([standing.deficit for standing in standings]),
        confidences=np.array([heard.confidence for heard in all_heard]),
        lacking_words=tuple(lacking) if decoder else None,
    )


def _recognised(recognizer: Recognizer, tests: Corpus, raw_rate_hz: int | None) -> list[_Heard]:
    normalises = trained_model_of(recognizer).normalises
    speakers = [utterance.speaker for utterance in tests] if normalises else None
    all_heard = []
    for recognition in recognizer.recognize_all(tests.utterances, raw_rate_hz, speakers=speakers):
        words = [candidate.word for candidate in recognition.alternatives]
        scores = [candidate.score for candidate in recognition.alternatives]
        all_heard.append(_Heard(words, scores, recognition.confidence))
    return all_heard


def _transcribed(decoder: Decoder, tests: Corpus, raw_rate_hz: int | None) -> list[_Heard]:
    transcribe = partial(
        decoder.transcribe, sample_rate_hz=raw_rate_hz, top=CANDIDATE_POSITIONS, insists=False
    )
    all_heard = []
    for transcription in tracked(thread_map(transcribe, tests), "Transcribing", len(tests)):
        texts = [alternative.text for alternative in transcription.alternatives]
        scores = [alternative.score for alternative in transcription.alternatives]
        all_heard.append(_Heard(texts, scores, transcription.confidence))
    return all_heard


def _detection(
    result: Result, negatives: NegativeScores, listened: Listened | None, threshold: float
) -> Detection | None:
    """None unless there are both commands and other sounds."""
    assert result.confidences is not None
    is_command = result.ranks > 0
    if not is_command.any():
        return None
    detection = Detection(
        threshold=threshold,
        commands=int(is_command.sum()),
        hits=result.confidences[result.is_right],
        unknown=np.concatenate([result.confidences[~is_command], negatives.clips]),
        triggers=negatives.triggers,
        hours=negatives.hours,
    )
    if listened:
        return replace(
            detection,
            hits=np.array(listened.hits),
            triggers=np.append(negatives.triggers, listened.triggers),
            hours=negatives.hours + listened.hours,
            is_listened=True,
        )
    return detection if len(detection.unknown) or detection.hours else None
