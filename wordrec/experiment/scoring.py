"""Testing a saved model on a corpus, and on audio that holds none of its words."""

import statistics
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, grouped
from wordrec._support.progress import tracked
from wordrec._support.threads import job_count, thread_map, threads
from wordrec._support.wording import counted
from wordrec.corpus import AudioFacts, Corpus, Utterance
from wordrec.corpus.negatives import list_negatives, scan
from wordrec.corpus.official_split import scored_part
from wordrec.corpus.survey import examine, survey, usable_rows
from wordrec.errors import DataError, SettingError, collecting_warnings, warn
from wordrec.experiment.detection import Detection
from wordrec.experiment.results import CANDIDATE_POSITIONS, Result
from wordrec.experiment.study import Study
from wordrec.experiment.trials import Trial
from wordrec.experiment.word_errors import standing
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.streaming.detections import confidences_in, detections_in
from wordrec.recognizer import Recognition, Recognizer, trained_model_of
from wordrec.transcription import Decoder, Grammar, Lexicon, Transcription

# Short sentences and single words overlap in length, so a path's typical recording decides which
# it holds. Among clips, a long recording is still running speech.
_TYPICAL_CLIP_S = 2.0
_LONGEST_CLIP_S = 5.0


class _NegativeScores(NamedTuple):
    """The confidence of each clip, and of each sound found in `hours` of running speech."""

    clips: Floats
    triggers: Floats
    hours: float
    skipped: list[str]


class _Listened(NamedTuple):
    """The confidence of each word that was heard in its place, and of all else in `hours`."""

    hits: list[float]
    triggers: list[float]
    hours: float


def score(
    recognizer: Recognizer,
    corpus: Corpus,
    *,
    all_splits: bool = False,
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
    Recordings that the model was trained on are scored apart from the rest.
    """
    trained = trained_model_of(recognizer)
    decoder = None
    corpus = _with_phrases_as_words(corpus, trained)
    if corpus.has_sequences or grammar is not None or lexicon is not None:
        if not_words:
            raise SettingError("--not-words is for isolated words, not for strings")
        decoder = Decoder(trained, grammar, lexicon)
    with collecting_warnings() as caveats, threads(job_count(jobs)):
        tests = corpus if all_splits else scored_part(corpus)
        facts = survey(tests.utterances, raw_rate_hz)
        rows = usable_rows(facts, skip_bad)
        trained_on = tests.select([row for row in rows if trained.has_heard(facts[row].digest)])
        usable = tests.select(_new_rows(trained, facts, rows, "recording"))
        if not_words and not set(usable.words) & set(recognizer.words):
            raise DataError(
                f"{corpus.source}: has none of the model's words, so none can be missed"
            )
        heard = _score_negatives(recognizer, not_words, skip_bad, raw_rate_hz)
        result = _result(recognizer, decoder, usable, raw_rate_hz)
        of_trained_on = None
        if len(trained_on) == len(rows):
            of_trained_on = result
        elif trained_on:
            of_trained_on = _result(recognizer, decoder, trained_on, raw_rate_hz)
        listened = None if decoder else _listen_to(trained, usable, corpus, raw_rate_hz)
    return Study(
        usable,
        "saved model",
        (result,),
        (*(each.error for each in facts if each.error is not None), *heard.skipped),
        raw_rate_hz,
        recognizer.sample_rate_hz,
        tuple(caveats),
        None if decoder else _detection(result, heard, listened, recognizer.threshold),
        trained_on=of_trained_on,
    )


def _with_phrases_as_words(corpus: Corpus, trained: TrainedModel) -> Corpus:
    """A few takes of the model's own phrases look like strings to a reader of transcripts."""
    labels = {utterance.word for utterance in corpus}
    if not (labels <= set(trained.words) and any(" " in label for label in labels)):
        return corpus
    return replace(corpus, utterances=tuple(replace(u, is_sequence=False) for u in corpus))


def _new_rows(
    trained: TrainedModel, facts: Sequence[AudioFacts], rows: list[int], noun: str
) -> list[int]:
    """Those of `rows` that the model was not trained on; or all, if it leaves nothing to score."""
    new = [row for row in rows if not trained.has_heard(facts[row].digest)]
    if not new:
        warn(
            f"The model was trained on every {noun} that is scored, so the figures say nothing "
            "about new ones"
        )
    elif len(new) < len(rows):
        warn(
            f"The model was trained on {len(rows) - len(new):,} of {counted(len(rows), noun)}. "
            f"The main figures are of the other {len(new):,}"
        )
    return new or rows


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
    result: Result, heard: _NegativeScores, listened: _Listened | None, threshold: float
) -> Detection | None:
    """None unless there are both commands and other sounds."""
    assert result.confidences is not None
    is_known = result.ranks > 0
    unknown = np.concatenate([result.confidences[~is_known], heard.clips])
    if listened and is_known.any():
        triggers = np.append(heard.triggers, listened.triggers)
        hours = heard.hours + listened.hours
        hits = np.array(listened.hits)
        return Detection(threshold, int(is_known.sum()), hits, unknown, triggers, hours, True)
    if not is_known.any() or not (len(unknown) or heard.hours):
        return None
    hits = result.confidences[result.is_right]
    return Detection(threshold, int(is_known.sum()), hits, unknown, heard.triggers, heard.hours)


