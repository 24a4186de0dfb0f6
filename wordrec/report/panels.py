"""Panels that show one token along a time axis: its sound, its features and its alignments.

Each takes the `span` of that axis which its data cover, from their start to their end.
"""

import textwrap

import numpy as np
from matplotlib.axes import Axes

from wordrec._support.arrays import Floats, Ints
from wordrec.backends import Backend
from wordrec.report.drawing import MUTED
from wordrec.report.spectrogram import COLOUR_MAP, RANGE_DB, spectrogram_db

_WAVEFORM_COLUMNS = 1500
# So many fit on a line beside an alignment's low panel.
_UNIT_CHARACTERS = 12


def draw_waveform(axes: Axes, samples: Floats, span: tuple[float, float]) -> None:
    """Only each column's lowest and highest sample are drawn, which keeps an SVG small."""
    column_starts = np.arange(0, len(samples), max(1, len(samples) // _WAVEFORM_COLUMNS))
    times = np.interp(column_starts, (0, len(samples)), span)
    lows = np.minimum.reduceat(samples, column_starts)
    highs = np.maximum.reduceat(samples, column_starts)
    axes.fill_between(times, lows, highs, color=MUTED, linewidth=0.5)
    axes.set_ylabel("Amplitude")


def draw_spectrogram(axes: Axes, samples: Floats, rate_hz: int, span: tuple[float, float]) -> None:
    nyquist_khz = rate_hz / 2000
    axes.imshow(
        spectrogram_db(samples, rate_hz),
        cmap=COLOUR_MAP,
        vmin=-RANGE_DB,
        vmax=0,
        extent=(*span, 0, nyquist_khz),
        aspect="auto",
        origin="lower",
    )
    axes.set(title=f"Spectrogram, over {RANGE_DB:g} dB", ylabel="Frequency (kHz)")


def draw_features(axes: Axes, frames: Floats, span: tuple[float, float]) -> None:
    """`frames` is (frames, dimensions)."""
    if len(frames) == 1:
        # Scaled by dimension, one frame would show nothing but signs.
        peaks = np.abs(frames).max()
        scaling = "one vector for the word"
    else:
        peaks = np.abs(frames).max(axis=0)
        scaling = "each scaled to its peak"
    scaled = frames / np.maximum(peaks, 1e-30)

    axes.imshow(
        scaled.T,
        cmap="RdBu_r",
        vmin=-1,
        vmax=1,
        extent=(*span, 0.5, frames.shape[1] + 0.5),
        aspect="auto",
        origin="lower",
        interpolation="nearest",
    )
    axes.set(title=f"Features, {scaling} (red is positive)", ylabel="Dimension")


def draw_alignment(
    axes: Axes, path: Ints, backend: Backend, span: tuple[float, float], colour: str
) -> None:
    """`path` is what the back-end's model aligned. Frames given to silence are left blank."""
    steps = np.where(path < 0, np.nan, path + 1)
    edges = np.linspace(*span, len(path) + 1)
    axes.stairs(steps, edges, baseline=None, color=colour, linewidth=1.8)
    highest = max(1, path.max() + 1)
    axes.set(ylim=(1 - 0.12 * highest, 1.12 * highest), yticks=sorted({1, highest}))
    axes.set_ylabel(textwrap.fill(backend.path_unit.capitalize(), _UNIT_CHARACTERS))
