"""The tables of the signal processing. Their keys are the fields in runtime/tables.h."""

import math
from typing import cast

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding import bands
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.finding.voicing import voicing_tables
from wordrec.audio.framing import fft_size_for, sample_count, window
from wordrec.audio.resampling import resample
from wordrec.export.c_source import Table
from wordrec.features import dctc
from wordrec.features.dcsc import Dcsc, time_bases
from wordrec.features.fbe import Fbe, convolution_matrix
from wordrec.features.mfcc import Mfcc, cepstral_basis
from wordrec.features.projection import Projection
from wordrec.features.spectral import DB_PER_NEPER, floor_ratio
from wordrec.features.steps import shape_columns
from wordrec.pipeline.front_end.specs import FrontEnd

# soxr's response is under 1e-5 beyond this many samples, and between points it is nearly straight.
RESAMPLING_REACH = 86
RESAMPLING_PHASES = 64
# A recursive filter has settled when this much is left of its first state.
_SETTLED = 1e-6


def resampling_filter() -> Floats:
    """Measured from the resampler that Python uses."""
    impulse = np.arange(-2 * RESAMPLING_REACH, 2 * RESAMPLING_REACH) == 0
    response = resample(impulse.astype(np.float32), 1, RESAMPLING_PHASES)
    return response[len(response) // 2 :][: RESAMPLING_REACH * RESAMPLING_PHASES + 1]


def _bank(matrix: Floats, first_input: int = 0) -> Table:
    """From (inputs, outputs), without the zeros at the ends of each column."""
    firsts = (matrix != 0).argmax(axis=0)
    columns = [np.trim_zeros(column) for column in matrix.T]
    return {
        "outputs": len(columns),
        "firsts": (first_input + firsts).astype(np.int32),
        "counts": np.array(list(map(len, columns)), np.int32),
        "weights": np.concatenate(columns).astype(np.float32),
    }


def _framing(taper: Floats, hop: int, fft_size: int, *preemphasis: float) -> Table:
    zero, first, second = map(float, (*preemphasis, 0, 0, 0)[:3])
    warm_up = math.ceil(2 * math.log(_SETTLED, second)) if second else int(zero > 0)
    lengths = {"length": len(taper), "hop": hop, "fft_size": fft_size, "warm_up": warm_up}
    return {**lengths, "zero": zero, "first": first, "second": second, "taper": taper}


def endpointer_table(options: Endpointer, rate_hz: int) -> Table:
    taper = window("hann", sample_count(bands.FRAME_MS, rate_hz))
    fft_size = fft_size_for(len(taper))
    return {
        "is_enabled": options.enabled,
        "framing": _framing(taper, sample_count(bands.HOP_MS, rate_hz), fft_size),
        "bands": _bank(bands.band_weights(fft_size, rate_hz)),
        "threshold_ratio": 10 ** (options.threshold_db / 10),
        "range_ratio": 10 ** (-options.range_db / 10),
        "max_gap_frames": options.max_gap_ms / bands.HOP_MS,
        "max_pause_frames": options.max_pause_ms / bands.HOP_MS,
        "min_background_frames": options.min_background_ms / bands.HOP_MS,
    }


def voicing_table(rate_hz: int) -> Table:
    own = voicing_tables(rate_hz)
    return {
        "framing": _framing(own.taper, own.hop, own.fft_size),
        "tone_bins": own.tone_bins,
        "first_bin": own.harmonics.start,
        "stop_bin": own.harmonics.stop,
        "first_lag": own.lags[1],
        "stop_lag": own.lags[-1] + 1,
        "lag_gains": own.gains[1:].astype(np.float32),
    }


def front_end_table(front_end: FrontEnd, projection: object) -> Table:
    extractor = cast(Mfcc | Fbe | dctc.Dctc, front_end.extractor)
    steps = front_end.steps
    rate_hz = front_end.cutter.rate_hz
    table = Table()
    sizes = sample_count(extractor.hop_ms, rate_hz), extractor.fft_size(rate_hz)
    if isinstance(extractor, dctc.Dctc):
        taper, band, basis = dctc.dctc_tables(extractor, rate_hz)
        filters = {
            "second-order": dctc.second_order_coefficients(rate_hz),
            "first-order": (dctc.FIRST_ORDER,),
        }
        table["framing"] = _framing(taper, *sizes, *filters.get(extractor.preemphasis, ()))
        table["basis"] = _bank(basis, band.start)
    else:
        if isinstance(extractor, Mfcc):
            basis = cepstral_basis(extractor)
        else:
            basis = convolution_matrix(np.array(extractor.fir), extractor.channels)
        taper = window(extractor.window, extractor.frame_length(rate_hz))
        table["framing"] = _framing(taper, *sizes, extractor.preemphasis)
        table["filters"] = _bank(extractor.filter_weights(rate_hz, len(basis)))
        table["basis"] = _bank(basis * DB_PER_NEPER)
    statics = basis.shape[1]
    if isinstance(extractor, Dcsc):
        shortest, longest, advance = extractor.block_frames
        terms = extractor.time_terms
        bases = time_bases(shortest, longest, terms, extractor.time_warp)
        table |= {"shortest": shortest, "longest": longest, "advance": advance, "time_terms": terms}
        table["time_bases"] = np.concatenate([own[:, :n].ravel() for n, own in enumerate(bases)])
        statics *= terms
    if isinstance(projection, Projection):
        table |= {"centre": projection.centre.astype("f4"), "projection": _bank(projection.matrix)}
    return table | {
        "dilations": extractor.dilation_bins // 2,
        "floor_ratio": floor_ratio(extractor.floor_db),
        "subtracts_peak": extractor.level == "peak",
        "mean_fractions": np.resize(steps.subtract_mean * shape_columns(extractor), statics),
        "deltas": steps.deltas,
        "delta_frames": steps.delta_frames(extractor),
    }