def _score_negatives(
    recognizer: Recognizer, paths: Sequence[Path], skip_bad: bool, raw_rate_hz: int | None
) -> _NegativeScores:
    audio: list[Utterance] = []
    facts: list[AudioFacts] = []
    is_clip: dict[int, bool] = {}  # by usable row
    for path in dict.fromkeys(paths):
        listed = list_negatives(path)
        found = thread_map(lambda each: _scanned(each, raw_rate_hz), listed)
        scanned = list(tracked(found, "Reading --not-words", len(listed)))
        durations_s = {row: scanned[row].duration_s for row in usable_rows(scanned, skip_bad)}
        has_clips = statistics.median(durations_s.values()) <= _TYPICAL_CLIP_S
        for row, duration_s in durations_s.items():
            is_clip[len(audio) + row] = has_clips and duration_s <= _LONGEST_CLIP_S
        audio += listed
        facts += scanned
    trained = trained_model_of(recognizer)
    rows = _new_rows(trained, facts, list(is_clip), "--not-words recording") if paths else []
    clips = [audio[row] for row in rows if is_clip[row]]
    running = [audio[row] for row in rows if not is_clip[row]]
    hours = sum(facts[row].duration_s for row in rows if not is_clip[row]) / 3600
    skipped = [each.error for each in facts if each.error is not None]
    triggers = confidences_in(trained, running, raw_rate_hz)
    taken = recognizer.recognize_all(clips, raw_rate_hz) if clips else []
    confidences = np.array([each.confidence for each in taken])
    return _NegativeScores(confidences, np.array(triggers), hours, skipped)


def _scanned(audio: Utterance, raw_rate_hz: int | None) -> AudioFacts:
    """What may be a clip must also be fit to be recognised."""
    facts = scan(audio, raw_rate_hz, finds_sounds=False).facts
    is_short = facts.error is None and facts.duration_s <= _LONGEST_CLIP_S
    return replace(facts, error=examine(audio, raw_rate_hz)[1].error) if is_short else facts


def _listen_to(
    trained: TrainedModel, tests: Corpus, corpus: Corpus, raw_rate_hz: int | None
) -> _Listened | None:
    """What a listener makes of long recordings whose words are given with their times.

    None unless every word has times, and the typical recording is longer than a clip. A word of
    `corpus` that is not among the `tests` is neither a hit nor a false alarm.
    """
    if any(each.start_s is None or each.end_s is None for each in tests):
        return None
    labels = grouped(corpus, lambda utterance: utterance.path)
    tested = set(tests)
    recordings = [Utterance(path, "") for path in dict.fromkeys(test.path for test in tests)]
    facts = list(thread_map(lambda each: scan(each, raw_rate_hz, False).facts, recordings))
    if errors := [each.error for each in facts if each.error]:
        raise DataError("\n".join(errors))
    if statistics.median(each.duration_s for each in facts) <= _LONGEST_CLIP_S:
        return None
    hits: list[float] = []
    triggers: list[float] = []
    detections = detections_in(trained, recordings, raw_rate_hz)
    for recording, found in zip(recordings, detections, strict=True):
        unheard = set(labels[recording.path])
        # The most confident goes first, so that the pairing holds for every threshold.
        for word, confidence, start_s, end_s in sorted(found, key=lambda each: -each.confidence):
            label = _label_at(unheard, word, start_s, end_s)
            if label is None:
                triggers.append(confidence)
                continue
            unheard.remove(label)
            if label in tested:
                hits.append(confidence)
    return _Listened(hits, triggers, sum(each.duration_s for each in facts) / 3600)


def _label_at(
    labels: Collection[Utterance], word: str, start_s: float, end_s: float
) -> Utterance | None:
    """The label of that word which overlaps those times most, if any does."""

    def overlap_s(label: Utterance) -> float:
        return min(end_s, label.end_s or 0) - max(start_s, label.start_s or 0)

    own = (each for each in labels if each.word == word and overlap_s(each) > 0)
    return max(own, key=overlap_s, default=None)
