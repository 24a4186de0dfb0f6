"""The DET curve: misses against false alarms, as the threshold on the confidence moves."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wordrec._support.arrays import Floats

_MOST_POINTS = 200


class Point(NamedTuple):
    """What one threshold gives. A rate is None if there was no audio of its kind."""

    threshold: float
    miss_rate: float
    unknown_accepted_rate: float | None
    false_alarms_per_hour: float | None


def _reaching(confidences: Floats, threshold: float) -> int:
    return int(np.count_nonzero(confidences >= threshold))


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
        return Point(
            threshold,
            1 - _reaching(self.hits, threshold) / self.commands,
            _reaching(self.unknown, threshold) / len(self.unknown) if len(self.unknown) else None,
            _reaching(self.triggers, threshold) / self.hours if self.hours else None,
        )

    def allowing(self, alarms: Floats, count: float) -> Point | None:
        """The fewest misses with at most `count` of `alarms` accepted, if any threshold can."""
        if count >= len(alarms):
            return self.at(0.0)
        refused = float(np.sort(alarms)[::-1][int(count)])
        above = np.concatenate([self.hits, self.unknown, self.triggers, [1]])
        if not len(above := above[above > refused]):
            return None
        # Any threshold in the gap gives the same counts, so take one that is short to type.
        rounded = (round(float(np.floor(refused * 10**d) + 1) / 10**d, d) for d in range(1, 16))
        return self.at(next((t for t in rounded if refused < t <= above.min()), float(above.min())))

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

        return float(gammaincinv(_reaching(self.triggers, self.threshold) + 1, 0.95)) / self.hours

    @property
    def per_hour_interval(self) -> tuple[float, float]:
        """The exact two-sided 95% interval of that rate (Garwood, 1936)."""
        from scipy.special import gammaincinv

        count = _reaching(self.triggers, self.threshold)
        low = float(gammaincinv(count, 0.025)) if count else 0.0
        return low / self.hours, float(gammaincinv(count + 1, 0.975)) / self.hours

    @property
    def miss_interval(self) -> tuple[float, float]:
        """The exact 95% interval (Clopper and Pearson, 1934), if commands are independent."""
        from scipy.special import betaincinv

        hits = _reaching(self.hits, self.threshold)
        misses = self.commands - hits
        low = float(betaincinv(misses, hits + 1, 0.025)) if misses else 0.0
        return low, float(betaincinv(misses + 1, hits, 0.975)) if hits else 1.0

    def to_json(self) -> dict[str, Any]:
        record: dict[str, Any] = {**self.at(self.threshold)._asdict(), "commands": self.commands}
        record |= {"miss_rate_interval": list(self.miss_interval), "listened": self.is_listened}
        if len(self.unknown):
            record["unknown_words"] = {
                "tokens": len(self.unknown),
                "accepted": _reaching(self.unknown, self.threshold),
                "curve": [point._asdict() for point in self.curve(self.unknown)],
            }
        if self.hours:
            record["running_speech"] = {
                "hours": self.hours,
                "false_alarms": _reaching(self.triggers, self.threshold),
                "per_hour_interval": list(self.per_hour_interval),
                "per_hour_upper_bound": self.most_per_hour,
                "curve": [point._asdict() for point in self.curve(self.triggers)],
            }
        return record
