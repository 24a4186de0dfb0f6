"""Training a recogniser from recordings."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from wordrec._support.threads import job_count, threads
from wordrec.audio.transforms.reverb_noise import BackgroundTalk
from wordrec.corpus import Corpus, Utterance, survey
from wordrec.corpus.advice import homophone_note, label_notes
from wordrec.corpus.negatives import (
    NegativePaths,
    Negatives,
    joined_samples,
    read_negatives,
    without_negatives,
)
from wordrec.corpus.tokens import Audio, Tokens, training_tokens
from wordrec.errors import SettingError, warn
from wordrec.pipeline.calibration import threshold
from wordrec.pipeline.front_end.extraction import gather, probe
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.streaming.detections import confidences_in
from wordrec.pipeline.training.fit import Fitted, fit
from wordrec.pipeline.training.pauses import with_learnt_pauses
from wordrec.pipeline.training.settings import effective_system, warn_if_too_few
from wordrec.pipeline.training_set import TrainingSet, alignable_rows, transcripts_of
from wordrec.recognizer import Recognizer
from wordrec.system import DEFAULT_PRESET, System, flattened


def train(
    audio: "str | os.PathLike[str] | Iterable[Audio]",
    words: Iterable[str] | None = None,
    *,
    speakers: Iterable[str] | None = None,
    sample_rate_hz: int | None = None,
    system: "str | os.PathLike[str] | System" = DEFAULT_PRESET,
    settings: Mapping[str, Any] | None = None,
    tune: Mapping[str, Sequence[Any]] | None = None,
    not_words: NegativePaths | None = None,
    false_alarms_per_hour: float | None = None,
    sequences: bool = False,
    all_splits: bool = False,
    skip_bad: bool = False,
    jobs: int | None = None,
) -> Recognizer:
    """Train a recogniser.

    Args:
        audio: A corpus or the path of one; or, with `words`, a list of paths or sample arrays.
        words: The word spoken in each.
        speakers: Who spoke each. With them, the confidence is calibrated for new speakers.
        sample_rate_hz: The rate of the arrays, or of files without a header.
        system: A preset's name, a TOML file or a System.
        settings: Changes to it, such as {"backend.states": 8}.
        tune: Values to choose among by cross-validation, such as {"backend.states": [5, 8]}. The
            recogniser's `system` has those that were chosen.
        not_words: Negatives, which are speech and sounds that must not trigger, long or short: the
            path of a recording, folder or manifest, or a list of such paths.
        false_alarms_per_hour: Set the model's threshold to allow this rate in `not_words`.
        sequences: Each label is a string of words with spaces between. A manifest says so itself,
            by a `words` column.
        all_splits: Train on a corpus's test split too. A list is always used whole.
        skip_bad: Leave out unusable recordings with a warning, rather than stop.
        jobs: How many cores to use; by default, all. The result does not depend on it.
    """
    system = System.load(system, settings)
    threshold.check_rate(false_alarms_per_hour)
    if isinstance(tune, Mapping) and (both := flattened(tune).keys() & flattened(settings or {})):
        raise SettingError(f"{min(both)} cannot be both set and tuned")
    if false_alarms_per_hour is not None and not not_words:
        raise SettingError("--false-alarms-per-hour needs --not-words, the audio to count them in")
    if not_words and not system.training.calibrate:
        raise SettingError("--not-words changes the confidence, so training.calibrate must be on")
    not_words = list(not_words) if isinstance(not_words, Iterator) else not_words
    tokens = without_negatives(training_tokens(audio, words, speakers, all_splits), not_words)
    transcripts, has_strings = transcripts_of(tokens.audio, tokens.words, sequences)
    if has_strings and not_words:
        raise SettingError("--not-words is for isolated words, and this corpus has strings")
    if tune:
        reading = {"raw_rate_hz": sample_rate_hz, "skip_bad": skip_bad, "jobs": jobs}
        system = _tuned(system, tune, tokens, sequences, **reading)
    system = effective_system(system, has_strings)
    with threads(job_count(jobs)):
        facts, decoded = survey.read_for_training(tokens.audio, sample_rate_hz)
        rows = survey.usable_rows(facts, skip_bad)
        rate_hz = system.audio.rate_for(survey.corpus_rate_hz([facts[row] for row in rows]))
        probe(system, rate_hz)
        if has_strings:
            names = [_name_of(tokens, row) for row in rows]
            said = [transcripts[row] for row in rows], [facts[row].duration_s for row in rows]
            rows = [rows[place] for place in alignable_rows(names, *said)]
        counts = Counter(word for row in rows for word in transcripts[row])
        if lost := sorted({word for each in transcripts for word in each} - set(counts)):
            warn(f"No usable recording is left of: {', '.join(lost)}. The model will not know them")
        if not has_strings:
            _advise(system, tokens, rows, sample_rate_hz, bool(not_words))
        negatives = read_negatives(not_words, sample_rate_hz, skip_bad) if not_words else None
        pieces = negatives.training if negatives else []
        data = TrainingSet.of(
            partial(gather, [*(decoded[row] for row in rows), *pieces], sample_rate_hz),
            [*(tokens.audio[row] for row in rows), *pieces],
            [*(transcripts[row] for row in rows), *[()] * len(pieces)],
            [*(tokens.speakers[row] for row in rows), *(piece.speaker for piece in pieces)],
            has_strings,
        )
        if negatives and negatives.background and system.training.copies:
            talk = joined_samples(negatives.background, sample_rate_hz, rate_hz)
            data = replace(data, talk=BackgroundTalk(talk))
        fitted = fit(with_learnt_pauses(system, rate_hz, data), rate_hz, data)
        trained = _with_thresholds(fitted, negatives, false_alarms_per_hour, sample_rate_hz)
    if misaligned := [rows[place] for place in fitted.misaligned]:
        listing = (f"\n  {_name_of(tokens, row)}: {tokens.words[row]}" for row in misaligned)
        warn(
            f"{len(misaligned)} of {len(rows)} recordings align badly, and were trained on all the "
            f"same. Check their transcripts:{''.join(listing)}"
        )
    if fitted.homophones:
        warn(homophone_note(fitted.homophones, any(s.steps.pitch for s in system.streams)))
    bandwidth_hz = survey.typical_bandwidth_hz([facts[row] for row in rows], rate_hz)
    trained = trained.remembering(facts[row].digest for row in rows)
    trained = trained.remembering(negatives.digests if negatives else ())
    return Recognizer(replace(trained, bandwidth_hz=bandwidth_hz))


def _tuned(
    system: System,
    tune: Mapping[str, Sequence[Any]],
    tokens: Tokens,
    sequences: bool,
    **options: Any,
) -> System:
    from wordrec.experiment.arrays import as_corpus
    from wordrec.experiment.runner import RunOptions
    from wordrec.experiment.trials import make_trials
    from wordrec.experiment.tuning import choose_on_all

    (trial,) = make_trials([system], {}, {}, tune=tune)
    corpus = as_corpus(*tokens)
    if sequences:
        corpus = Corpus((replace(each, is_sequence=True) for each in corpus), corpus.source)
    # Training itself leaves nothing on disk, so its tuning does not either.
    choice = choose_on_all(corpus, trial, RunOptions(cache=False, **options))
    return trial.with_choice(choice).system


def _with_thresholds(
    fitted: Fitted, negatives: Negatives | None, per_hour: float | None, raw_rate_hz: int | None
) -> TrainedModel:
    """For the user's rate of false alarms, or else where misses and false accepts cost the same."""
    trained = fitted.trained
    record = None
    if not fitted.held_out:
        return trained
    calibrations = [model_set.calibration for model_set in trained.sets]
    if not calibrations[0].held_out and (negatives or len(trained.words) == 1):
        warn("Too few takes to set a threshold that keeps other speech out. Record more")
    if negatives:
        confidences = confidences_in(trained, negatives.tests, raw_rate_hz)
        record = threshold.FalseAlarms.of(negatives.test_hours, confidences)
    asked = per_hour and threshold.threshold_for(record, per_hour)
    calibrations = [
        replace(own, threshold=asked) if asked else threshold.with_threshold(own, scores, record)
        for own, scores in zip(calibrations, fitted.held_out, strict=True)
    ]
    if record and (missed := threshold.miss_rate(calibrations[0], fitted.held_out[0])) > 0.5:
        warn(
            f"The threshold that keeps the not-words out also rejects {missed:.0%} of held-out "
            "words. Record more takes, try --system pretrained, or listen with a lower --threshold"
        )
    return replace(trained, false_alarms=record).with_calibrations(calibrations)


def _name_of(tokens: Tokens, row: int) -> str:
    if isinstance(audio := tokens.audio[row], Utterance):
        return audio.name
    return os.fspath(audio) if isinstance(audio, str | os.PathLike) else f"array {row}"


def _advise(
    system: System, tokens: Tokens, rows: list[int], raw_rate_hz: int | None, has_negatives: bool
) -> None:
    words = [tokens.words[row] for row in rows]
    if len(set(words)) == 1 and not has_negatives:
        warn(
            f"The only word is {words[0]!r}, so other speech may be taken for it. Give "
            "some with --not-words, and use --reject when you recognise files"
        )
    warn_if_too_few([system], Counter(words))
    for note in label_notes([tokens.audio[row] for row in rows], words, raw_rate_hz):
        warn(note)
