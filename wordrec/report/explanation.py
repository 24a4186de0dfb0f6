"""A picture of why a recogniser chose a word."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view

from wordrec._support.arrays import Floats, Ints
from wordrec.audio.recording import Recording
from wordrec.backends import Backend, Dtw, Hmm, Hybrid
from wordrec.errors import warn
from wordrec.pipeline.front_end.extraction import CachedSignal
from wordrec.recognizer import Recognition, Recognizer, trained_model_of
from wordrec.report.drawing import BLUE, MUTED, fallback_for, house_style, image_bytes, label

_CONTEXT_S = 1.0
_WAVEFORM_COLUMNS = 1500
_ENDPOINT_COLOUR = "#14b8d4"
# An image fills its panel, with its first row at the bottom.
_PANEL: dict[str, Any] = {"aspect": "auto", "origin": "lower"}
COLOUR_MAP = "magma"
RANGE_DB = 70.0
_WINDOW_S = 0.016
_HOP_S = 0.004
_MOST_FRAMES = 1000


def draw_explanation(
    recognizer: Recognizer, recording: Recording, recognition: Recognition, top: int, kind: str
) -> bytes:
    """Waveform, spectrogram, features and the `top` best alignments, as "png", "svg" or "pdf"."""
    words = [candidate.word for candidate in recognition.alternatives[:top]]
    names = [label(text) for text in (Path(recording.name).name, recognizer.system.name, *words)]
    families: Sequence[str] = ()
    if kind != "svg":
        families, missing = fallback_for("".join(names))
        if missing:
            warn(
                f"No installed font has {''.join(sorted(missing))}, so the image gives code points "
                "in their place. Write an .svg, whose text is left to the viewer"
            )
            code_points = {ord(character): f"[U+{ord(character):04X}]" for character in missing}
            names = [label(name.translate(code_points), 56) for name in names]
    with house_style(families):
        figure = explanation_figure(recognizer, recording, recognition, names[2:])
        sure = f"confidence {recognition.confidence:.2f}"
        first = figure.axes[0]
        first.set_title(f"Chosen with {sure} by {names[1]}, for {names[0]}")
        first.text(0, 1.4, names[2], size=18, color=BLUE, transform=first.transAxes)
        return image_bytes(figure, kind)


def explanation_figure(
    recognizer: Recognizer, recording: Recording, recognition: Recognition, names: Sequence[str]
) -> Figure:
    """The panels on one time axis, with an alignment for each of the best `len(names)` words."""
    trained = trained_model_of(recognizer)
    signal = CachedSignal(recording.samples, recording.rate_hz)
    samples, span = signal.cut(trained.front_ends[0].cutter)
    rate_hz = recognizer.sample_rate_hz
    word_s = (recognition.start_s, recognition.end_s)
    found = slice(round(recognition.start_s * rate_hz), round(recognition.end_s * rate_hz))
    if found != span:  # the word was picked out from among other sounds
        signal = CachedSignal(samples[found], rate_hz)
    context = round(_CONTEXT_S * rate_hz)
    start = max(0, span.start - context)
    samples = samples[start : span.stop + context]
    span_s = start / rate_hz, (start + len(samples)) / rate_hz

    heights = [1.0, 1.7, 1.5, *[0.85] * len(names)]
    figure = Figure((9, sum(heights) + 0.42 * len(heights)))
    spacing = {"height_ratios": heights, "hspace": 0.38, "top": 0.97, "bottom": 0.03}
    panels = figure.subplots(len(heights), sharex=True, gridspec_kw=spacing)
    _waveform(panels[0], samples, span_s)
    _spectrogram(panels[1], samples, rate_hz, span_s)
    draw_features(panels[2], signal.features(trained.front_ends[0]), word_s)
    if (count := len(recognizer.system.streams)) > 1:
        streams = f"first of {count} streams; the scores below use them all"
        panels[2].set_title(streams, loc="right", color=MUTED)

    best = recognition.alternatives[0].score
    for place, (axes, name) in enumerate(zip(panels[3:], names, strict=True)):
        word, score = recognition.alternatives[place]
        colour = MUTED if place else BLUE
        draw_alignment(axes, trained.align(signal, trained.words.index(word)), word_s, colour)
        behind = f", {best - score:.2f} behind" if place else ""
        axes.set_title(name, size=12, color=colour)
        summary = f"candidate {place + 1}: score per frame {score:.2f}{behind}"
        axes.set_title(summary, loc="right", color=colour)
        axes.set_ylabel(path_unit(recognizer.system.main.backend))
    for axes in panels:
        for edge_s in word_s:
            axes.axvline(edge_s, color=_ENDPOINT_COLOUR, linewidth=1.2)
    # The margin keeps an endpoint at the very edge in sight.
    margin_s = 0.01 * (span_s[1] - span_s[0])
    panels[-1].set_xlim(span_s[0] - margin_s, span_s[1] + margin_s)
    panels[-1].set_xlabel("Time (s). The upright lines are the word's endpoints.")
    figure.align_ylabels()
    return figure


def path_unit(backend: Backend) -> str:
    """What the steps of its alignments are."""
    if isinstance(backend, Hmm | Hybrid):
        return "State"
    return "Template\nframe" if isinstance(backend, Dtw) else "Input frame"


def _waveform(axes: Axes, samples: Floats, span_s: tuple[float, float]) -> None:
    starts = np.arange(0, len(samples), max(1, len(samples) // _WAVEFORM_COLUMNS))
    times_s = np.interp(starts, (0, len(samples)), span_s)
    lows = np.minimum.reduceat(samples, starts)
    highs = np.maximum.reduceat(samples, starts)
    axes.fill_between(times_s, lows, highs, color=MUTED, linewidth=0.5)
    axes.set_ylabel("Amplitude")


def _spectrogram(axes: Axes, samples: Floats, rate_hz: int, span_s: tuple[float, float]) -> None:
    levels_db = spectrogram_db(samples, rate_hz)
    extent = (*span_s, 0, rate_hz / 2000)
    axes.imshow(levels_db, COLOUR_MAP, vmin=-RANGE_DB, vmax=0, extent=extent, **_PANEL)
    axes.set(title=f"Spectrogram, over {RANGE_DB:g} dB", ylabel="Frequency (kHz)")


def draw_features(axes: Axes, frames: Floats, span: tuple[float, float]) -> None:
    # One frame scaled by dimension would show nothing but signs.
    is_single = len(frames) == 1
    scaled = frames / np.maximum(np.abs(frames).max(axis=None if is_single else 0), 1e-30)
    extent = (*span, 0.5, frames.shape[1] + 0.5)
    axes.imshow(
        scaled.T, "RdBu_r", vmin=-1, vmax=1, extent=extent, interpolation="nearest", **_PANEL
    )
    scale = "one vector for the word" if is_single else "each scaled to its peak"
    axes.set(title=f"Features, {scale} (red is positive)", ylabel="Dimension")


def draw_alignment(axes: Axes, path: Ints, span: tuple[float, float], colour: str) -> None:
    """Frames given to silence are left blank."""
    steps = np.where(path < 0, np.nan, path + 1)
    edges = np.linspace(*span, len(path) + 1)
    axes.stairs(steps, edges, baseline=None, color=colour, linewidth=1.8)
    highest = max(1, path.max() + 1)
    axes.set(ylim=(1 - 0.12 * highest, 1.12 * highest), yticks=sorted({1, highest}))


def spectrogram_db(samples: Floats, rate_hz: int) -> Floats:
    """(frequencies, frames) from 0 Hz to Nyquist, in decibels from -RANGE_DB up to the peak at 0.

    The frames are centred on times that span the samples evenly.
    """
    width = round(_WINDOW_S * rate_hz)
    hop = max(round(_HOP_S * rate_hz), len(samples) // _MOST_FRAMES)
    frames = sliding_window_view(np.pad(samples - samples.mean(), width // 2), width)[::hop]
    magnitudes = np.abs(np.fft.rfft(frames * np.hanning(width))).T
    fractions = magnitudes / max(magnitudes.max(), 1e-30)
    return 20 * np.log10(np.maximum(fractions, 10 ** (-RANGE_DB / 20)))
