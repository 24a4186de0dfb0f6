"""Leaving a cough or another voice out of a phrase, where only the model can tell them apart."""

from collections.abc import Iterator
from typing import NamedTuple

from wordrec._support.arrays import Floats
from wordrec.audio.finding.endpoints import Endpointer

# If leaving parts out changes the word, the confidence is multiplied by this for each of them, so
# that "open left" is not heard as "open".
PART_LEFT_OUT_FACTOR = 0.8
# Nothing is left out unless the word that remains is more likely right than wrong.
LEAST_CROP_CONFIDENCE = 0.5


class Crop(NamedTuple):
    """Some of a recording's samples, and the factor for the confidence of a word in them."""

    span: slice
    factor: float


def crops_at_pauses(endpoints: Endpointer, samples: Floats, rate_hz: int) -> Iterator[Crop]:
    """The recording without its first part, without its last, and without both."""
    middles = [(pause.start + pause.stop) // 2 for pause in endpoints.pauses(samples, rate_hz)]
    if middles:
        yield Crop(slice(middles[0], len(samples)), PART_LEFT_OUT_FACTOR)
        yield Crop(slice(0, middles[-1]), PART_LEFT_OUT_FACTOR)
    if len(middles) > 1:
        yield Crop(slice(middles[0], middles[-1]), PART_LEFT_OUT_FACTOR**2)
