"""Upper bounds on the working memory of the C runtime, from the sizes in its tables.

The C takes its arrays from an arena, and a stage gives them back before the next begins. So a
clip needs the memory of the largest stage, and what is held across the stages. Each function here
names the C whose calls of `wr_take` and `wr_floats` it counts. Sizes are in floats, of four bytes
each, unless their names say otherwise.
"""

import math
from typing import NamedTuple

import numpy as np

from wordrec.audio.finding.voicing import STEADY_FRAMES
from wordrec.backends.hybrid.layers import TAPS
from wordrec.export import structs
from wordrec.features.bottleneck import inputs, weights
from wordrec.pipeline.spotting.evidence import MARGIN_FRAMES
from wordrec.pipeline.spotting.first_pass import WINDOW_FRAMES
from wordrec.pipeline.spotting.search import LAG_FRAMES, STEP_FRAMES
from wordrec.pipeline.spotting.spotter import WIDE_MARGIN_FRAMES

# States are scored for this many frames at once: WR_TILE.
TILE_FRAMES = 8
# The headers count a clip's samples in blocks of this many, to stay with whole numbers.
BLOCK_SAMPLES = 256
# The last step of a stream has the most frames, and each may settle a candidate.
MOST_CANDIDATES = STEP_FRAMES + LAG_FRAMES + 1

_FLOAT_BYTES = 4
_PCM_SAMPLE_BYTES = 2
# The rows that a tile has besides its data: `wr_output_tile` and `wr_input_tile`.
_OUTPUT_TILE_EXTRA_ROWS = 2
_INPUT_TILE_EXTRA_ROWS = 3

# Round allowances for small things.
# The listener's or the spotter's own fields, and the padding that aligns each array.
_BOOKKEEPING_FLOATS = 320
# Beside an extractor's transform: the warm-up of pre-emphasis, and one frame's log energies.
_SPECTRUM_EXTRA_FLOATS = 512
# Beside that of the test for a voice: the last bins, and the endpointer's last frames.
_VOICING_EXTRA_FLOATS = 64


class Memory(NamedTuple):
    """What model.h asks of its caller.

    Attributes:
        clip_fixed_bytes: A clip needs these, and `clip_bytes_per_block` for its samples.
        spotter_bytes: A clip in which words are spotted needs these too.
        listener_bytes: All that a listener needs.
    """

    clip_fixed_bytes: int
    clip_bytes_per_block: int
    spotter_bytes: int
    listener_bytes: int


class _Stage(NamedTuple):
    """It takes `fixed_floats`, and `floats_per_sample` for each sample that it hears."""

    fixed_floats: float
    floats_per_sample: float


class _Search(NamedTuple):
    """What a Viterbi search holds. A vector is one frame of features, or one block of DCSCs."""

    fixed_floats: int
    floats_per_vector: int


