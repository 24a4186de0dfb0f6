"""The features that `wordrec features` exports, and the time that each frame stands for."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

from wordrec._support.arrays import Floats
from wordrec._support.threads import batch_map
from wordrec.audio.transforms.base import Playback
from wordrec.corpus import Utterance
from wordrec.corpus.official_split import training_rows
from wordrec.corpus.tokens import Audio
from wordrec.errors import SettingError
from wordrec.features.projection import needs_training_data
from wordrec.pipeline.front_end.extraction import probe, signal_of
from wordrec.pipeline.front_end.specs import FrontEnd, front_ends
from wordrec.system import System


def _front_end(system: System, rate_hz: int, item: Audio) -> FrontEnd:
    """A string is exported whole."""
    trim = not (isinstance(item, Utterance) and item.is_sequence)
    return replace(front_ends(system, Playback(rate_hz), trim=trim)[0], levels="none")


def check_unlabelled(system: System) -> None:
    """Raise SettingError if its features cannot be made without their words."""
    learnt = {
        "steps.tandem_units": system.main.steps.tandem_units is not None,
        "speakers.normalisation": system.speakers.normalisation != "none",
    }
    for key, is_set in learnt.items():
        if is_set:
            raise SettingError(f"{key} learns from the words, so it works only in a trained model")


def exported_features(
    system: System, rate_hz: int, audio: Sequence[Audio], sample_rate_hz: int | None
) -> Iterator[Floats]:
    """What the system's first back-end would be given. No step is fitted on a test split."""
    check_unlabelled(system)
    probe(system, rate_hz)

    def extract_batch(batch: Sequence[Audio]) -> list[Floats]:
        return [
            signal_of(item, sample_rate_hz).features(_front_end(system, rate_hz, item))
            for item in batch
        ]

    sequences = chain.from_iterable(batch_map(extract_batch, audio, 64, "Features"))
    if needs_training_data(system.main.steps):
        seen = list(sequences)
        fitting = [seen[row] for row in training_rows(audio)]
    else:
        seen = fitting = [next(sequences)]
    projection = _front_end(system, rate_hz, audio[0]).fit_projection(fitting)
    for frames in chain(seen, sequences):
        yield frames if projection is None else projection.apply(frames)


def frame_periods_ms(
    system: System, rate_hz: int, audio: Iterable[Audio], sample_rate_hz: int | None
) -> Iterator[float]:
    """For each utterance, the period of the frames that `exported_features` gives.

    That is the extractor's hop, unless every word gets the same number of frames. Those then divide
    the word's own duration.
    """
    extractor = system.main.features
    frames = system.main.steps.frames
    longest_ms = math.inf
    if extractor.segment_ms is not None:
        frames = frames or 1
        longest_ms = extractor.segment_ms
    for item in audio:
        if frames is None:
            yield extractor.output_hop_ms
        else:
            cutter = _front_end(system, rate_hz, item).cutter
            _, word = signal_of(item, sample_rate_hz).cut(cutter)
            duration_ms = 1000 * (word.stop - word.start) / rate_hz
            yield min(duration_ms, longest_ms) / frames
