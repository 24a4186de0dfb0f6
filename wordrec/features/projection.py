"""The steps that are one affine map, fitted on training frames: lifter and principal components."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec.errors import SettingError
from wordrec.features.base import Extractor
from wordrec.features.lifters import convolution_matrix, lifter_taps, lifter_weights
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

    @property
    def parameter_count(self) -> int:
        return self.centre.size + self.matrix.size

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
    if needs_training_data(steps):
        mean, covariance = _moments(sequences, width)
    else:
        mean = np.zeros(width)
        covariance = np.eye(width)

    lifter = _lifter_matrix(extractor, steps, covariance)
    if steps.principal_components is None:
        return Projection(np.zeros(width, np.float32), lifter.astype(np.float32))

    components = _principal_components(
        lifter.T @ covariance @ lifter, steps.principal_components, steps.standardise_components
    )
    return Projection(mean.astype(np.float32), (lifter @ components).astype(np.float32))


def _moments(sequences: Sequence[Floats], width: int) -> tuple[Floats, Floats]:
    """The mean and the covariance of the first `width` columns, over all frames."""
    count = sum(map(len, sequences))
    mean = sum(frames[:, :width].sum(axis=0, dtype=np.float64) for frames in sequences) / count
    scatter = np.zeros((width, width))
    for frames in sequences:
        centred = frames[:, :width] - mean
        scatter += centred.T @ centred
    return np.asarray(mean), scatter / count


def _deviations(covariance: Floats) -> Floats:
    """Standard deviations, with 1 for a constant column so that they can be divided by."""
    variances = np.diag(covariance)
    return np.sqrt(np.where(variances > 1e-12, variances, 1.0))


def _lifter_matrix(extractor: Extractor, steps: Steps, covariance: Floats) -> Floats:
    """The lifter of the static columns, which is repeated for each order of deltas."""
    if steps.lifter == "none":
        return np.eye(len(covariance))
    orders = steps.deltas + 1
    static_count = len(covariance) // orders
    of_statics = covariance[:static_count, :static_count]
    if extractor.kind == "cepstra":
        block = _cepstral_lifter(steps, extractor.quefrencies(), of_statics)
    else:
        block = _energy_lifter(steps, of_statics)
    return np.kron(np.eye(orders), block)


def _cepstral_lifter(steps: Steps, quefrencies: Ints, covariance: Floats) -> Floats:
    """A diagonal matrix, with a weight for each cepstral coefficient."""
    if steps.lifter == "statistical":
        return np.diag(1 / _deviations(covariance))
    weights = lifter_weights(steps.lifter, quefrencies, steps.lifter_power, steps.lifter_width)
    # The formulas begin at c1. Some would give c0 no weight, and so delete it.
    return np.diag(np.where(quefrencies == 0, 1, weights))


def _energy_lifter(steps: Steps, covariance: Floats) -> Floats:
    """A filter across log energies, whose gains are the weights that their cepstra would get."""
    channels = len(covariance)
    if steps.lifter_order >= channels:
        raise SettingError(f"steps.lifter_order must be below the {channels} channels")
    weights: Floats
    if steps.lifter == "statistical":
        basis = cosine_basis(channels, channels)
        weights = 1 / _deviations(basis.T @ covariance @ basis)
    else:
        quefrencies = np.arange(channels)
        weights = lifter_weights(steps.lifter, quefrencies, steps.lifter_power, steps.lifter_width)
    return convolution_matrix(lifter_taps(weights, steps.lifter_order), channels)


def _principal_components(covariance: Floats, count: int, standardise: bool) -> Floats:
    """Eigenvectors of the correlation matrix (Dautrich, Rabiner and Martin, 1983, eq. 16)."""
    if count > len(covariance):
        raise SettingError(f"steps.principal_components can be at most {len(covariance)} here")
    deviations = _deviations(covariance)
    _, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    leading = vectors[:, ::-1][:, :count]
    return leading / deviations[:, None] if standardise else leading
