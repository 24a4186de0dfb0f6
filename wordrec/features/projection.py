"""The steps that are one affine map, fitted on training frames: lifter and principal components."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec.errors import SettingError
from wordrec.features.base import Extractor
from wordrec.features.fbe import convolution_matrix
from wordrec.features.mel import cosine_basis
from wordrec.features.steps import Steps


class Projection(NamedTuple):
    """x -> (x - centre) @ matrix, on the first len(centre) columns. Any others pass unchanged."""

    centre: Floats
    matrix: Floats

    def apply(self, frames: Floats) -> Floats:
        width = len(self.centre)
        projected = (frames[:, :width] - self.centre) @ self.matrix
        return projected if width == frames.shape[1] else np.hstack([projected, frames[:, width:]])

    def arrays(self) -> Arrays:
        return self._asdict()


def needs_training_data(steps: Steps) -> bool:
    return steps.lifter == "statistical" or steps.principal_components is not None


def fit_projection(
    extractor: Extractor, steps: Steps, sequences: Sequence[Floats], width: int
) -> Projection | None:
    """The map that `steps` asks for on `width` columns, or None if it asks for none."""
    if not steps.has_projection:
        return None
    matrix: Floats = np.eye(width)
    is_fitted = needs_training_data(steps)
    mean, covariance = _moments(sequences, width) if is_fitted else (np.zeros(width), matrix)
    if steps.lifter != "none":
        static = width // (steps.deltas + 1)
        block = _lifter_matrix(extractor, steps, covariance[:static, :static])
        matrix = np.kron(np.eye(steps.deltas + 1), block)
    if steps.principal_components is None:
        return Projection(np.zeros(width, np.float32), matrix.astype(np.float32))
    components = _principal_components(
        matrix.T @ covariance @ matrix, steps.principal_components, steps.standardise_components
    )
    return Projection(mean.astype(np.float32), (matrix @ components).astype(np.float32))


def _moments(sequences: Sequence[Floats], width: int) -> tuple[Floats, Floats]:
    count = sum(map(len, sequences))
    mean = sum(frames[:, :width].sum(axis=0, dtype=np.float64) for frames in sequences) / count
    scatter = np.zeros((width, width))
    for frames in sequences:
        centred = frames[:, :width] - mean
        scatter += centred.T @ centred
    return np.asarray(mean), scatter / count


def _deviations(covariance: Floats) -> Floats:
    variances = np.diag(covariance)
    return np.sqrt(np.where(variances > 1e-12, variances, 1.0))


def _lifter_matrix(extractor: Extractor, steps: Steps, covariance: Floats) -> Floats:
    """Weights on cepstra, or a filter across log energies (Paliwal, 1999)."""
    channels = len(covariance)
    if extractor.kind == "cepstra":
        quefrencies = extractor.quefrencies()
    else:
        if steps.lifter_order >= channels:
            raise SettingError(f"steps.lifter_order must be below the {channels} channels")
        quefrencies = np.arange(channels)
        basis = cosine_basis(channels, channels)
        covariance = basis.T @ covariance @ basis
    weights: Floats
    if steps.lifter == "statistical":
        weights = 1 / _deviations(covariance)
    else:
        weights = _lifter_weights(steps, quefrencies)
    if extractor.kind == "energies":
        return convolution_matrix(_lifter_taps(weights, steps.lifter_order), channels)
    # The formulas begin at c1. Some would give c0 no weight, and so delete it.
    return np.diag(weights if steps.lifter == "statistical" else np.where(quefrencies, weights, 1))


def _lifter_weights(steps: Steps, quefrencies: Ints) -> Floats:
    """Paliwal's eq. 4, 6 and 7. D is the highest quefrency, the power is s and the width is tau."""
    index = quefrencies.astype(np.float64)
    if steps.lifter == "linear":
        return index
    if steps.lifter == "sinusoidal":
        count = max(1.0, index.max())
        return 1 + count / 2 * np.sin(np.pi * index / count)
    return index**steps.lifter_power * np.exp(-(index**2) / (2 * steps.lifter_width**2))


def _lifter_taps(weights: Floats, order: int) -> Floats:
    """A linear-phase FIR filter of `order` that lifters across channels, by the window method.

    With N channels, cepstral coefficient i measures pi * i / N radians a channel, so `weights`,
    for i from 0 to N - 1, sample the ideal response. Its impulse response is cut to length by
    a Hamming window. Of the symmetries that `order` allows, the closer in shape is taken.
    """
    angles = np.pi * (np.arange(1024) + 0.5) / 1024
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


def _principal_components(covariance: Floats, count: int, standardise: bool) -> Floats:
    """Eigenvectors of the correlation matrix (Dautrich, Rabiner and Martin, 1983, eq. 16)."""
    if count > len(covariance):
        raise SettingError(f"steps.principal_components can be at most {len(covariance)} here")
    deviations = _deviations(covariance)
    _, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    leading = vectors[:, ::-1][:, :count]
    return leading / deviations[:, None] if standardise else leading
