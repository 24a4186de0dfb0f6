"""Features for use outside a recogniser."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from wordrec._arrays import Floats
from wordrec._progress import tracked
from wordrec._threads import batches, thread_map
from wordrec.audio.conditions import Signal
from wordrec.corpus import AudioFacts, Corpus
from wordrec.features.projection import needs_training_data
from wordrec.fitting import check_system
from wordrec.front_end import FrontEnd, extract_all
from wordrec.inputs import Audio, recording_of
from wordrec.model_set import front_ends
from wordrec.survey import corpus_rate_hz
from wordrec.system import System

_BATCH_UTTERANCES = 64


def extract(
    audio: Sequence[Audio], sample_rate_hz: int | None, wanted: Sequence[FrontEnd]
) -> Iterator[list[Floats]]:
    """Each utterance's features under each front end. No audio is kept, to spare memory."""

    def extract_batch(batch: slice) -> list[list[Floats]]:
        recordings = (recording_of(item, sample_rate_hz) for item in audio[batch])
        return [extract_all(Signal(each.samples, each.rate_hz), wanted) for each in recordings]

    pieces = batches(len(audio), _BATCH_UTTERANCES)
    for part in tracked(thread_map(extract_batch, pieces), "Features", len(pieces)):
        yield from part


def corpus_features(
    system: System, corpus: Corpus, facts: Sequence[AudioFacts], raw_rate_hz: int | None
) -> Iterator[Floats]:
    """What the system's first back-end would be given. Any fitted step is fitted on all of it."""
    rate_hz = system.audio.rate_for(corpus_rate_hz(facts))
    check_system(system, rate_hz)
    front_end = replace(front_ends(system, rate_hz)[0], levels="none")
    sequences = (frames for (frames,) in extract(corpus.utterances, raw_rate_hz, [front_end]))
    seen = list(sequences) if needs_training_data(front_end.steps) else [next(sequences)]
    projection = front_end.fit_projection(seen)
    for frames in chain(seen, sequences):
        yield frames if projection is None else projection.apply(frames)
