"""The listener's decision: a logistic model of whether a candidate is its best word."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, log_odds, logistic
from wordrec.pipeline.calibration.logistic import fit_logistic
from wordrec.pipeline.calibration.threshold import FALSE_ALARMS_PER_HOUR, FalseAlarms

# The log odds that rivalry costs a command: just before it, just after it, and talk before it.
RIVALRY_WEIGHTS = (4.0, 4.0, 12.0)
# The same for the mean fit of the states, their weakest stretch, and the length of their briefest.
_FIT_WEIGHTS = (1.4, 0.6, 4.0)
_OWN_INPUTS = len(RIVALRY_WEIGHTS + _FIT_WEIGHTS)
# A few takes cannot settle so many weights, so the fit is drawn towards those above. Those of
# rivalry say how commands are given rather than how they sound, and are held more firmly.
_RIDGE = 1.5
_RIVALRY_RIDGE = 100.0
# A candidate in the background counts once. Each kind of `SceneInputs` counts so much in all.
_SCENE_WEIGHTS = (100.0, 20.0, 50.0)
_UNCOUNTED = FalseAlarms(0.0, ())


class SceneInputs(NamedTuple):
    """Of the candidates in held-out takes, each (candidates, inputs).

    Attributes:
        takes: Those that were heard as the right word.
        parts: Those in the start or the end of a take.
        unknown: Those that are found once the take's own word is left out of the model.
    """

    takes: Floats
    parts: Floats
    unknown: Floats


@dataclass(frozen=True)
class Decision:
    """Its inputs are those that the weights above name, and then `FusedScores.inputs`.

    Attributes:
        weights: One for each input.
        even_bias: With this bias, the odds are those of the takes against all else.
        threshold: The confidence that is meant to give FALSE_ALARMS_PER_HOUR.
        judges_clips: It gives a clip's confidence too, as too few words were trained together to
            stand for unknown ones.
        biases: Those that make it so: for commands, and for words that may be anywhere.
        false_alarms: The confidences of the background's candidates.
    """

    weights: tuple[float, ...]
    even_bias: float
    threshold: float
    judges_clips: bool = False
    biases: tuple[float, ...] = (0.0, 0.0)
    false_alarms: FalseAlarms = _UNCOUNTED

    @classmethod
    def fitted(cls, scenes: SceneInputs, background: Floats, threshold: float) -> "Decision":
        """`background` holds the inputs of its candidates: (candidates, inputs)."""
        inputs = np.concatenate([*scenes, background])
        counts = [*map(len, scenes), len(background)]
        each = np.array([*_SCENE_WEIGHTS, len(background)]) / np.maximum(counts, 1)
        prior = np.zeros(inputs.shape[1])
        prior[:_OWN_INPUTS] = RIVALRY_WEIGHTS + _FIT_WEIGHTS
        is_take = np.arange(len(inputs)) < len(scenes.takes)
        ridges = np.full(inputs.shape[1], _RIDGE)
        ridges[: len(RIVALRY_WEIGHTS)] = _RIVALRY_RIDGE
        *weights, bias = fit_logistic(inputs, is_take, np.repeat(each, counts), ridges, prior)
        return cls(tuple(map(float, weights)), float(bias), threshold, not len(scenes.unknown))

    @staticmethod
    def input_count(background_count: int) -> int:
        return _OWN_INPUTS + background_count + 1

    def confidences(self, inputs: Floats, anywhere: Sequence[bool] | np.ndarray) -> Floats:
        """`anywhere` says for each candidate whether its word may lie within a sentence."""
        return logistic(inputs @ self.weights + np.take(self.biases, np.array(anywhere, int)))

    def shifted(self, shift: float) -> "Decision":
        """With this added to all its log odds, now and whenever it is calibrated again."""
        return replace(
            self,
            threshold=float(logistic(log_odds(self.threshold) + shift)),
            biases=tuple(bias + shift for bias in self.biases),
            false_alarms=self.false_alarms.shifted(shift),
        )

    def calibrated(self, inputs: Floats, anywhere: np.ndarray, hours: float) -> "Decision":
        """With the biases for these candidates, from so many `hours` of background.

        A word that is like nothing there could do with any bias, and so gets no more than even
        odds at the threshold. That keeps out its own parts.
        """
        scores = inputs @ self.weights
        per_hour = FALSE_ALARMS_PER_HOUR / max(len(set(anywhere.tolist())), 1)
        biases = []
        alarms = []
        for kind in (False, True):
            own = scores[anywhere == kind] + self.even_bias
            least = max(FalseAlarms.of(hours, logistic(own)).threshold(per_hour), 0.5)
            shift = float(log_odds(self.threshold) - log_odds(least))
            biases.append(self.even_bias + shift)
            alarms += logistic(own + shift).tolist()
        return replace(self, biases=tuple(biases), false_alarms=FalseAlarms.of(hours, alarms))
