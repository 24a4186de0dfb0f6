"""Training a recogniser from recordings."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from wordrec._support.threads import job_count, threads
from wordrec.corpus.advice import has_few_takes, training_notes
from wordrec.corpus.not_words import NotWordPaths, read_not_words
from wordrec.corpus.survey import (
    corpus_rate_hz,
    read_for_training,
    typical_bandwidth_hz,
    usable_rows,
)
from wordrec.corpus.tokens import Audio, tokens_of
from wordrec.errors import SettingError, warn
from wordrec.pipeline.extraction import gather, probe
from wordrec.pipeline.false_alarms import check_rate, false_alarms_of, with_operating_point
from wordrec.pipeline.fitting import fit
from wordrec.pipeline.model_file import Contents
from wordrec.pipeline.sequences.training import train_on_strings, transcripts_of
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
    not_words: NotWordPaths | None = None,
    false_alarms_per_hour: float | None = None,
    sequences: bool = False,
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
        not_words: Speech and sounds that must not trigger, long or short: the path of a recording,
            folder or manifest, or a list of such paths.
        false_alarms_per_hour: Set the model's threshold to allow this rate in `not_words`.
        sequences: Each label is a string of words with spaces between. A manifest says so itself,
            by a `words` column.
        skip_bad: Leave out unusable recordings with a warning, rather than stop.
        jobs: How many cores to use; by default, all. The result does not depend on it.
    """
    system = System.load(system, settings)
    check_rate(false_alarms_per_hour)
    if false_alarms_per_hour is not None and not not_words:
        raise SettingError("--false-alarms-per-hour needs --not-words, the audio to count them in")
    if not_words and not system.training.calibrate:
        raise SettingError("--not-words changes the confidence, so training.calibrate must be on")
    tokens = tokens_of(audio, words, speakers)
    transcripts = transcripts_of(tokens.audio, tokens.words, sequences)
    if transcripts and not_words:
        raise SettingError("--not-words is for isolated words, and this corpus has strings")
    with threads(job_count(jobs)):
        facts, decoded = read_for_training(tokens.audio, sample_rate_hz)
        rows = usable_rows(facts, skip_bad)
        if transcripts:
            return Recognizer(
                train_on_strings(system, tokens, transcripts, facts, rows, sample_rate_hz)
            )
        facts = [facts[row] for row in rows]
        rate_hz = system.audio.rate_for(corpus_rate_hz(facts))
        probe(system, rate_hz)
        counts = Counter(tokens.words[row] for row in rows)
        vocabulary = sorted(counts)
        if lost := sorted(set(tokens.words) - set(counts)):
            warn(f"No usable recording is left of: {', '.join(lost)}. The model will not know them")
        if len(vocabulary) == 1 and not not_words:
            warn(
                f"The only word is {vocabulary[0]!r}, so other speech may be taken for it. Give "
                "some with --not-words, and use --reject when you recognise files"
            )
        warn_if_too_few(system, counts)
        numbers = {word: number for number, word in enumerate(vocabulary)}
        labels = np.array([numbers[tokens.words[row]] for row in rows])
        usable = [tokens.audio[row] for row in rows]

        for note in training_notes(usable, [tokens.words[row] for row in rows], sample_rate_hz):
            warn(note)
        others = read_not_words(not_words, sample_rate_hz, skip_bad) if not_words else None
        pieces = others.training if others else []
        source = partial(gather, [*(decoded[row] for row in rows), *pieces], sample_rate_hz)
        voices = [tokens.speakers[row] for row in rows]
        fitted = fit(system, rate_hz, labels, voices, source, other_count=len(pieces))
        sets, record = fitted.sets, None
        is_rough = system.training.calibrate and not sets[0].calibration.held_out
        if is_rough and (others or len(vocabulary) == 1):
            warn("Too few takes to set a threshold that keeps other speech out. Record more")
        if others:
            record = false_alarms_of(fitted, others, sample_rate_hz)
            sets = with_operating_point(sets, record, false_alarms_per_hour)
    trained_on = tuple(counts[word] for word in vocabulary), typical_bandwidth_hz(facts, rate_hz)
    return Recognizer(
        Contents(system, rate_hz, sets, fitted.voiced, tuple(vocabulary), *trained_on, record)
    )


def warn_if_too_few(system: System, counts: Mapping[str, int]) -> None:
    needed = max(stream.backend.tokens_needed for stream in system.streams)
    if few := sorted(word for word, count in counts.items() if count < needed):
        listed = ", ".join(few[:5]) + (", ..." if len(few) > 5 else "")
        warn(
            f"Too little data for '{system.name}': {len(few)} of {len(counts)} words have fewer "
            f"than {needed} takes ({listed}). Record more, or use --system few-takes"
        )
    elif needed > 1 and has_few_takes(list(Counter(counts).elements())):
        warn("With five takes a word or fewer, --system few-takes is usually more accurate")
