"""The DET curve: misses against false alarms, as the threshold on the confidence moves."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Floats

_MOST_POINTS = 200
# A float64 holds no more decimal places of a confidence.
_MOST_DECIMALS = 15


class Point(NamedTuple):
    """What one threshold gives. A rate is None if there was no audio of its kind."""

    threshold: float
    miss_rate: float
    unknown_accepted_rate: float | None
    false_alarms_per_hour: float | None


def _accepted(confidences: Floats, threshold: float) -> int:
    return int(np.count_nonzero(confidences >= threshold))


def _shortest_decimal(above: float, at_most: float) -> float:
    """The number in that range which has the fewest decimal places."""
    for decimals in range(1, _MOST_DECIMALS + 1):
        scale = 10**decimals
        candidate = round((math.floor(above * scale) + 1) / scale, decimals)
        if above < candidate <= at_most:
            return candidate
    return at_most


@dataclass(frozen=True, eq=False)
class Detection:
    """The confidences behind the trade-off. A sound is accepted at or above the threshold.

    Attributes:
        threshold: The model's own.
        commands: How many tokens of known words were tested.
        hits: The confidence of each of those whose best word was right. The rest always miss.
        unknown: That of each token of a word which the model lacks.
        triggers: That of each sound which a listener found in `hours` of running speech.
        is_listened: The commands too had to be found by a listener, in long recordings.
    """

    threshold: float
    commands: int
    hits: Floats
    unknown: Floats
    triggers: Floats
    hours: float
    is_listened: bool = False

    def at(self, threshold: float) -> Point:
        unknown_accepted_rate = None
        if len(self.unknown):
            unknown_accepted_rate = _accepted(self.unknown, threshold) / len(self.unknown)
        false_alarms_per_hour = None
        if self.hours:
            false_alarms_per_hour = _accepted(self.triggers, threshold) / self.hours
        miss_rate = 1 - _accepted(self.hits, threshold) / self.commands
        return Point(threshold, miss_rate, unknown_accepted_rate, false_alarms_per_hour)

    def allowing(self, alarms: Floats, count: float) -> Point | None:
        """The fewest misses with at most `count` of `alarms` accepted, if any threshold can."""
        if count >= len(alarms):
            return self.at(0.0)
        highest_refused = float(np.sort(alarms)[::-1][int(count)])
        # No threshold can be above 1.
        confidences = np.concatenate([self.hits, self.unknown, self.triggers, [1]])
        higher = confidences[confidences > highest_refused]
        if not len(higher):
            return None
        # Any threshold in the gap gives the same counts, so take one that is short to type.
        return self.at(_shortest_decimal(highest_refused, float(higher.min())))

    def curve(self, alarms: Floats) -> list[Point]:
        """From the most false alarms to none. It is thinned out only where they are many."""
        counts = np.arange(len(alarms) + 1)
        if len(counts) > _MOST_POINTS:
            counts = np.unique(np.geomspace(1, len(counts), _MOST_POINTS).round() - 1)
        points = (self.allowing(alarms, count) for count in counts[::-1])
        return list(dict.fromkeys(point for point in points if point is not None))

    @property
    def most_per_hour(self) -> float:
        """The exact Poisson 95% upper bound on false alarms an hour, at the model's threshold."""
        from scipy.special import gammaincinv

        count = _accepted(self.triggers, self.threshold)
        return float(gammaincinv(count + 1, 0.95)) / self.hours

    @property
    def per_hour_interval(self) -> tuple[float, float]:
        """The exact two-sided 95% interval of that rate (Garwood, 1936)."""
        from scipy.special import gammaincinv

        count = _accepted(self.triggers, self.threshold)
        low = float(gammaincinv(count, 0.025)) if count else 0.0
        high = float(gammaincinv(count + 1, 0.975))
        return low / self.hours, high / self.hours

    @property
    def miss_interval(self) -> tuple[float, float]:
        """The exact 95% interval (Clopper and Pearson, 1934), if commands are independent."""
        from scipy.special import betaincinv

        hits = _accepted(self.hits, self.threshold)
        misses = self.commands - hits
        low = float(betaincinv(misses, hits + 1, 0.025)) if misses else 0.0
        high = float(betaincinv(misses + 1, hits, 0.975)) if hits else 1.0
        return low, high

    def to_json(self) -> dict[str, Any]:
        record: dict[str, Any] = self.at(self.threshold)._asdict()
        record["commands"] = self.commands
        record["miss_rate_interval"] = list(self.miss_interval)
        record["listened"] = self.is_listened
        if len(self.unknown):
            record["unknown_words"] = {
                "tokens": len(self.unknown),
                "accepted": _accepted(self.unknown, self.threshold),
                "curve": [point._asdict() for point in self.curve(self.unknown)],
            }
        if self.hours:
            record["running_speech"] = {
                "hours": self.hours,
                "false_alarms": _accepted(self.triggers, self.threshold),
                "per_hour_interval": list(self.per_hour_interval),
                "per_hour_upper_bound": self.most_per_hour,
                "curve": [point._asdict() for point in self.curve(self.triggers)],
            }
        return record
