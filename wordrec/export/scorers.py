"""The tables of what scores a model's states: Gaussian mixtures or a network, mostly in 16 bits."""

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.backends.capabilities import PortableModel, PortableNetwork
from wordrec.backends.hmm.mixtures import Mixtures
from wordrec.export import structs

# runtime/matrices.c works on this many rows of a matrix at once.
_INTERLEAVED_ROWS = 3


def scorer_table(model: PortableModel, *, for_first_pass: bool = False) -> structs.Scorer:
    if model.network is not None:
        return structs.Scorer(
            states=model.state_count,
            least_frames=model.least_frames,
            network=[_network(model.network)],
        )
    parts = model.quick_mixtures if for_first_pass else model.mixtures
    return structs.Scorer(
        states=model.state_count,
        least_frames=1 if for_first_pass else model.least_frames,
        parts=len(parts),
        mixtures=[_mixtures(part) for part in parts],
    )


def _network(network: PortableNetwork) -> structs.Network:
    weights = network.weights
    matrices = [_matrix(weights.input_weights.T, weights.input_biases)]
    for layer, biases in zip(weights.hidden_weights, weights.hidden_biases, strict=True):
        matrices.append(_matrix(layer.T, biases))
    matrices.append(_matrix(weights.output_weights.T, weights.output_biases))

    scaling = network.scaling
    return structs.Network(
        dimensions=len(scaling.centre),
        stride=network.stride_frames,
        layers=len(network.dilations),
        has_energies=network.takes_energies,
        centre=scaling.centre,
        scale=scaling.scale,
        mean_fraction=scaling.mean_fraction,
        weighting_db=scaling.weighting_db,
        farthest=scaling.farthest,
        dilations=np.array(network.dilations, np.int32),
        matrices=matrices,
        corrections=network.corrections,
    )


def _mixtures(mixtures: Mixtures) -> structs.Mixtures:
    """A Gaussian's log density is its constant, less half the squared length of the whitened frame.

    The C standardises each frame first, so that one scale suits all of a matrix's weights.
    Here the Gaussians of all the states are the rows of one array.
    """
    states, components, dimensions = mixtures.means.shape
    weights = mixtures.weights.ravel()
    means = mixtures.means.reshape(-1, dimensions)
    variances = mixtures.variances.reshape(-1, dimensions)

    centre = np.average(means, axis=0, weights=weights).astype(np.float32)
    means = means - centre
    overall_variance = np.average(variances + means**2, axis=0, weights=weights)
    gains = (overall_variance**-0.5).astype(np.float32)

    diagonal = full = tied = None
    if mixtures.is_full or mixtures.is_tied:
        covariances = mixtures.covariances.reshape(-1, dimensions, dimensions)
        whitenings = np.linalg.inv(np.linalg.cholesky(covariances))
        white_means = (whitenings @ means[..., None])[..., 0]
        constants = _log_peaks(weights, np.einsum("gii->gi", whitenings))
        if mixtures.is_tied:
            # The C expands the square, and this term of it does not depend on the frame.
            constants -= np.square(white_means).sum(axis=1) / 2
            tied = _tied_matrices(whitenings[0] / gains, white_means)
        else:
            full = _full_matrices(whitenings / gains, white_means, weights)
    else:
        factors = variances**-0.5
        constants = _log_peaks(weights, factors)
        diagonal = np.stack([-means * factors, factors / gains], axis=2).astype(np.float32)

    return structs.Mixtures(
        states=states,
        components=components,
        dimensions=dimensions,
        diagonal=diagonal,
        full=full,
        tied=tied,
        centre=centre,
        gains=gains,
        constants=constants.astype(np.float32),
    )


def _log_peaks(weights: Floats, whitening_diagonals: Floats) -> Floats:
    """Each weighted Gaussian's log density at its mean. That of an unused one is -inf."""
    with np.errstate(divide="ignore"):
        return np.log(weights) + np.log(whitening_diagonals / np.sqrt(2 * np.pi)).sum(axis=1)


def _tied_matrices(whitening: Floats, white_means: Floats) -> list[structs.Matrix]:
    return [
        _matrix(whitening, biases=np.zeros(len(whitening)), is_triangular=True),
        _matrix(white_means, biases=np.zeros(len(white_means))),
    ]


def _full_matrices(
    whitenings: Floats, white_means: Floats, weights: Floats
) -> list[structs.Matrix]:
    matrices = []
    for whitening, white_mean, weight in zip(whitenings, white_means, weights, strict=True):
        if weight:
            matrices.append(_matrix(whitening, biases=-white_mean, is_triangular=True))
        else:
            matrices.append(structs.Matrix(rows=0))
    return matrices


def _matrix(weights: Floats, biases: Floats, is_triangular: bool = False) -> structs.Matrix:
    """From (outputs, inputs), in 16 bits. If it is lower triangular, most zeros are left out."""
    with_biases = np.column_stack([biases, weights])
    missing_rows = -len(weights) % _INTERLEAVED_ROWS
    padded = np.pad(with_biases, ((0, missing_rows), (0, 0)))
    columns = padded.shape[1]

    interleaved = []
    for first_row in range(0, len(padded), _INTERLEAVED_ROWS):
        stop_row = first_row + _INTERLEAVED_ROWS
        stop_column = 1 + stop_row if is_triangular else columns  # column 0 is the bias
        interleaved.append(padded[first_row:stop_row, :stop_column].T.ravel())

    largest = abs(padded).max()
    scale = np.float32(largest / np.iinfo(np.int16).max if largest else 1)
    return structs.Matrix(
        rows=len(weights),
        columns=columns,
        is_triangular=is_triangular,
        scale=scale,
        weights=np.round(np.concatenate(interleaved) / scale).astype(np.int16),
    )
