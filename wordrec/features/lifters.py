"""Lifters, as weights on cepstra and as filters across log energies (Paliwal, 1999)."""

import numpy as np

from wordrec._support.arrays import Floats, Ints

# A filter's ideal response is integrated over this many frequencies.
_RESPONSE_POINTS = 1024


def lifter_weights(name: str, quefrencies: Ints, power: float, width: float) -> Floats:
    """The weights of the linear, sinusoidal or exponential lifter: eq. 4, 6 and 7.

    D is the highest quefrency. `power` and `width` are the exponential lifter's s and tau.
    """
    index = quefrencies.astype(np.float64)
    if name == "linear":
        return index
    if name == "sinusoidal":
        highest = max(1.0, index.max())
        return 1 + highest / 2 * np.sin(np.pi * index / highest)
    return index**power * np.exp(-(index**2) / (2 * width**2))


def lifter_taps(weights: Floats, order: int) -> Floats:
    """A linear-phase FIR filter of `order` that lifters across channels, by the window method.

    With N channels, cepstral coefficient i measures pi * i / N radians a channel, so `weights`,
    for i from 0 to N - 1, sample the ideal response. Its impulse response is cut to length by
    a Hamming window. Of the symmetries that `order` allows, the closer in shape is taken.
    """
    angles = np.pi * (np.arange(_RESPONSE_POINTS) + 0.5) / _RESPONSE_POINTS
    response = np.interp(angles * len(weights) / np.pi, np.arange(len(weights)), weights)
    delays = np.arange(order + 1) - order / 2
    taper = np.hamming(order + 3)[1:-1]

    # Sines give antisymmetric taps, which are zero at the lowest quefrency as a lifter nearly is.
    # Cosines give symmetric ones, which at an even order can also pass the highest.
    candidates = [np.sin(-np.outer(delays, angles))]
    if order % 2 == 0:
        candidates.append(np.cos(np.outer(delays, angles)))

    def taps(waves: Floats) -> Floats:
        return taper * (waves @ response) / len(angles)

    def likeness(waves: Floats) -> float:
        gains = taps(waves) @ waves
        return float(gains @ response / np.linalg.norm(gains))

    return taps(max(candidates, key=likeness))


def convolution_matrix(taps: Floats, channels: int) -> Floats:
    """(channels, channels - order): multiplying a frame by it filters across the channels."""
    order = len(taps) - 1
    outputs = np.arange(channels - order)
    matrix = np.zeros((channels, len(outputs)), np.float32)
    for delay, tap in enumerate(taps):
        matrix[outputs + order - delay, outputs] = tap
    return matrix
