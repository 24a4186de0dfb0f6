"""A trained model as the tables of the C runtime. It must have no `coverage.obstacles`."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding import bands
from wordrec.audio.finding.stream import DEFAULT_PAUSE_MS
from wordrec.backends import Model
from wordrec.backends.capabilities import Exportable, FrameScoring, PortableModel
from wordrec.export import structs
from wordrec.export.front_ends import (
    endpointer_table,
    front_end_table,
    roots_of_unity,
    voicing_table,
)
from wordrec.export.scorers import scorer_table
from wordrec.features.projection import Projection
from wordrec.pipeline.front_end.spotting_streams import streams_on_the_same_frames
from wordrec.pipeline.model.exemplars import Exemplars
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.spotting.evidence import MARGIN_FRAMES
from wordrec.pipeline.spotting.first_pass import WINDOW_FRAMES
from wordrec.pipeline.spotting.prominence import HISTORY_FRAMES, POWER_BLOCKS
from wordrec.pipeline.spotting.search import LAG_FRAMES, STEP_FRAMES
from wordrec.pipeline.spotting.spotter import CLIP_RIVALRY_WEIGHTS, WIDE_MARGIN_FRAMES, Spotter


def model_tables(trained: TrainedModel) -> structs.Tables:
    rate_hz = trained.sample_rate_hz
    confidence = _clip_confidence(trained)
    spotting = _spotting(trained)
    # A filler is often the largest part of a model, and neither confidence may have a use for it.
    filler_weights = confidence.filler_weights
    for decision in spotting.decision or ():
        filler_weights = filler_weights + decision.confidence.filler_weights
    streams = [_stream(trained, number, bool(w)) for number, w in enumerate(filler_weights)]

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
        confidence=confidence,
        is_voiced=np.array(trained.voiced, np.int32),
        spotting=spotting,
    )


def _clip_confidence(trained: TrainedModel) -> structs.Confidence:
    """A model that is not calibrated has no weights, and gets zeros."""
    model_set = trained.sets[0]
    *weights, bias = model_set.calibration.weights or np.zeros(model_set.background_count + 2)
    biases = bias + np.array(model_set.calibration.word_biases or np.zeros(len(trained.words)))
    return _confidence(trained, range(len(model_set.streams)), weights, biases)


def _confidence(
    trained: TrainedModel, numbers: Sequence[int], weights: Sequence[float], word_biases: Floats
) -> structs.Confidence:
    """`weights` are those of the ratios of the streams with these `numbers`, and of the margin."""
    streams = trained.sets[0].streams
    by_stream = np.zeros((len(streams), 3), np.float32)
    remaining = iter(weights)
    for number in numbers:
        stream = streams[number]
        by_stream[number] = stream.weight, next(remaining), next(remaining) if stream.filler else 0
    stream_weights, background_weights, filler_weights = by_stream.T
    return structs.Confidence(
        stream_weights=stream_weights / stream_weights.sum(),
        background_weights=background_weights,
        filler_weights=filler_weights,
        word_biases=word_biases.astype(np.float32),
        margin_weight=next(remaining),
    )


def _stream(trained: TrainedModel, number: int, uses_filler: bool) -> structs.Stream:
    stream = trained.sets[0].streams[number]
    model = _portable(stream.model)
    # They differ only in their speed, which the C applies to the samples beforehand.
    front_ends = trained.scoring_front_ends[number]
    front_end = front_ends[0]
    projection = cast(Projection | None, stream.projection)  # tandem features are refused
    filler = stream.filler if uses_filler else None
    return structs.Stream(
        front_end=front_end_table(front_end, projection),
        words=scorer_table(model),
        chains=_chains(model),
        margin_frames=round(front_end.cutter.endpoints.margin_ms / bands.HOP_MS),
        speeds=len(front_ends),
        filler=scorer_table(_portable(filler.model)) if filler else None,
        exemplars=_exemplars(stream.exemplars) if stream.exemplars else None,
    )


def _exemplars(exemplars: Exemplars) -> structs.Exemplars:
    model = _portable(exemplars.model)
    return structs.Exemplars(
        scorer=scorer_table(model),
        chains=_chains(model),
        leads=exemplars.leads,
        words=exemplars.words.astype(np.int32),
        confidence=exemplars.confidence,
    )


def _chains(model: PortableModel) -> structs.Chains:
    chains = model.chains
    return structs.Chains(
        count=len(chains.states),
        width=chains.states.shape[1],
        slack=chains.slack,
        sums_paths=model.sums_paths,
        places=chains.places.astype(np.int32),
        states=chains.states.astype(np.int32),
        log_stay=chains.log_stay.astype(np.float32),
        log_move=chains.log_move.astype(np.float32),
    )


def _spotting(trained: TrainedModel) -> structs.Spotting:
    """Read from Python's own spotter."""
    spotter = Spotter(trained, trained.sample_rate_hz, DEFAULT_PAUSE_MS, anywhere=False)
    first_pass, search = spotter.first_pass, spotter.search
    model = _portable(first_pass.model)
    # From the start of the longest candidate to the end of the step that settles it.
    reach_frames = spotter.reach_frames + LAG_FRAMES + STEP_FRAMES
    window_frames = max(reach_frames + POWER_BLOCKS + WIDE_MARGIN_FRAMES, WINDOW_FRAMES)

    rivalry_weights, decision = CLIP_RIVALRY_WEIGHTS, None
    if trained.decision:
        # It needs samples only to tell whether a rejected sound had a voice.
        window_frames = WINDOW_FRAMES
        before, after, talk, mean, weakest, briefest, *weights = trained.decision.weights
        rivalry_weights = before, after, talk
        numbers = streams_on_the_same_frames(trained.system, first_pass.number)
        biases = np.take(trained.decision.biases, np.array(trained.anywhere, int))
        decision = structs.Decision(
            confidence=_confidence(trained, numbers, weights, biases),
            mean_weight=mean,
            weakest_weight=weakest,
            briefest_weight=briefest,
            first_states=np.cumsum([0, *first_pass.model.lengths], dtype=np.int32),
        )

    return structs.Spotting(
        stream=first_pass.number,
        follows_stream=first_pass.follows_stream,
        hop=first_pass.hop,
        row_hop=first_pass.row_hop,
        first_filler_state=first_pass.first_filler_state,
        scorer=scorer_table(model, for_first_pass=True),
        acoustic_scale=model.acoustic_scale,
        states=search.states.astype(np.int32),
        offsets=search.offsets.astype(np.int32),
        is_anywhere=np.array(trained.anywhere, np.int32),
        usual_frames=first_pass.usual_frames,
        longest_frames=search.longest_frames,
        wait_frames=search.wait_frames,
        window=window_frames * first_pass.hop,
        kept_frames=reach_frames + POWER_BLOCKS + MARGIN_FRAMES,
        kept_powers=HISTORY_FRAMES + reach_frames,
        rivalry_weights=np.array(rivalry_weights, np.float32),
        decision=[decision] if decision else None,
    )


def _portable(model: Model | FrameScoring) -> PortableModel:
    return cast(Exportable, model).portable()
