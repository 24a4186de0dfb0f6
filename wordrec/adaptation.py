"""Adapting a trained recogniser to a new speaker."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from wordrec._support.arrays import Floats
from wordrec._support.threads import job_count, threads
from wordrec.audio.altering.base import Playback
from wordrec.backends.hmm.adaptation import adapted
from wordrec.backends.hmm.model import HmmModel
from wordrec.corpus.survey import survey, typical_bandwidth_hz, usable_rows, warn_if_narrow
from wordrec.corpus.tokens import Audio, tokens_of
from wordrec.errors import DataError, choices_hint, warn
from wordrec.pipeline.extraction import features_of
from wordrec.pipeline.front_end import front_ends
from wordrec.pipeline.model_set import TrainedStream
from wordrec.pipeline.sequences.training import transcripts_of
from wordrec.recognizer import Recognizer, contents_of


def adapt(
    recognizer: Recognizer,
    audio: "str | os.PathLike[str] | Iterable[Audio]",
    words: Iterable[str] | None = None,
    *,
    sample_rate_hz: int | None = None,
    skip_bad: bool = False,
    jobs: int | None = None,
) -> Recognizer:
    """A copy of an HMM recogniser, moved towards the speaker of a few labelled words.

    Give one take of each word: words that are left out move too, but gain little and can lose.
    The arguments are as for `train`.
    """
    contents = contents_of(recognizer)
    if not any(isinstance(stream.model, HmmModel) for stream in contents.sets[0].streams):
        raise DataError(
            f"only HMMs can be adapted, and the system '{contents.system.name}' has none. "
            "Train it again with the new recordings"
        )
    tokens = tokens_of(audio, words, None)
    if transcripts_of(tokens.audio, tokens.words):
        raise DataError(
            "adapting takes single words, and these are strings. Find their words with "
            "`wordrec align MODEL CORPUS -o words.csv`, and adapt with that manifest"
        )
    if unknown := sorted(set(tokens.words) - set(contents.words)):
        raise DataError(
            f"adapting adds no words, and the model lacks {', '.join(map(repr, unknown))}. "
            + choices_hint(unknown[0], contents.words)
        )
    if (count := len(set(tokens.speakers))) > 1:
        warn(f"These recordings come from {count} speakers; adapting is meant for one")
    with threads(job_count(jobs)):
        facts = survey(tokens.audio, sample_rate_hz)
        rows = usable_rows(facts, skip_bad)
        heard_hz = typical_bandwidth_hz([facts[row] for row in rows], contents.sample_rate_hz)
        warn_if_narrow("The new recordings", heard_hz, contents.bandwidth_hz)
        labels = [contents.words.index(tokens.words[row]) for row in rows]
        training, sets = contents.system.training, []
        for model_set, snr_db in zip(contents.sets, training.set_snrs_db, strict=True):
            each = front_ends(contents.system, Playback(contents.sample_rate_hz), snr_db)
            features = features_of([tokens.audio[row] for row in rows], sample_rate_hz, each)
            pairs = zip(model_set.streams, each, strict=True)
            streams = tuple(_adapted(stream, features[own], labels) for stream, own in pairs)
            sets.append(replace(model_set, streams=streams))
    added = Counter(labels)
    counts = tuple(count + added[word] for word, count in enumerate(contents.tokens))
    strings = contents.strings
    strings = strings and strings._replace(recordings=strings.recordings + len(labels))
    return Recognizer(replace(contents, sets=tuple(sets), tokens=counts, strings=strings))


def _adapted(stream: TrainedStream, sequences: list[Floats], labels: list[int]) -> TrainedStream:
    if not isinstance(stream.model, HmmModel):
        return stream
    tokens: dict[int, list[Floats]] = {}
    for label, sequence in zip(labels, stream.projected(sequences), strict=True):
        tokens.setdefault(label, []).append(sequence)
    return stream._replace(model=adapted(stream.model, tokens))
