"""A trained model as the tables of the C runtime. It must have no `coverage.obstacles`."""

from typing import NamedTuple, cast

import numpy as np

from wordrec.audio.finding import bands
from wordrec.audio.finding.stream import DEFAULT_PAUSE_MS
from wordrec.backends import Model
from wordrec.backends.capabilities import Exportable, PortableModel
from wordrec.export import structs
from wordrec.export.front_ends import (
    endpointer_table,
    front_end_table,
    roots_of_unity,
    voicing_table,
)
from wordrec.export.scorers import scorer_table
from wordrec.features.projection import Projection
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.streaming.spotter import Spotter


class _StreamWeights(NamedTuple):
    """Those of a stream's two likelihood ratios, in the log odds of the confidence."""

    background: float
    filler: float


class _Confidence(NamedTuple):
    by_stream: list[_StreamWeights]
    margin_weight: float
    bias: float


def model_tables(trained: TrainedModel) -> structs.Tables:
    rate_hz = trained.sample_rate_hz
    confidence = _confidence(trained)
    word_biases = np.array(trained.sets[0].calibration.word_biases or [0.0] * len(trained.words))
    streams = [
        _stream(trained, number, weights) for number, weights in enumerate(confidence.by_stream)
    ]

    # The endpointer's frames are shorter than those of the test for a voice.
    voicing = voicing_table(rate_hz)
    fft_sizes = [stream.front_end.framing.fft_size for stream in streams]
    largest_fft_size = max(voicing.framing.fft_size, *fft_sizes)

    return structs.Tables(
        fft_size=largest_fft_size,
        roots=roots_of_unity(largest_fft_size),
        endpointer=endpointer_table(trained.system.endpoints, rate_hz),
        voicing=voicing,
        speeds=np.array([1.0, *trained.system.audio.extra_speeds]),
        streams=streams,
        margin_weight=confidence.margin_weight,
        word_biases=(confidence.bias + word_biases).astype(np.float32),
        is_voiced=np.array(trained.voiced, np.int32),
        spotting=_spotting(trained),
    )


def _confidence(trained: TrainedModel) -> _Confidence:
    """Names the calibration's weights. A model that is not calibrated has none, and gets zeros."""
    model_set = trained.sets[0]
    weights = iter(model_set.calibration.weights)
    by_stream = []
    for stream in model_set.streams:
        background = next(weights, 0.0)
        filler = next(weights, 0.0) if stream.filler else 0.0
        by_stream.append(_StreamWeights(background, filler))
    margin_weight = next(weights, 0.0)
    bias = next(weights, 0.0)
    return _Confidence(by_stream, margin_weight, bias)


def _stream(trained: TrainedModel, number: int, weights: _StreamWeights) -> structs.Stream:
    streams = trained.sets[0].streams
    stream = streams[number]
    model = _portable(stream.model)
    # They differ only in their speed, which the C applies to the samples beforehand.
    front_ends = trained.scoring_front_ends[number]
    front_end = front_ends[0]
    projection = cast(Projection | None, stream.projection)  # tandem features are refused

    # A filler is often the largest part of a model, and the confidence may have no use for it.
    filler = None
    if stream.filler and weights.filler:
        filler = scorer_table(_portable(stream.filler.model))

    return structs.Stream(
        front_end=front_end_table(front_end, projection),
        words=scorer_table(model),
        chains=_chains(model),
        margin_frames=round(front_end.cutter.endpoints.margin_ms / bands.HOP_MS),
        speeds=len(front_ends),
        weight=stream.weight / sum(other.weight for other in streams),
        background_weight=weights.background,
        filler=filler,
        filler_weight=weights.filler if filler else None,
    )


def _chains(model: PortableModel) -> structs.Chains:
    chains = model.chains
    return structs.Chains(
        width=chains.states.shape[1],
        slack=chains.slack,
        sums_paths=model.sums_paths,
        places=chains.places.astype(np.int32),
        states=chains.states.astype(np.int32),
        log_stay=chains.log_stay.astype(np.float32),
        log_move=chains.log_move.astype(np.float32),
    )


def _spotting(trained: TrainedModel) -> structs.Spotting:
    """Read from Python's own spotter. The C decides at run time whether words may be anywhere."""
    spotter = Spotter(trained, trained.sample_rate_hz, DEFAULT_PAUSE_MS, anywhere=True)
    search = spotter.search
    stream = trained.sets[0].streams[search.number]
    model = _portable(stream.model)
    filler = None
    if stream.filler:
        filler = scorer_table(_portable(stream.filler.model), for_first_pass=True)

    return structs.Spotting(
        stream=search.number,
        hop=search.hop,
        words=scorer_table(model, for_first_pass=True),
        filler=filler,
        acoustic_scale=model.acoustic_scale,
        reward=search.reward,
        states=search.states.astype(np.int32),
        offsets=search.offsets.astype(np.int32),
        window=spotter.window,
        history_blocks=spotter.history_blocks,
        echo=spotter.prominence.echo,
        wait=spotter.prominence.wait,
        least_length_anywhere=spotter.least_length,
        least_scores=spotter.least_scores.astype(np.float32),
    )


def _portable(model: Model) -> PortableModel:
    return cast(Exportable, model).portable()
