"""A picture of a model itself: each word's states, and the words that lie closest together."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wordrec.corpus.utterances import natural_key
from wordrec.pipeline.model.portrait import Portrait, WordStates
from wordrec.report.drawing import BLUE, INK, MUTED, drawable, house_style, image_bytes, label
from wordrec.report.spectrogram import COLOUR_MAP

_MOST_WORDS = 100
_MOST_COLUMNS = 7
_PANEL_INCHES = (1.75, 1.45)
_PAIR_INCHES = 0.24
_RANGE_DB = 50.0
# Features are coloured up to so many standard deviations from their mean over all states.
_RANGE_DEVIATIONS = 2.5
_TICKS_HZ = (500, 1000, 2000, 4000, 8000, 16000)


def draw_model(portrait: Portrait, system_name: str, kind: str) -> bytes:
    """As "png", "svg" or "pdf"."""
    words = [each.word for each in portrait.words]
    font_families, (system_label, *labels) = drawable([system_name, *words], kind)
    with house_style(font_families):
        figure = model_figure(portrait, system_label, dict(zip(words, labels, strict=True)))
        return image_bytes(figure, kind)


def model_figure(portrait: Portrait, system_label: str, labels: dict[str, str]) -> Figure:
    """A panel for each word, all on the same scales, above a bar for each close pair.

    The states are those of the first stream that has Gaussians, and their spectra are as after
    pre-emphasis and any mean subtraction. A pair's distance is the log likelihood per frame that
    one word's state means lose under the other's model, averaged over both ways.
    """
    shown = sorted(portrait.words, key=lambda each: natural_key(each.word))[:_MOST_WORDS]
    rows = math.ceil(len(shown) / _MOST_COLUMNS)
    columns = math.ceil(len(shown) / rows)
    pairs = portrait.closest_pairs()
    heights = [1.1 + rows * _PANEL_INCHES[1]] + [0.9 + _PAIR_INCHES * len(pairs)] * bool(pairs)
    figure = Figure((max(7, 1.5 + columns * _PANEL_INCHES[0]), sum(heights)), layout="constrained")
    top, *bottom = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).ravel()

    panels = top.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, states in zip(panels, shown, strict=False):
        image = _draw_states(axes, states, portrait)
        axes.set_title(label(labels[states.word], 18), size=11)
    for place in range(len(shown), len(panels)):
        panels[place].set_visible(False)
        panels[place - columns].tick_params(labelbottom=True)
    panels[0].set_xlim(0, max(each.durations_ms.sum() for each in shown))

    has_spectra = portrait.frequencies_hz is not None
    content = "mean spectrum" if has_spectra else "mean features"
    count = "" if len(shown) == len(portrait.words) else f", for the first {len(shown)} words"
    top.suptitle(f"{system_label}: each state's {content} and duration{count}", size=13)
    top.supxlabel("Time (ms). A last state has no duration, so it is given the usual one.", size=10)
    top.supylabel("Frequency (kHz)" if has_spectra else "Dimension", size=10)
    unit = "dB below the peak" if has_spectra else "Standard deviations"
    top.colorbar(image, ax=panels.tolist(), label=unit, shrink=min(1, 2 / rows), pad=0.02)
    if bottom:
        names = [f"{label(labels[a], 24)} and {label(labels[b], 24)}" for a, b, _ in pairs]
        _draw_pairs(bottom[0].subplots(), names, [pair.distance for pair in pairs])
    return figure


def _draw_states(axes: Axes, states: WordStates, portrait: Portrait) -> object:
    """Channels are evenly spaced, so the frequency axis is the extractor's own."""
    edges_ms = np.cumsum([0, *states.durations_ms])
    channels = np.arange(states.means.shape[1] + 1) + 0.5
    frequencies_hz = portrait.frequencies_hz
    colours: dict[str, Any]
    if frequencies_hz is None:
        colours = {"cmap": "RdBu_r", "vmin": -_RANGE_DEVIATIONS, "vmax": _RANGE_DEVIATIONS}
    else:
        colours = {"cmap": COLOUR_MAP, "vmin": -_RANGE_DB, "vmax": 0}
        ticks_hz = [hz for hz in _TICKS_HZ if frequencies_hz[0] <= hz <= frequencies_hz[-1]]
        places = np.interp(ticks_hz, frequencies_hz, channels[1:] - 0.5)
        axes.set_yticks(places, [f"{hz / 1000:g}" for hz in ticks_hz])
    image = axes.pcolormesh(edges_ms, channels, states.means.T, rasterized=True, **colours)
    axes.vlines(edges_ms[1:-1], channels[0], channels[-1], "white", linewidth=0.6)
    return image


def _draw_pairs(axes: Axes, names: Sequence[str], distances: Sequence[float]) -> None:
    rows = range(len(names))
    bars = axes.barh(rows, distances, height=0.6, color=BLUE)
    axes.bar_label(bars, fmt="%.1f", padding=3, color=MUTED)
    axes.set_yticks(rows, names, color=INK)
    axes.invert_yaxis()
    axes.set_title("The words that lie closest together", size=13)
    axes.set_xlabel(
        "Distance: the log likelihood per frame that each loses under the other's model"
    )
