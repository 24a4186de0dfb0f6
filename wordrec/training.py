"""Training a recogniser from recordings."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from wordrec._support.threads import job_count, threads
from wordrec.corpus.advice import has_few_takes, training_notes
from wordrec.corpus.survey import corpus_rate_hz, survey, typical_bandwidth_hz, usable_rows
from wordrec.corpus.tokens import Audio, tokens_of
from wordrec.errors import warn
from wordrec.pipeline.extraction import gather, probe
from wordrec.pipeline.fitting import fit
from wordrec.pipeline.model_file import Contents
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
        skip_bad: Leave out unusable recordings with a warning, rather than stop.
        jobs: How many cores to use; by default, all. The result does not depend on it.
    """
    system = System.load(system, settings)
    tokens = tokens_of(audio, words, speakers)
    with threads(job_count(jobs)):
        facts = survey(tokens.audio, sample_rate_hz)
        rows = usable_rows(facts, skip_bad)
        facts = [facts[row] for row in rows]
        rate_hz = system.audio.rate_for(corpus_rate_hz(facts))
        probe(system, rate_hz)
        counts = Counter(tokens.words[row] for row in rows)
        vocabulary = sorted(counts)
        if lost := sorted(set(tokens.words) - set(counts)):
            warn(f"No usable recording is left of: {', '.join(lost)}. The model will not know them")
        if len(vocabulary) == 1:
            warn(
                f"The only word is {vocabulary[0]!r}, so the model will hear it in any speech. "
                "Add some other words, and ignore them when they are recognised"
            )
        warn_if_too_few(system, counts)
        numbers = {word: number for number, word in enumerate(vocabulary)}
        labels = np.array([numbers[tokens.words[row]] for row in rows])
        usable = [tokens.audio[row] for row in rows]

        for note in training_notes(usable, [tokens.words[row] for row in rows], sample_rate_hz):
            warn(note)
        source = partial(gather, usable, sample_rate_hz)
        fitted = fit(system, rate_hz, labels, [tokens.speakers[row] for row in rows], source)
    trained_on = tuple(counts[word] for word in vocabulary), typical_bandwidth_hz(facts, rate_hz)
    return Recognizer(
        Contents(system, rate_hz, fitted.sets, fitted.voiced, tuple(vocabulary), *trained_on)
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
