"""A trained model as the tables of the C runtime. Their keys are the fields in runtime/tables.h."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding import bands
from wordrec.audio.finding.stream import DEFAULT_PAUSE_MS
from wordrec.backends import Model
from wordrec.backends.hmm.mixtures import Mixtures
from wordrec.backends.hmm.model import ACOUSTIC_SCALE, HmmModel
from wordrec.backends.hybrid.model import HybridModel
from wordrec.export.c_source import Structures, Table
from wordrec.export.front_ends import endpointer_table, front_end_table, voicing_table
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.streaming.spotter import Spotter


def model_table(trained: TrainedModel) -> Table:
    rate_hz = trained.sample_rate_hz
    calibration = trained.sets[0].calibration
    *_, margin_weight, bias = calibration.weights or (0.0, 0.0)
    biases = bias + np.array(calibration.word_biases or [0.0] * len(trained.words))
    streams = list(_streams(trained))
    voicing = voicing_table(rate_hz)
    size = max(own["framing"]["fft_size"] for own in (voicing, *(s["front_end"] for s in streams)))
    return {
        "fft_size": size,
        "roots": np.exp(-2j * np.pi * np.arange(size // 2) / size).astype(np.complex64).view("f4"),
        "endpointer": endpointer_table(trained.system.endpoints, rate_hz),
        "voicing": voicing,
        "speeds": np.array([1.0, *trained.system.audio.extra_speeds]),
        "streams": Structures("wr_stream", streams),
        "margin_weight": margin_weight,
        "word_biases": biases.astype(np.float32),
        "is_voiced": np.array(trained.voiced, np.int32),
        "spotting": _spotting(trained),
    }


def _streams(trained: TrainedModel) -> Iterator[Table]:
    streams = trained.sets[0].streams
    weights = iter(trained.sets[0].calibration.weights)
    for stream, speeds in zip(streams, trained.scoring_front_ends, strict=True):
        model = cast(HmmModel | HybridModel, stream.model)
        table = {
            "front_end": front_end_table(speeds[0], stream.projection),
            "words": _scorer(model),
            "chains": {
                "width": model.chains.states.shape[1],
                "slack": model.chains.slack,
                "sums_paths": getattr(model.options, "scoring", None) == "forward",
                "places": model.chains.places.astype(np.int32),
                "states": model.chains.states.astype(np.int32),
                "log_stay": model.chains.log_stay.astype(np.float32),
                "log_move": model.chains.log_move.astype(np.float32),
            },
            "margin_frames": round(speeds[0].cutter.endpoints.margin_ms / bands.HOP_MS),
            "speeds": len(speeds),
            "weight": stream.weight / sum(each.weight for each in streams),
            "background_weight": next(weights, 0.0),
        }
        # A filler is often the largest part of a model, and the confidence may have no use for it.
        if stream.filler and (weight := next(weights, 0.0)):
            table |= {"filler": _scorer(stream.filler.model), "filler_weight": weight}
        yield table


def _spotting(trained: TrainedModel) -> Table:
    spotter = Spotter(trained, trained.sample_rate_hz, DEFAULT_PAUSE_MS, anywhere=True)
    search = spotter.search
    stream = trained.sets[0].streams[spotter.search.number]
    return {
        "stream": search.number,
        "hop": search.hop,
        "words": _scorer(stream.model, is_quick=True),
        **({"filler": _scorer(stream.filler.model, is_quick=True)} if stream.filler else {}),
        "acoustic_scale": 1.0 if search.knows_background else ACOUSTIC_SCALE,
        "reward": search.reward,
        "states": search.states.astype(np.int32),
        "offsets": search.offsets.astype(np.int32),
        "window": spotter.window,
        "history_blocks": spotter.history_blocks,
        "echo": spotter.prominence.echo,
        "wait": spotter.prominence.wait,
        "least_length_anywhere": spotter.least_length,
        "least_scores": spotter.least_scores.astype(np.float32),
    }


def _scorer(model: Model, is_quick: bool = False) -> Table:
    if isinstance(model, HybridModel):
        least = model.options.states * model.stride_frames
        network = Structures("wr_network", [_network(model)])
        return {"states": len(model.corrections), "least_frames": least, "network": network}
    hmms = cast(HmmModel, model)
    parts = hmms.quick_mixtures if is_quick else [hmms.mixtures]
    return {
        "states": len(hmms.mixtures.means),
        "least_frames": hmms.stay.shape[1],
        "parts": len(parts),
        "mixtures": Structures("wr_mixtures", list(map(_mixtures, parts))),
    }


def _network(model: HybridModel) -> Table:
    own = model.weights
    hidden = zip(own.hidden_weights, own.hidden_biases, strict=True)
    layers = [own[:2], *hidden, (own.output_weights, own.output_biases)]
    return {
        "dimensions": model.dimensions,
        "stride": model.stride_frames,
        "layers": len(model.options.reaches),
        "has_energies": model.options.energies,
        **model.scaling._asdict(),
        "dilations": np.array(model.options.reaches, np.int32),
        "matrices": Structures("wr_matrix", [_matrix(each.T, biases) for each, biases in layers]),
        "corrections": model.corrections,
    }


def _mixtures(mixtures: Mixtures) -> Table:
    """Frames are standardised first, so that one scale suits all of a matrix's weights."""
    states, components, width = mixtures.means.shape
    weights = mixtures.weights.ravel()
    means = mixtures.means.reshape(-1, width)
    centre = np.average(means, 0, weights).astype(np.float32)
    variances = mixtures.variances.reshape(-1, width)
    means = means - centre
    gains = (np.average(variances + means**2, 0, weights) ** -0.5).astype(np.float32)
    table: Table = {"states": states, "components": components, "dimensions": width}
    if mixtures.is_full or mixtures.is_tied:
        roots = np.linalg.cholesky(mixtures.covariances.reshape(-1, width, width))
        whitenings = np.linalg.inv(roots)
        factors = np.einsum("gii->gi", whitenings)
        white = (whitenings @ means[..., None])[..., 0]
    else:
        factors = variances**-0.5
        table["diagonal"] = np.stack([-means * factors, factors / gains], 2).astype(np.float32)
    with np.errstate(divide="ignore"):
        constants = np.log(weights) + np.log(factors / np.sqrt(2 * np.pi)).sum(axis=1)
    if mixtures.is_tied:
        constants -= np.square(white).sum(axis=1) / 2
        shared = _matrix(whitenings[0] / gains, np.zeros(width), is_triangular=True)
        table["tied"] = Structures("wr_matrix", [shared, _matrix(white, np.zeros(len(white)))])
    elif mixtures.is_full:
        each = zip(whitenings / gains, -white, weights, strict=True)
        matrices = [
            _matrix(own, biases, True) if used else {"rows": 0} for own, biases, used in each
        ]
        table["full"] = Structures("wr_matrix", matrices)
    return table | {"centre": centre, "gains": gains, "constants": constants.astype(np.float32)}


def _matrix(weights: Floats, biases: Floats, is_triangular: bool = False) -> Table:
    """From (outputs, inputs), in 16 bits."""
    rows = np.pad(np.column_stack([biases, weights]), ((0, -len(weights) % 3), (0, 0)))
    scale = np.float32(abs(rows).max() / np.iinfo(np.int16).max or 1)
    triples = [
        rows[row : row + 3, : row + 4 if is_triangular else None].T.ravel()
        for row in range(0, len(rows), 3)
    ]
    shape = {"rows": len(weights), "columns": rows.shape[1], "is_triangular": is_triangular}
    return shape | {
        "scale": scale,
        "weights": np.round(np.concatenate(triples) / scale).astype("i2"),
    }
