"""All-pole models of speech in white noise (Ephraim, Wilpon and Rabiner, 1987, section 2)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.linear_prediction import levinson

_MAX_STEPS = 30
_SEARCH_STEPS = 14
_GOLDEN = (np.sqrt(5) - 1) / 2


class Estimate(NamedTuple):
    """Per frame: the speech's autocorrelation, the noise's power, and the distortion of eq. 6."""

    autocorrelation: Floats
    noise: Floats
    distortion: Floats


def descend(power: Floats, order: int, tolerance: float) -> Iterator[Estimate]:
    """The estimates from periodograms (frames, bins) after each step; the last is the answer.

    Each step fits an all-pole model P to `power` * P / (P + noise), then finds the noise power
    that brings P + noise closest to `power`. A frame stops once its Itakura-Saito distortion
    falls by no more than `tolerance`, and keeps the better of its last two models.
    """
    size = 2 * (power.shape[1] - 1)
    weights = np.full(power.shape[1], 2 / size)
    weights[[0, -1]] /= 2
    angles = np.outer(np.arange(power.shape[1]), np.arange(order + 1)) * (2 * np.pi / size)
    cosines = np.cos(angles)
    sines = np.sin(angles)
    # The distortion does not depend on scale, and unit power keeps the search's range fixed.
    scale = np.maximum(power @ weights, 1e-30)[:, None]
    power = np.maximum(power / scale, 1e-12)

    def fit(spectra: Floats) -> tuple[Floats, Floats, Floats]:
        lags = (spectra * weights) @ cosines
        filters, gain = levinson(lags)
        return lags, gain, gain[:, None] / ((filters @ cosines.T) ** 2 + (filters @ sines.T) ** 2)

    lags, gain, model = fit(power)
    noise, distortion = _best_noise(power, model, weights, _least_first_noise(model) * gain)
    active = np.arange(len(power))
    for _ in range(_MAX_STEPS):
        yield Estimate(lags * scale, noise * scale[:, 0], distortion.copy())
        if not len(active):
            return
        current = model[active]
        new_lags, gain, new_model = fit(power[active] * current / (current + noise[active, None]))
        new_noise, new_distortion = _best_noise(power[active], new_model, weights, 1e-3 * gain)
        fall = distortion[active] - new_distortion
        better = fall > 0
        kept = active[better]
        lags[kept] = new_lags[better]
        model[kept] = new_model[better]
        noise[kept] = new_noise[better]
        distortion[kept] = new_distortion[better]
        active = active[fall > tolerance]


def _least_first_noise(model: Floats) -> Floats:
    """Eq. 7: the least noise for the first filter, over the model's gain. It stops H = 1."""
    bands = np.sort(model[:, :-1].reshape(len(model), 32, -1).mean(axis=2), axis=1)
    dynamic_range = bands[:, -8:].sum(axis=1) / bands[:, :8].sum(axis=1)
    return np.select([dynamic_range < 10, dynamic_range < 60], [2.0, 1.0], 0.1)


def _best_noise(
    power: Floats, model: Floats, weights: Floats, least: Floats
) -> tuple[Floats, Floats]:
    """Golden-section search over the logarithm of the noise power, for all frames at once."""
    power32, model32, weights32 = (array.astype(np.float32) for array in (power, model, weights))

    def distortion(log_noise: Floats) -> Floats:
        ratio = power32 / (model32 + np.exp(log_noise).astype(np.float32)[:, None])
        return ((ratio - np.log(ratio)) @ weights32).astype(np.float64) - 1

    low = np.log(np.maximum(least, 1e-12))
    high = np.maximum(low, 0.0)  # the noise cannot usefully exceed the frame's whole power
    best = low + _GOLDEN * (high - low)
    best_value = distortion(best)
    for _ in range(_SEARCH_STEPS):
        other = low + high - best
        other_value = distortion(other)
        improved = other_value < best_value
        loser = np.where(improved, best, other)
        best = np.where(improved, other, best)
        best_value = np.minimum(best_value, other_value)
        low = np.where(loser < best, loser, low)
        high = np.where(loser < best, high, loser)
    return np.exp(best), best_value
