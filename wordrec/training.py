"""`wordrec.train`: check the arguments, choose the settings, and then train."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from wordrec._support.threads import job_count, threads
from wordrec._support.toml_tables import flattened
from wordrec.corpus import Corpus
from wordrec.corpus.joining import Joined, are_corpora, joined
from wordrec.corpus.negatives import NegativePaths, without_negatives
from wordrec.corpus.tokens import Audio, Tokens, tokens_of
from wordrec.corpus.utterances import is_synthetic
from wordrec.errors import SettingError
from wordrec.pipeline.calibration.threshold import check_rate
from wordrec.pipeline.front_end.spotting_streams import background_of
from wordrec.pipeline.training.from_recordings import TrainingRequest, train_on
from wordrec.pipeline.training_set import transcripts_of
from wordrec.recognizer import Recognizer
from wordrec.system import DEFAULT_PRESET, System


def train(
    audio: "str | os.PathLike[str] | Iterable[Audio] | Sequence[Corpus | str | os.PathLike[str]]",
    words: Iterable[str] | None = None,
    *,
    speakers: Iterable[str] | None = None,
    sample_rate_hz: int | None = None,
    system: "str | os.PathLike[str] | System | None" = None,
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
        audio: A corpus or the path of one, or a list of those; or, with `words`, a list of paths or
            sample arrays. What a corpus has in its folder `_not-words` is added to `not_words`.
        words: The word spoken in each.
        speakers: Who spoke each. With them, the confidence is calibrated for new speakers.
        sample_rate_hz: The rate of the arrays, or of files without a header.
        system: A preset's name, a TOML file or a System. The default is dcsc, or few-takes if any
            voice is synthetic.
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
    if system is not None:
        System.load(system, settings)  # so that a fault shows before any reading
    _check_tune(tune, settings)
    corpora = _corpora(audio, words, all_splits)
    tokens = tokens_of(corpora.utterances if corpora.corpora else audio, words, speakers)
    system = System.load(system or default_preset(tokens.speakers), settings)
    given = [not_words] if isinstance(not_words, str | os.PathLike) else not_words or []
    options = TrainingRequest(
        sample_rate_hz=sample_rate_hz,
        not_words=[*given, *corpora.negatives],
        false_alarms_per_hour=false_alarms_per_hour,
        sequences=sequences,
        skip_bad=skip_bad,
        added=corpora.corpora[1:],
    )
    _check_not_words(system, options)
    tokens = _without_not_words(tokens, options)

    if tune:
        # Tuning is an experiment, whose imports plain training need not wait for.
        from wordrec.experiment.tuning import tuned_system

        system = tuned_system(system, tune, tokens, options, jobs)

    with threads(job_count(jobs)):
        return Recognizer(train_on(system, tokens, options))


def default_preset(speakers: Iterable[str | None]) -> str:
    """Only a system with the encoder learns people's words from a synthesiser's."""
    return "few-takes" if any(map(is_synthetic, speakers)) else DEFAULT_PRESET


def _corpora(audio: Any, words: Iterable[str] | None, all_splits: bool) -> Joined:
    """None, if `audio` is a list of recordings. That is the caller's choice, and stays whole."""
    sources = [audio] if isinstance(audio, Corpus | str | os.PathLike) else audio
    return joined(sources, all_splits) if words is None and are_corpora(sources) else Joined([], [])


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
