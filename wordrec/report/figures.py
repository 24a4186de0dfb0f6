"""A study's figures. Colour and marker stand for a system, and dashes for a condition."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import cycle, islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from wordrec.experiment.detection import Detection
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.report.drawing import COLOURS, INK, MUTED, Chart, canvas, chart_of, house_style, label
from wordrec.report.tables import Sweep, result_name

_MOST_RANKED = 30
_MOST_LINES = 16
_MOST_TICKS = 12
_DASHES = ("-", "--", ":", "-.", (0, (8, 2)), (0, (4, 1.5, 1, 1.5, 1, 1.5)))
# Where there are no lines to dash, the marker's fill stands for the condition.
_FILLS = ("full", "none", "left", "right", "top", "bottom")
_MARKERS = "osD^v"


def system_colours(study: Study, others: Iterable[str] = ()) -> dict[str, str]:
    """`others` are lines that stand for no one system, and get colours of their own."""
    names = [*(result.trial.name for result in study.results), *others]
    return dict(zip(dict.fromkeys(names), cycle(COLOURS)))


def _looks(
    study: Study, systems: Sequence[str], conditions: Sequence[str]
) -> Iterator[dict[str, Any]]:
    """The style of each line, from its system and its condition."""
    colours = system_colours(study, systems)
    in_order = [*(result.trial.condition for result in study.results), *conditions]
    dashes = dict(zip(dict.fromkeys(c for c in in_order if c in conditions), cycle(_DASHES)))
    markers = dict(zip(colours, cycle(_MARKERS)))
    for system, condition in zip(systems, conditions, strict=True):
        yield {"color": colours[system], "ls": dashes[condition], "marker": markers[system]}


def ranking_chart(study: Study) -> Chart:
    ranked = [result for own in study.ranked().values() for result in own]
    shown = ranked[:_MOST_RANKED]
    measure = ranked[0].measure
    with house_style():
        figure, axes = canvas(5, 0.2 + 0.28 * len(shown))
        rows = range(len(shown))
        palette = system_colours(study)
        colours = [palette[result.trial.name] for result in shown]
        lows, highs = 100 * np.array([result.figure_interval for result in shown]).T
        axes.hlines(rows, lows, highs, colours, alpha=0.6)
        axes.scatter([100 * result.tally.figure for result in shown], rows, c=colours, zorder=3)
        axes.set_yticks(rows, [label(result_name(study, r), 60) for r in shown], color=INK)
        axes.set(ylim=(len(shown) - 0.4, -0.6), xlabel=f"{measure} %, with its 95% interval")
        axes.grid(axis="x")
        if len(shown) < len(ranked):
            axes.set_title(f"The first {len(shown)} of {len(ranked)} results")
        return chart_of(measure, figure)


def sweep_chart(study: Study, sweep: Sweep) -> Chart:
    lines = dict(islice(sweep.lines.items(), _MOST_LINES))
    with house_style():
        figure, axes = canvas(5.2, 2.9)
        handles = []
        systems = [sweep.systems.get(name, name) for name in lines]
        looks = _looks(study, systems, [sweep.conditions.get(name, "") for name in lines])
        for number, ((name, values), look) in enumerate(zip(lines.items(), looks, strict=True)):
            heights = [math.nan if value is None else value for value in values]
            # Side by side, so that no interval hides another.
            shift = (number - (len(lines) - 1) / 2) * min(0.06, 0.5 / len(lines))
            places = np.arange(len(heights)) + shift * bool(sweep.intervals or not sweep.is_ordered)
            if not sweep.is_ordered:
                look |= {"ls": "", "fillstyle": _FILLS[_DASHES.index(look["ls"])]}
            handles += axes.plot(places, heights, ms=5, **look)
            if ends := sweep.intervals.get(name):
                lows, highs = np.array([each or (math.nan, math.nan) for each in ends]).T
                axes.vlines(places, lows, highs, look["color"], linewidth=1, alpha=0.55)
        axes.set_xlim(-0.4, len(sweep.x_values) - 0.6)
        ticks = range(0, len(sweep.x_values), max(1, math.ceil(len(sweep.x_values) / _MOST_TICKS)))
        names = [label(sweep.x_values[tick], 28) for tick in ticks]
        axes.set_xticks(ticks, names)
        if max(map(len, names), default=0) * len(names) > 56:
            axes.set_xticks(ticks, names, rotation=35, ha="right", rotation_mode="anchor")
        axes.set(xlabel=label(sweep.x_label, 70), ylabel=label(sweep.y_label))
        _finish_lines(axes, handles, list(lines), sweep.legend)
        notes = ["Bars are 95% intervals."] if sweep.intervals else []
        if len(lines) < (count := len(sweep.lines)):
            notes.append(f"The first {len(lines)} of {count} lines. The table has them all.")
        return chart_of(sweep.title, figure, " ".join(notes))


def speaker_chart(study: Study, results: Sequence[Result]) -> Chart:
    names = [result_name(study, r) for r in results]
    systems = [r.trial.name for r in results]
    conditions = [result.trial.condition for result in results]
    with house_style():
        figure, axes = canvas(5.2, 2.6)
        handles = []
        for result, look in zip(results, _looks(study, systems, conditions), strict=True):
            figures = (100 * tally.figure for tally in result.by_speaker().values())
            heights = sorted(figures, reverse=result.word_errors is not None)
            look["marker"] = look["marker"] if len(heights) <= 40 else ""
            places = range(1, len(heights) + 1)
            handles += axes.plot(places, heights, ms=3.5, **look)
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="Speakers, from hardest to easiest", ylabel=f"{results[0].measure} %")
        legend = "System" if names == systems else "System and condition"
        _finish_lines(axes, handles, names, legend)
        note = "Each line puts the speakers in its own order."
        return chart_of(f"{results[0].measure} by speaker", figure, note)


def detection_charts(study: Study, detection: Detection) -> Iterator[Chart]:
    """Misses against each kind of false alarm that was measured."""
    name = study.results[0].trial.name
    kinds = [
        ("unknown words", "Unknown words taken %", detection.unknown, len(detection.unknown) / 100),
        ("false alarms per hour", "False alarms per hour", detection.triggers, detection.hours),
    ]
    for kind, x_label, alarms, unit in kinds:
        if not unit:
            continue
        points = [*detection.curve(alarms), detection.at(detection.threshold)]
        *taken, own_taken = (np.count_nonzero(alarms >= p.threshold) / unit for p in points)
        *missed, own_missed = (100 * point.miss_rate for point in points)
        with house_style():
            figure, axes = canvas(3.9, 2.8)
            look: dict[str, Any] = {"color": system_colours(study)[name], "ds": "steps-pre"}
            plot = partial(axes.plot, clip_on=False)
            handles = plot(taken, missed, ".-" if len(taken) <= 40 else "-", **look)
            handles += plot(own_taken, own_missed, "o", color=INK, mfc="white", mew=1.6)
            # Linear from none to one false alarm, and logarithmic from there.
            axes.set_xscale("symlog", linthresh=10 ** round(-math.log10(unit)), linscale=0.5)
            axes.xaxis.set_major_formatter("{x:g}")
            axes.set(xlim=(0, 1.1 * max([*taken, own_taken, 10 / unit])), ylim=(0, None))
            axes.set(xlabel=x_label, ylabel="Commands missed or wrong %")
            axes.grid(axis="x")
            own = f"at its own, {detection.threshold:.3g}"
            _finish_lines(axes, handles, [name, own], "System and threshold")
            chart = chart_of(f"Misses against {kind}", figure)
        yield chart


def _finish_lines(axes: Axes, handles: Sequence[Line2D], names: Sequence[str], title: str) -> None:
    axes.grid(axis="y")
    names = [label(name, 60) for name in names]
    columns = max(1, min(4, 64 // (max(map(len, names), default=0) + 7)))
    # Above the axes suits a narrow screen, unless there are many rows.
    above = {"loc": "lower left", "bbox_to_anchor": (-0.02, 1), "ncols": columns}
    beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1.03)}
    place: dict = above if len(names) <= 6 * columns else beside
    look = {"title": label(title, 60), "alignment": "left", "handlelength": 3, **place}
    legend = axes.legend(handles, ["line"] * len(names), **look)
    legend.get_title().set_color(MUTED)
    # Set afterwards, because a legend drops names that begin with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
