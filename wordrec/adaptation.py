"""Changing a trained recogniser: for a new speaker, or to have more words or fewer."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from wordrec._support.threads import job_count, threads
from wordrec._support.wording import counted, some
from wordrec.backends.editing import Edit, editable
from wordrec.corpus import Corpus
from wordrec.corpus.joining import own_negatives
from wordrec.corpus.negatives import NegativePaths, Negatives, read_negatives
from wordrec.corpus.survey import survey, typical_bandwidth_hz, usable_rows, warn_if_narrow
from wordrec.corpus.tokens import Audio, Tokens, training_tokens
from wordrec.errors import DataError, choices_hint, warn
from wordrec.pipeline.calibration.threshold import FalseAlarms
from wordrec.pipeline.front_end.extraction import gather
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.spotting.detections import confidences_in
from wordrec.pipeline.training import editing
from wordrec.pipeline.training.from_recordings import warn_of_lost_words
from wordrec.pipeline.training_set import TrainingSet, transcripts_of
from wordrec.recognizer import Recognizer, trained_model_of

# A new word with less than this fraction of the old words' takes has probably had fewer speakers.
_FEW_FRACTION = 0.2


def adapt(
    recognizer: Recognizer,
    audio: "str | os.PathLike[str] | Iterable[Audio]",
    words: Iterable[str] | None = None,
    *,
    sample_rate_hz: int | None = None,
    all_splits: bool = False,
    skip_bad: bool = False,
    jobs: int | None = None,
) -> Recognizer:
    """A copy of an HMM or hybrid recogniser, moved towards the speaker of a few labelled words.

    Give one take of each word: words that are left out move too, but gain little and can lose.
    The arguments are as for `train`.
    """
    trained = trained_model_of(recognizer)
    editing.check_adaptable(trained)

    _warn_of_own_negatives(audio)
    tokens = training_tokens(audio, words, None, all_splits)
    if _has_strings(tokens):
        raise DataError(
            "adapting takes single words, and these are strings. Find their words with "
            "`wordrec align MODEL CORPUS -o words.csv`, and adapt with that manifest"
        )
    if unknown := sorted(set(tokens.words) - set(trained.words)):
        raise DataError(
            f"adapting adds no words, and the model lacks {', '.join(map(repr, unknown))}; "
            f"`wordrec add` does. {choices_hint(unknown[0], trained.words)}"
        )
    speaker_count = len(set(tokens.speakers))
    if speaker_count > 1:
        warn(f"These recordings come from {speaker_count} speakers; adapting is meant for one")

    with threads(job_count(jobs)):
        data, digests = _read_usable(trained, tokens, sample_rate_hz, skip_bad)
        return Recognizer(editing.with_new_speaker(trained, data).remembering(digests))


def add_words(
    recognizer: Recognizer,
    audio: "str | os.PathLike[str] | Iterable[Audio]",
    words: Iterable[str] | None = None,
    *,
    sample_rate_hz: int | None = None,
    not_words: NegativePaths | None = None,
    all_splits: bool = False,
    skip_bad: bool = False,
    jobs: int | None = None,
) -> Recognizer:
    """A copy of a recogniser that also knows the words of these recordings.

    They should come from speakers like those of the old words, and as many. Recordings of words
    that it knows already are left out, with a warning. `not_words` is audio in which to count
    false alarms again; it is not trained on. The other arguments are as for `train`.
    """
    trained = trained_model_of(recognizer)
    _check_backends(trained, "add")
    _warn_of_own_negatives(audio)
    tokens = training_tokens(audio, words, None, all_splits)
    if _has_strings(tokens):
        raise DataError(
            "adding takes single words, and these are strings. Record each new word by itself, "
            "or give its start and end in a manifest"
        )
    tokens = _of_new_words(tokens, trained)

    with threads(job_count(jobs)):
        data, digests = _read_usable(trained, tokens, sample_rate_hz, skip_bad)
        warn_of_lost_words([(word,) for word in tokens.words], data.transcripts)
        _warn_if_few(trained, Counter(word for (word,) in data.transcripts))
        negatives = read_negatives(not_words, sample_rate_hz, skip_bad) if not_words else None
        grown = editing.with_new_words(trained, data).remembering(digests)
        return Recognizer(_with_false_alarms_recounted(trained, grown, negatives, sample_rate_hz))


def remove_words(
    recognizer: Recognizer,
    words: str | Iterable[str],
    *,
    sample_rate_hz: int | None = None,
    not_words: NegativePaths | None = None,
    skip_bad: bool = False,
    jobs: int | None = None,
) -> Recognizer:
    """A copy of a recogniser without `words`, which is one word or a list of them.

    The other arguments are as for `add_words`, and concern only `not_words`.
    """
    trained = trained_model_of(recognizer)
    _check_backends(trained, "remove")
    unwanted = {words} if isinstance(words, str) else set(map(str, words))
    if not unwanted:
        raise DataError("there are no words to remove")
    if unknown := sorted(unwanted - set(trained.words)):
        hint = choices_hint(unknown[0], trained.words)
        raise DataError(f"the model has no word {', '.join(map(repr, unknown))}. {hint}")

    kept = [word for word in trained.words if word not in unwanted]
    if not kept:
        raise DataError("that would remove every word. Add the new words first, or train afresh")
    if len(kept) == 1 and trained.decision is None:
        warn(
            f"The only word left is {kept[0]!r}, so other speech may be taken for it. A model that "
            "is trained on it alone, with --system few-takes, tells them apart better"
        )

    with threads(job_count(jobs)):
        negatives = read_negatives(not_words, sample_rate_hz, skip_bad) if not_words else None
        smaller = editing.without_words(trained, unwanted)
        return Recognizer(_with_false_alarms_recounted(trained, smaller, negatives, sample_rate_hz))


def _check_backends(trained: TrainedModel, edit: Edit) -> None:
    change = "added to" if edit == "add" else "removed from"
    for stream, trained_stream in zip(trained.system.streams, trained.sets[0].streams, strict=True):
        if obstacle := editable(trained_stream.model).obstacle(edit):
            raise DataError(
                f"words cannot be {change} the system '{trained.system.name}': its back-end "
                f"'{stream.backend.type_name}' {obstacle}. "
                "Train it again on the words that you want"
            )


def _warn_of_own_negatives(audio: object) -> None:
    source = Path(audio) if isinstance(audio, str | os.PathLike) else audio
    if isinstance(source, Corpus | Path) and (folder := own_negatives(source)):
        warn(f"{folder}: only `wordrec train` learns from negatives, so these are left out")


def _has_strings(tokens: Tokens) -> bool:
    _, has_strings = transcripts_of(tokens.audio, tokens.words)
    return has_strings


def _of_new_words(tokens: Tokens, trained: TrainedModel) -> Tokens:
    """The tokens of the words that the model lacks. Any others are warned of."""
    known = sorted(set(tokens.words) & set(trained.words))
    rows = [row for row, word in enumerate(tokens.words) if word not in known]
    listed = some([repr(word) for word in known])
    if not rows:
        raise DataError(
            f"the model already has {listed}. To replace a word, remove it first; to learn a "
            "speaker, use adapt"
        )
    if known:
        left_out = counted(len(tokens.words) - len(rows), "recording")
        warn(f"The model already has {listed}: leaving out {left_out}")
    return tokens.select(rows)


def _warn_if_few(trained: TrainedModel, takes_by_word: Mapping[str, int]) -> None:
    def words_with_fewer_than(takes: float) -> list[str]:
        return [repr(word) for word in sorted(takes_by_word) if takes_by_word[word] < takes]

    system = trained.system
    typical = int(np.median(trained.tokens))
    needed = max(stream.backend.tokens_needed for stream in system.streams)
    if few := words_with_fewer_than(needed):
        warn(f"Too little data for '{system.name}': record at least {needed} takes of {some(few)}")
    elif few := words_with_fewer_than(_FEW_FRACTION * typical):
        warn(
            f"The old words had about {typical} takes each, and {some(few)} far fewer. A word "
            "that is learnt from a few voices attracts their other words: adapt the model to its "
            "user with one take of every word, or record more voices"
        )


def _read_usable(
    trained: TrainedModel, tokens: Tokens, sample_rate_hz: int | None, skip_bad: bool
) -> tuple[TrainingSet, list[str]]:
    """The recordings that can be read, and their digests."""
    facts = survey(tokens.audio, sample_rate_hz)
    rows = usable_rows(facts, skip_bad)
    heard_hz = typical_bandwidth_hz([facts[row] for row in rows], trained.sample_rate_hz)
    warn_if_narrow("The new recordings", heard_hz, trained.bandwidth_hz)

    audio = [tokens.audio[row] for row in rows]
    transcripts = [(tokens.words[row],) for row in rows]
    features = partial(gather, audio, sample_rate_hz)
    data = TrainingSet.of(features, audio, transcripts, [tokens.speakers[row] for row in rows])
    return data, [facts[row].digest for row in rows]


def _with_false_alarms_recounted(
    before: TrainedModel,
    after: TrainedModel,
    negatives: Negatives | None,
    sample_rate_hz: int | None,
) -> TrainedModel:
    """`after` with a new record of false alarms, and thresholds that keep to the old rate."""
    old_alarms = before.false_alarms
    if negatives is None:
        if old_alarms is not None:
            warn(
                "The model's count of false alarms was for its old words, and is dropped. To use "
                "--false-alarms-per-hour, give --not-words here"
            )
        return after

    confidences = confidences_in(after, negatives.tests + negatives.clips, sample_rate_hz)
    new_alarms = FalseAlarms.of(negatives.test_hours + negatives.clip_hours, confidences)
    calibrations = []
    for model_set in after.sets:
        threshold = model_set.calibration.threshold
        if old_alarms is not None and old_alarms.hours:
            accepted = sum(confidence >= threshold for confidence in old_alarms.confidences)
            # The rate is rounded down to a count again, so the half keeps it from losing one.
            old_per_hour = (accepted + 0.5) / old_alarms.hours
            threshold = max(threshold, new_alarms.threshold(old_per_hour))
        calibrations.append(replace(model_set.calibration, threshold=threshold))

    after = after.remembering(negatives.digests)
    return replace(after, false_alarms=new_alarms).with_calibrations(calibrations)
