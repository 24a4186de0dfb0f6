"""`wordrec.train`: check the arguments, choose the settings, and then train."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from wordrec._support.threads import job_count, threads
from wordrec._support.toml_tables import flattened
from wordrec.corpus.negatives import NegativePaths, without_negatives
from wordrec.corpus.tokens import Audio, Tokens, training_tokens
from wordrec.errors import SettingError
from wordrec.pipeline.calibration.threshold import check_rate
from wordrec.pipeline.front_end.spotting_streams import background_of
from wordrec.pipeline.training.from_recordings import TrainingRequest, train_on
from wordrec.pipeline.training_set import transcripts_of
from wordrec.recognizer import Recognizer
from wordrec.system import DEFAULT_PRESET, System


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
        false_alarms_per_hour: Set the model's threshold to allow this rate in `not_words`, or else
            in the background that comes with the encoder.
        sequences: Each label is a string of words with spaces between. A manifest says so itself,
            by a `words` column.
        all_splits: Train on a corpus's test split too. A list is always used whole.
        skip_bad: Leave out unusable recordings with a warning, rather than stop.
        jobs: How many cores to use; by default, all. The result does not depend on it.
    """
    system = System.load(system, settings)
    options = TrainingRequest(
        sample_rate_hz=sample_rate_hz,
        not_words=list(not_words) if isinstance(not_words, Iterator) else not_words,
        false_alarms_per_hour=false_alarms_per_hour,
        sequences=sequences,
        skip_bad=skip_bad,
    )
    _check_not_words(system, options)
    _check_tune(tune, settings)
    tokens = _without_not_words(training_tokens(audio, words, speakers, all_splits), options)

    if tune:
        # Tuning is an experiment, whose imports plain training need not wait for.
        from wordrec.experiment.tuning import tuned_system

        system = tuned_system(system, tune, tokens, options, jobs)

    with threads(job_count(jobs)):
        return Recognizer(train_on(system, tokens, options))


def _check_not_words(system: System, options: TrainingRequest) -> None:
    check_rate(options.false_alarms_per_hour)
    is_counted = options.not_words or (system.training.calibrate and background_of(system))
    if options.false_alarms_per_hour is not None and not is_counted:
        raise SettingError("--false-alarms-per-hour needs --not-words, the audio to count them in")
    if options.not_words and not system.training.calibrate:
        raise SettingError("--not-words changes the confidence, so training.calibrate must be on")


def _check_tune(tune: Mapping[str, Any] | None, settings: Mapping[str, Any] | None) -> None:
    """Tuning checks the values themselves, and that `tune` is a table, before it reads audio."""
    if not isinstance(tune, Mapping):
        return
    if both := flattened(tune).keys() & flattened(settings or {}):
        raise SettingError(f"{min(both)} cannot be both set and tuned")


def _without_not_words(tokens: Tokens, options: TrainingRequest) -> Tokens:
    """Less any negatives that lie inside the corpus. Only isolated words can have negatives."""
    tokens = without_negatives(tokens, options.not_words)
    _, has_strings = transcripts_of(tokens.audio, tokens.words, options.sequences)
    if has_strings and options.not_words:
        raise SettingError("--not-words is for isolated words, and this corpus has strings")
    return tokens
