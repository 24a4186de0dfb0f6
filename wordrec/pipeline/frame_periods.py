"""The time that one frame of exported features stands for."""

import math
from collections.abc import Iterable, Iterator

from wordrec.audio.altering.base import Playback
from wordrec.corpus.tokens import Audio
from wordrec.features.segment import Segment
from wordrec.pipeline.extraction import hearing_of
from wordrec.pipeline.front_end import front_ends
from wordrec.system import System


def frame_periods_ms(
    system: System, rate_hz: int, audio: Iterable[Audio], sample_rate_hz: int | None
) -> Iterator[float]:
    """For each utterance, the period of the frames that `exported_features` gives.

    That is the extractor's hop, unless every word gets the same number of frames. Those then share
    the word's own duration.
    """
    extractor, frames = system.main.features, system.main.steps.frames
    longest_ms = math.inf
    if isinstance(extractor, Segment):
        frames, longest_ms = frames or 1, extractor.span_ms or math.inf
    cutter = front_ends(system, Playback(rate_hz))[0].cutter
    for item in audio:
        if frames is None:
            yield extractor.output_hop_ms
        else:
            span = hearing_of(item, sample_rate_hz).cut(cutter)[1]
            yield min(1000 * (span.stop - span.start) / rate_hz, longest_ms) / frames
