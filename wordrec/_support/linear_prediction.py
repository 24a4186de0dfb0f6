"""Linear prediction on many frames at once (Markel and Gray, 1976)."""

import numpy as np

from wordrec._support.arrays import Floats

# Keeps the recursion stable on a frame that is perfectly predictable, such as a pure tone.
_MAX_REFLECTION = 1 - 1e-7


def levinson(autocorrelation: Floats) -> tuple[Floats, Floats]:
    """The Levinson-Durbin recursion on each row of `autocorrelation`, (frames, order + 1).

    Returns inverse filters of that shape, each beginning with 1, and residual powers, (frames,).
    """
    lags = np.asarray(autocorrelation, dtype=np.float64)
    filters = np.zeros_like(lags)
    filters[:, 0] = 1
    residual = np.maximum(lags[:, 0], 1e-30)
    for order in range(1, lags.shape[1]):
        reflection = -np.einsum("ij,ij->i", filters[:, :order], lags[:, order:0:-1]) / residual
        reflection = np.clip(reflection, -_MAX_REFLECTION, _MAX_REFLECTION)
        filters[:, 1 : order + 1] += reflection[:, None] * filters[:, order - 1 :: -1]
        residual = residual * (1 - reflection**2)
    return filters, residual


def cepstra(filters: Floats, count: int) -> Floats:
    """Cepstral coefficients 1 to `count` of the all-pole models 1 / A(z); (frames, count)."""
    padded = np.zeros((len(filters), max(count + 1, filters.shape[1])))
    padded[:, : filters.shape[1]] = filters
    result = np.zeros((len(filters), count + 1))
    for index in range(1, count + 1):
        earlier = result[:, 1:index] * padded[:, index - 1 : 0 : -1]
        result[:, index] = -padded[:, index] - earlier @ np.arange(1, index) / index
    return result[:, 1:]
