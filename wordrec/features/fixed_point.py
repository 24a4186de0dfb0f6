"""All-pole models of speech in white noise (Ephraim, Wilpon and Rabiner, 1987, section 2)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.linear_prediction import levinson

_MAX_STEPS = 30
# Of the golden-section search for the noise's power.
_SEARCH_STEPS = 14
_GOLDEN = (np.sqrt(5) - 1) / 2
# After the first step, the noise has at least this fraction of the model's gain.
_LEAST_NOISE_OVER_GAIN = 1e-3


class Estimate(NamedTuple):
    """Per frame: the speech's autocorrelation, the noise's power, and the distortion of eq. 6."""

    autocorrelation: Floats
    noise: Floats
    distortion: Floats


class _AllPole(NamedTuple):
    """Per frame: an all-pole model's autocorrelation, its gain, and its spectrum."""

    autocorrelation: Floats
    gain: Floats
    spectrum: Floats


class _Fitter:
    """Fits all-pole models to one-sided spectra, (frames, bins), by the autocorrelation method."""

    def __init__(self, bins: int, order: int) -> None:
        fft_size = 2 * (bins - 1)
        # They give the mean over both sides of a spectrum, where only the end bins have no twin.
        self.bin_weights = np.full(bins, 2 / fft_size)
        self.bin_weights[[0, -1]] /= 2
        angles = np.outer(np.arange(bins), np.arange(order + 1)) * (2 * np.pi / fft_size)
        self._cosines = np.cos(angles)
        self._sines = np.sin(angles)

    def fit(self, spectra: Floats) -> _AllPole:
        lags = (spectra * self.bin_weights) @ self._cosines
        filters, gain = levinson(lags)
        filter_power = (filters @ self._cosines.T) ** 2 + (filters @ self._sines.T) ** 2
        return _AllPole(lags, gain, gain[:, None] / filter_power)


def fixed_point_estimate(power: Floats, order: int, tolerance: float) -> Estimate:
    """The estimate at which `descend` comes to rest."""
    *_, last = descend(power, order, tolerance)
    return last


def descend(power: Floats, order: int, tolerance: float) -> Iterator[Estimate]:
    """The estimates from periodograms (frames, bins) after each step.

    Each step fits an all-pole model P to `power` * P / (P + noise), then finds the noise power
    that brings P + noise closest to `power`. A frame stops once its Itakura-Saito distortion
    falls by no more than `tolerance`, and keeps the better of its last two models.
    """
    fitter = _Fitter(power.shape[1], order)
    weights = fitter.bin_weights
    # The distortion does not depend on scale, and unit power keeps the search's range fixed.
    scale = np.maximum(power @ weights, 1e-30)[:, None]
    power = np.maximum(power / scale, 1e-12)

    lags, gain, speech = fitter.fit(power)
    noise, distortion = _best_noise(power, speech, weights, _least_first_noise(speech) * gain)
    active = np.arange(len(power))
    for _ in range(_MAX_STEPS):
        yield Estimate(lags * scale, noise * scale[:, 0], distortion.copy())
        if not len(active):
            return

        observed = power[active]
        current = speech[active]
        model = fitter.fit(observed * current / (current + noise[active, None]))
        least_noise = _LEAST_NOISE_OVER_GAIN * model.gain
        new_noise, new_distortion = _best_noise(observed, model.spectrum, weights, least_noise)

        fall = distortion[active] - new_distortion
        is_better = fall > 0
        improved = active[is_better]
        lags[improved] = model.autocorrelation[is_better]
        speech[improved] = model.spectrum[is_better]
        noise[improved] = new_noise[is_better]
        distortion[improved] = new_distortion[is_better]
        active = active[fall > tolerance]


def _least_first_noise(speech: Floats) -> Floats:
    """Eq. 7: the least noise for the first filter, over the model's gain.

    With no noise that filter would pass everything, and the descent would never start. The
    dynamic range is that between the loudest and the quietest 8 of 32 equal bands.
    """
    bands = speech[:, :-1].reshape(len(speech), 32, -1).mean(axis=2)
    ranked = np.sort(bands, axis=1)
    dynamic_range = ranked[:, -8:].sum(axis=1) / ranked[:, :8].sum(axis=1)
    return np.select([dynamic_range < 10, dynamic_range < 60], [2.0, 1.0], 0.1)


def _best_noise(
    power: Floats, speech: Floats, bin_weights: Floats, least_noise: Floats
) -> tuple[Floats, Floats]:
    """Each frame's noise power and distortion, by golden-section search over its logarithm."""
    power = power.astype(np.float32)
    speech = speech.astype(np.float32)
    bin_weights = bin_weights.astype(np.float32)

    def distortion_at(log_noise: Floats) -> Floats:
        ratio = power / (speech + np.exp(log_noise).astype(np.float32)[:, None])
        return ((ratio - np.log(ratio)) @ bin_weights).astype(np.float64) - 1

    low = np.log(np.maximum(least_noise, 1e-12))
    high = np.maximum(low, 0.0)  # the noise cannot usefully exceed the frame's whole power
    best = low + _GOLDEN * (high - low)
    best_distortion = distortion_at(best)
    for _ in range(_SEARCH_STEPS):
        trial = low + high - best
        trial_distortion = distortion_at(trial)
        is_better = trial_distortion < best_distortion
        loser = np.where(is_better, best, trial)
        best = np.where(is_better, trial, best)
        best_distortion = np.minimum(best_distortion, trial_distortion)
        # The minimum cannot lie beyond the loser, which becomes that end of the bracket.
        low = np.where(loser < best, loser, low)
        high = np.where(loser < best, high, loser)
    return np.exp(best), best_distortion