def memory_for(tables: structs.Tables) -> Memory:
    stages = [_finding_endpoints(tables), _testing_for_a_voice(tables), _spotting(tables)]
    stages += [_scoring_words(stream) for stream in tables.streams]
    stages += [_scoring_exemplars(s.front_end, s.exemplars) for s in tables.streams if s.exemplars]
    fixed_floats = max(stage.fixed_floats for stage in stages)
    floats_per_sample = max(stage.floats_per_sample for stage in stages)
    if any(stream.speeds > 1 for stream in tables.streams):
        floats_per_sample = _at_other_speeds(floats_per_sample, slowest=tables.speeds.min())

    clip_fixed_bytes = math.ceil(_FLOAT_BYTES * (fixed_floats + _held_floats(tables)))
    clip_bytes_per_block = math.ceil(_FLOAT_BYTES * BLOCK_SAMPLES * floats_per_sample)
    spotter_bytes = _FLOAT_BYTES * _spotter_floats(tables)

    # listener.c keeps a window of samples in a ring, and hears some of it as a clip.
    spotting = tables.spotting
    ring_bytes = _PCM_SAMPLE_BYTES * spotting.window
    margin_frames = MARGIN_FRAMES if spotting.decision else WIDE_MARGIN_FRAMES
    heard_samples = spotting.hop * max(spotting.longest_frames + 2 * margin_frames, WINDOW_FRAMES)
    window_bytes = clip_fixed_bytes + clip_bytes_per_block * (heard_samples // BLOCK_SAMPLES + 1)
    return Memory(
        clip_fixed_bytes=clip_fixed_bytes,
        clip_bytes_per_block=clip_bytes_per_block,
        spotter_bytes=spotter_bytes,
        listener_bytes=ring_bytes + spotter_bytes + window_bytes,
    )


def _held_floats(tables: structs.Tables) -> int:
    """What stays in the arena while the stages come and go."""
    # `wr_decide` has a `wr_stream_scores` for each stream. recognizer.c has one `wordrec_result`.
    word_count = len(tables.is_voiced)
    scores = (len(tables.streams) + 1) * (word_count + 6)
    return scores + _BOOKKEEPING_FLOATS


def _spotter_floats(tables: structs.Tables) -> int:
    """`wr_start_spotter`: recent powers, the search's paths, and recent frames or spectra."""
    spotting = tables.spotting
    floats = spotting.kept_powers + 2 * len(spotting.states)
    front_end = tables.streams[spotting.stream].front_end
    if front_end.encoder:
        (encoder,) = front_end.encoder
        kept = spotting.kept_frames * encoder.output.outputs // 2  # in 16 bits
        return floats + spotting.follows_stream * (kept + _encoding_floats(encoder))
    slots = WINDOW_FRAMES * spotting.hop // front_end.framing.hop + 1
    time_floats = 2  # a `wr_time` has 64 bits
    return floats + slots * (time_floats + _measured_width(front_end))


def _at_other_speeds(floats_per_sample: float, slowest: float) -> float:
    """`wr_at_speed` holds the resampled clip, beside a copy of its input and then each stage.

    A slower clip has more samples, and the stages grow with it.
    """
    return (1 + max(floats_per_sample, 1)) / slowest


def _finding_endpoints(tables: structs.Tables) -> _Stage:
    """`wr_find_endpoints`."""
    endpointer = tables.endpointer
    energies = endpointer.bands.outputs
    levels = 3  # `totals`, `spare` and `excess_db`
    is_live = 1 / _FLOAT_BYTES
    runs = 2  # a run has four fields, and can begin at every other frame
    floats_per_frame = energies + levels + is_live + runs

    fixed_floats: float = endpointer.framing.fft_size
    if endpointer.max_pause_frames:
        # Across a pause it looks for a voice, while it still holds its own spectrum.
        fixed_floats += _testing_for_a_voice(tables).fixed_floats
    return _Stage(fixed_floats, floats_per_frame / endpointer.framing.hop)


def _testing_for_a_voice(tables: structs.Tables) -> _Stage:
    """`wr_has_voice`: a transform, here the model's largest, and a few frames' harmonics."""
    kept = STEADY_FRAMES * (tables.voicing.stop_bin - tables.voicing.first_bin)
    return _Stage(tables.fft_size + kept + _VOICING_EXTRA_FLOATS, 0)


def _scoring_words(stream: structs.Stream) -> _Stage:
    """`wr_add_scores`. `wr_add_word_scores` has a score for each place in the chains."""
    search = _Search(fixed_floats=stream.chains.states.size, floats_per_vector=0)
    return _decoding(stream.front_end, stream.words, stream.filler, search)


def _scoring_exemplars(front_end: structs.FrontEnd, exemplars: structs.Exemplars) -> _Stage:
    """`exemplar_word`, which also has a score for each."""
    floats = exemplars.chains.states.size + exemplars.chains.count
    return _decoding(front_end, exemplars.scorer, None, _Search(floats, floats_per_vector=0))


def _spotting(tables: structs.Tables) -> _Stage:
    """`wr_spot`, and then `fit_of_states` in evidence.c, which takes more."""
    spotting = tables.spotting
    search = _Search(fixed_floats=0, floats_per_vector=0)
    for decision in spotting.decision or ():
        states = int(np.diff(decision.first_states).max())
        # A ratio and a byte for each state, at each of at least as many frames.
        per_frame = math.ceil(states * (1 + 1 / _FLOAT_BYTES))
        search = _Search(fixed_floats=states * (per_frame + 3), floats_per_vector=per_frame)
    return _decoding(tables.streams[spotting.stream].front_end, spotting.scorer, None, search)


def _decoding(
    front_end: structs.FrontEnd,
    words: structs.Scorer,
    filler: structs.Scorer | None,
    search: _Search,
) -> _Stage:
    """Extracting features, scoring their states and searching those, which all overlap in time."""
    scorers = [words] if filler is None else [words, filler]
    frames_per_vector = _frames_per_vector(front_end)

    floats_per_vector: float = search.floats_per_vector + _block_floats(front_end)
    for scorer in scorers:
        floats_per_vector += _hidden_floats_per_vector(scorer)
    floats_per_frame = _row_floats(front_end) + floats_per_vector / frames_per_vector

    # Spectra are done with before any state is scored, and the scorers take turns.
    emissions = sum(map(_emission_floats, scorers))
    scoring = search.fixed_floats + _current_vector_floats(front_end) + emissions
    buffers = max(_extracting_floats(front_end), scoring + max(map(_scratch_floats, scorers)))

    # A clip has at most one frame more than it has hops, but it may be given more vectors.
    extra_frames = _extra_frames(front_end, scorers)
    rounding_up = floats_per_frame + extra_frames * floats_per_vector / frames_per_vector
    return _Stage(buffers + rounding_up, floats_per_frame / front_end.framing.hop)


def _frames_per_vector(front_end: structs.FrontEnd) -> int:
    return inputs.STEP_HOP_FRAMES if front_end.encoder else front_end.advance or 1


def _extracting_floats(front_end: structs.FrontEnd) -> int:
    """A spectrum; and an encoder's state, its row, and its values, also in 16 bits."""
    floats = front_end.framing.fft_size + _SPECTRUM_EXTRA_FLOATS
    for encoder in front_end.encoder or ():
        floats += _encoding_floats(encoder) + encoder.join.outputs + 3 * encoder.most_values // 2
    return floats


def _encoding_floats(encoder: structs.Encoder) -> int:
    """`new_encoding` in encoder.c."""
    history = encoder.block_count * (len(weights.TAPS) - 1) * encoder.join.outputs
    return inputs.STEP_FRAMES * inputs.BANDS + encoder.peak_steps + history


def _extra_frames(front_end: structs.FrontEnd, scorers: list[structs.Scorer]) -> int:
    """A clip never has more vectors than this many further frames would give it."""
    frames_per_vector = _frames_per_vector(front_end)
    # Blocks shrink at the word's ends, and so there are more of them than would fit.
    frames = (front_end.longest or 0) + frames_per_vector
    for scorer in scorers:
        # A short word is stretched, a network repeats both end frames, and steps are rounded up.
        frames += frames_per_vector * (scorer.least_frames + 2 + TILE_FRAMES)
    return frames


def _measured_width(front_end: structs.FrontEnd) -> int:
    """`measured_width` in features.c: log mel energies, or else DCTCs and two peak powers."""
    if front_end.filters is not None:
        return front_end.filters.outputs
    assert front_end.basis is not None
    return front_end.basis.outputs + 2


def _row_floats(front_end: structs.FrontEnd) -> int:
    """`wr_extract`, for each frame: what it measures, and later all but the last deltas."""
    if front_end.basis is None:
        return 0
    return max(_measured_width(front_end), front_end.basis.outputs * front_end.deltas)


def _block_floats(front_end: structs.FrontEnd) -> int:
    """`blocks_of` or `encoded`, for each vector: itself, and all but its last deltas."""
    if front_end.time_terms is None and front_end.encoder is None:
        return 0
    return len(front_end.mean_fractions) * max(front_end.deltas, 1)


def _current_vector_floats(front_end: structs.FrontEnd) -> int:
    """`frame` and `projected` of `wr_features`. A projection never adds columns."""
    static_count = len(front_end.mean_fractions)
    return 2 * static_count * (front_end.deltas + 1)


def _emission_floats(scorer: structs.Scorer) -> int:
    """`wr_emissions_of`: a tile of the states' scores, and one step's row of them."""
    return (TILE_FRAMES + 1) * (scorer.states + _OUTPUT_TILE_EXTRA_ROWS)


def _hidden_floats_per_vector(scorer: structs.Scorer) -> float:
    """`wr_hidden_layer`: that layer, beside the scaled features and then its rectified copy."""
    if scorer.network is None:
        return 0
    (network,) = scorer.network
    hidden = network.matrices[0].rows / network.stride
    return hidden + max(hidden, network.dimensions)


def _scratch_floats(scorer: structs.Scorer) -> int:
    """What it takes while it fills one tile of scores."""
    rows = [_mixture_tile_rows(mixtures) for mixtures in scorer.mixtures or ()]
    rows += [_network_tile_rows(network) for network in scorer.network or ()]
    return TILE_FRAMES * max(rows)


def _mixture_tile_rows(mixtures: structs.Mixtures) -> int:
    """`wr_score_mixtures`: the frames, their whitened copy, and any components' scores."""
    frames = 2 * (mixtures.dimensions + _INPUT_TILE_EXTRA_ROWS)
    gaussians = mixtures.states * mixtures.components if mixtures.components > 1 else 0
    return frames + gaussians + _OUTPUT_TILE_EXTRA_ROWS


def _network_tile_rows(network: structs.Network) -> int:
    """`add_layer`: the widest layer's input and output, and room for the input layer's `shifts`."""
    width = max(network.matrices[0].rows, network.dimensions)
    inputs = TAPS * width + _INPUT_TILE_EXTRA_ROWS
    outputs = width + _OUTPUT_TILE_EXTRA_ROWS
    return inputs + outputs + network.dimensions
