"""Lifters, as weights on cepstra and as filters across log energies (Paliwal, 1999)."""

import numpy as np

from wordrec._arrays import Floats, Ints


def lifter_weights(name: str, quefrencies: Ints, power: float, width: float) -> Floats:
    """Eq. 4, 6 and 7. The sinusoid spans the highest quefrency; `power` and `width` are s and tau."""
    index = quefrencies.astype(np.float64)
    if name == "linear":
        return index
    if name == "sinusoidal":
        count = max(1.0, index.max())
        return 1 + count / 2 * np.sin(np.pi * index / count)
    return index**power * np.exp(-(index**2) / (2 * width**2))


def lifter_taps(weights: Floats, order: int) -> Floats:
    """A linear-phase FIR filter of `order` that lifters across channels, by the window method.

    With N channels, cepstral coefficient i measures pi * i / N radians a channel, so `weights`,
    for i from 0 to N - 1, sample the ideal response. Its impulse response is cut to length by
    a Hamming window.
    """
    angles = np.pi * (np.arange(1024) + 0.5) / 1024
    response = np.interp(angles * len(weights) / np.pi, np.arange(len(weights)), weights)
    delays = np.arange(order + 1) - order / 2
    # An even filter of odd order is zero at the highest quefrency, and an odd one at the lowest.
    # Lifters exist to suppress the lowest.
    wave = np.sin if order % 2 else np.cos
    ideal = wave(-np.outer(delays, angles)) @ response / len(angles)
    return ideal * np.hamming(order + 3)[1:-1]
