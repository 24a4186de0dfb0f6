"""The tables of the signal processing: resampling, endpoints, voicing and features."""

import math
from dataclasses import replace

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding import bands
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.finding.voicing import voicing_tables
from wordrec.audio.framing import fft_size_for, sample_count, window
from wordrec.audio.resampling import resample
from wordrec.export import structs
from wordrec.export.encoders import encoder_table
from wordrec.features.portable import Framing, Preemphasis, TimeBases
from wordrec.features.projection import Projection
from wordrec.features.steps import shape_columns
from wordrec.pipeline.front_end.specs import FrontEnd

# soxr's response is under 1e-5 beyond this many samples, and between points it is nearly straight.
RESAMPLING_REACH = 86
RESAMPLING_PHASES = 64
# A recursive filter has settled when this much is left of its first state.
_SETTLED = 1e-6


def resampling_filter() -> Floats:
    """One side of the impulse response, measured from the resampler that Python uses."""
    impulse = np.zeros(4 * RESAMPLING_REACH, np.float32)
    impulse[len(impulse) // 2] = 1
    response = resample(impulse, 1, RESAMPLING_PHASES)
    middle = len(response) // 2
    return response[middle : middle + RESAMPLING_REACH * RESAMPLING_PHASES + 1]


def roots_of_unity(fft_size: int) -> Floats:
    """The first half of them, each as its real and then its imaginary part."""
    roots = np.exp(-2j * np.pi * np.arange(fft_size // 2) / fft_size)
    return roots.astype(np.complex64).view(np.float32)


def endpointer_table(options: Endpointer, rate_hz: int) -> structs.Endpointer:
    taper = window("hann", sample_count(bands.FRAME_MS, rate_hz))
    hop = sample_count(bands.HOP_MS, rate_hz)
    fft_size = fft_size_for(len(taper))
    return structs.Endpointer(
        is_enabled=options.enabled,
        margin_frames=round(options.margin_ms / bands.HOP_MS),
        framing=_framing(Framing(taper, hop, fft_size)),
        bands=_bank(bands.band_weights(fft_size, rate_hz)),
        threshold_ratio=10 ** (options.threshold_db / 10),
        range_ratio=10 ** (-options.range_db / 10),
        max_gap_frames=options.max_gap_ms / bands.HOP_MS,
        max_pause_frames=options.max_pause_ms / bands.HOP_MS,
        min_background_frames=options.min_background_ms / bands.HOP_MS,
    )


def voicing_table(rate_hz: int) -> structs.Voicing:
    voicing = voicing_tables(rate_hz)
    # Python's lags begin with 0, which is no pitch period.
    return structs.Voicing(
        framing=_framing(Framing(voicing.taper, voicing.hop, voicing.fft_size)),
        first_bin=voicing.harmonics.start,
        stop_bin=voicing.harmonics.stop,
        first_lag=voicing.lags[1],
        stop_lag=voicing.lags[-1] + 1,
        lag_gains=voicing.gains[1:].astype(np.float32),
    )


def front_end_table(front_end: FrontEnd, projection: Projection | None) -> structs.FrontEnd:
    """A stream's extractor and steps. `projection` is the part of those that training fitted."""
    steps = front_end.steps
    portable = front_end.extractor.portable(front_end.cutter.rate_hz)
    mean_fractions = steps.subtract_mean * shape_columns(front_end.extractor)

    table = structs.FrontEnd(
        framing=_framing(portable.framing),
        dilations=portable.dilations,
        filters=None if portable.filters is None else _bank(portable.filters),
        floor_ratio=portable.floor_ratio,
        subtracts_peak=portable.subtracts_peak,
        basis=None if portable.basis is None else _bank(portable.basis, portable.first_bin),
        encoder=None if portable.encoder is None else [encoder_table(portable.encoder)],
        mean_fractions=np.resize(mean_fractions, portable.width),
        deltas=steps.deltas,
        delta_frames=steps.delta_frames(front_end.extractor),
    )
    if portable.time_bases is not None:
        table = _with_time_bases(table, portable.time_bases)
    if projection is not None:
        centre = projection.centre.astype(np.float32)
        table = replace(table, centre=centre, projection=_bank(projection.matrix))
    return table


def _with_time_bases(table: structs.FrontEnd, bases: TimeBases) -> structs.FrontEnd:
    unpadded = [basis[:, :length].ravel() for length, basis in enumerate(bases.by_length)]
    return replace(
        table,
        shortest=bases.blocks.shortest,
        longest=bases.blocks.longest,
        advance=bases.blocks.advance,
        time_terms=bases.terms,
        time_bases=np.concatenate(unpadded),
    )


def _framing(framing: Framing) -> structs.Framing:
    preemphasis = framing.preemphasis
    return structs.Framing(
        length=len(framing.taper),
        hop=framing.hop,
        fft_size=framing.fft_size,
        warm_up=_warm_up_samples(preemphasis),
        zero=preemphasis.zero,
        first=preemphasis.first,
        second=preemphasis.second,
        taper=framing.taper,
    )


def _warm_up_samples(preemphasis: Preemphasis) -> int:
    """The C filters each frame by itself, and so must start this far before it."""
    if preemphasis.second:
        # `second` is the poles' radius squared: what two samples leave of the filter's state.
        return math.ceil(2 * math.log(_SETTLED, preemphasis.second))
    return 1 if preemphasis.zero else 0


def _bank(matrix: Floats, first_input: int = 0) -> structs.Bank:
    """From (inputs, outputs), without the zeros at the ends of each column."""
    firsts = first_input + (matrix != 0).argmax(axis=0)
    columns = [np.trim_zeros(column) for column in matrix.T]
    return structs.Bank(
        outputs=len(columns),
        firsts=firsts.astype(np.int32),
        counts=np.array([len(column) for column in columns], np.int32),
        weights=np.concatenate(columns).astype(np.float32),
    )
