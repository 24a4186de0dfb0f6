"""The structures of runtime/tables.h, field for field. That header says what each field means.

An array becomes a pointer to constant data of its dtype, and a list a pointer to structures.
A field that is None is left out of the source, and so is zero or NULL in C.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from wordrec._support.arrays import Floats

Int8s = NDArray[np.int8]
Int16s = NDArray[np.int16]
Int32s = NDArray[np.int32]


@dataclass(frozen=True, kw_only=True)
class Struct:
    c_name: ClassVar[str]


@dataclass(frozen=True, kw_only=True)
class Framing(Struct):
    c_name = "wr_framing"

    length: int
    hop: int
    fft_size: int
    warm_up: int
    zero: float
    first: float
    second: float
    taper: Floats


@dataclass(frozen=True, kw_only=True)
class Bank(Struct):
    c_name = "wr_bank"

    outputs: int
    firsts: Int32s
    counts: Int32s
    weights: Floats


@dataclass(frozen=True, kw_only=True)
class Matrix(Struct):
    """One that is never used has no rows, and nothing else."""

    c_name = "wr_matrix"

    rows: int
    columns: int | None = None
    is_triangular: bool | None = None
    scale: np.float32 | None = None
    weights: Int16s | None = None


@dataclass(frozen=True, kw_only=True)
class Layer(Struct):
    c_name = "wr_layer"

    inputs: int
    outputs: int
    levels: Int8s
    scales: Floats
    biases: Floats


@dataclass(frozen=True, kw_only=True)
class Block(Struct):
    c_name = "wr_block"

    taps: Floats
    widen: Layer
    narrow: Layer


@dataclass(frozen=True, kw_only=True)
class Encoder(Struct):
    c_name = "wr_encoder"

    peak_steps: int
    most_values: int
    first: Layer
    second: Layer
    join: Layer
    block_count: int
    blocks: list[Block]
    output: Layer


@dataclass(frozen=True, kw_only=True)
class FrontEnd(Struct):
    """`encoder` is a pointer in C, and so a list of one."""

    c_name = "wr_front_end"

    framing: Framing
    filters: Bank | None = None
    basis: Bank | None = None
    encoder: list[Encoder] | None = None
    shortest: int | None = None
    longest: int | None = None
    advance: int | None = None
    time_terms: int | None = None
    time_bases: Floats | None = None
    centre: Floats | None = None
    projection: Bank | None = None
    dilations: int
    floor_ratio: float
    subtracts_peak: bool
    mean_fractions: Floats
    deltas: int
    delta_frames: int


@dataclass(frozen=True, kw_only=True)
class Mixtures(Struct):
    c_name = "wr_mixtures"

    states: int
    components: int
    dimensions: int
    diagonal: Floats | None = None
    full: list[Matrix] | None = None
    tied: list[Matrix] | None = None
    centre: Floats
    gains: Floats
    constants: Floats


@dataclass(frozen=True, kw_only=True)
class Network(Struct):
    c_name = "wr_network"

    dimensions: int
    stride: int
    layers: int
    has_energies: bool
    centre: Floats
    scale: Floats
    mean_fraction: float
    weighting_db: float
    farthest: float
    dilations: Int32s
    matrices: list[Matrix]
    corrections: Floats


@dataclass(frozen=True, kw_only=True)
class Scorer(Struct):
    """`network` is a pointer in C, and so a list of one."""

    c_name = "wr_scorer"

    states: int
    least_frames: int
    parts: int | None = None
    mixtures: list[Mixtures] | None = None
    network: list[Network] | None = None


@dataclass(frozen=True, kw_only=True)
class Chains(Struct):
    c_name = "wr_chains"

    count: int
    width: int
    slack: int
    sums_paths: bool
    places: Int32s
    states: Int32s
    log_stay: Floats
    log_move: Floats


@dataclass(frozen=True, kw_only=True)
class Exemplars(Struct):
    c_name = "wr_exemplars"

    scorer: Scorer
    chains: Chains
    leads: Floats
    words: Int32s
    confidence: float


@dataclass(frozen=True, kw_only=True)
class Stream(Struct):
    c_name = "wr_stream"

    front_end: FrontEnd
    words: Scorer
    chains: Chains
    margin_frames: int
    speeds: int
    filler: Scorer | None = None
    exemplars: Exemplars | None = None


@dataclass(frozen=True, kw_only=True)
class Confidence(Struct):
    c_name = "wr_confidence"

    stream_weights: Floats
    background_weights: Floats
    filler_weights: Floats
    word_biases: Floats
    margin_weight: float


@dataclass(frozen=True, kw_only=True)
class Endpointer(Struct):
    c_name = "wr_endpointer"

    is_enabled: bool
    margin_frames: int
    framing: Framing
    bands: Bank
    threshold_ratio: float
    range_ratio: float
    max_gap_frames: float
    max_pause_frames: float
    min_background_frames: float


@dataclass(frozen=True, kw_only=True)
class Voicing(Struct):
    c_name = "wr_voicing"

    framing: Framing
    first_bin: int
    stop_bin: int
    first_lag: int
    stop_lag: int
    lag_gains: Floats


@dataclass(frozen=True, kw_only=True)
class Decision(Struct):
    c_name = "wr_decision"

    confidence: Confidence
    mean_weight: float
    weakest_weight: float
    briefest_weight: float
    first_states: Int32s


@dataclass(frozen=True, kw_only=True)
class Spotting(Struct):
    """`decision` is a pointer in C, and so a list of one."""

    c_name = "wr_spotting"

    stream: int
    follows_stream: bool
    hop: int
    row_hop: int
    first_filler_state: int
    scorer: Scorer
    acoustic_scale: float
    states: Int32s
    offsets: Int32s
    is_anywhere: Int32s
    usual_frames: Floats
    longest_frames: int
    wait_frames: int
    window: int
    kept_frames: int
    kept_powers: int
    rivalry_weights: Floats
    decision: list[Decision] | None = None


@dataclass(frozen=True, kw_only=True)
class Tables(Struct):
    c_name = "wr_tables"

    fft_size: int
    roots: Floats
    endpointer: Endpointer
    voicing: Voicing
    speeds: NDArray[np.float64]
    streams: list[Stream]
    confidence: Confidence
    is_voiced: Int32s
    spotting: Spotting
