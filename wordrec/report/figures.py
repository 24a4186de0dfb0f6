"""A study's figures. Colour and marker stand for a system, and dashes for a condition."""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from wordrec._support.arrays import Floats
from wordrec.experiment.detection import Detection
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.report.charts import Chart, chart_of
from wordrec.report.curves import Curve, Sweep
from wordrec.report.drawing import INK, MUTED, SYSTEM_COLOURS, canvas, house_style, label
from wordrec.report.names import result_name

_MOST_RANKED = 30
_MOST_CURVES = 16
_MOST_TICKS = 12
# A category without a label cannot be told from its neighbours, as a number can.
_MOST_CATEGORIES = 26
_MOST_MARKED_POINTS = 40
# About so many characters fit along the x axis, and in a row of the legend.
_TICK_CHARACTERS = 56
_LEGEND_CHARACTERS = 64
_MOST_LEGEND_COLUMNS = 4
_MOST_LEGEND_ROWS_ABOVE = 6

_DASHES = ("-", "--", ":", "-.", (0, (8, 2)), (0, (4, 1.5, 1, 1.5, 1, 1.5)))
# Where there are no lines to dash, the marker's fill stands for the condition.
_FILLS = ("full", "none", "left", "right", "top", "bottom")
_MARKERS = "osD^v"


class _LineStyle(NamedTuple):
    colour: str
    marker: str
    dashes: Any
    fill: str


def system_colours(study: Study, others: Iterable[str] = ()) -> dict[str, str]:
    """`others` are lines that stand for no one system, and get colours of their own."""
    names = [result.trial.name for result in study.results]
    names += others
    return dict(zip(dict.fromkeys(names), cycle(SYSTEM_COLOURS)))


def _line_styles(
    study: Study, systems: Sequence[str], conditions: Sequence[str]
) -> list[_LineStyle]:
    """A style for each line. They follow the study's order, so that all its figures agree."""
    colours = system_colours(study, systems)
    markers = dict(zip(colours, cycle(_MARKERS)))
    of_study = [r.trial.condition for r in study.results if r.trial.condition in conditions]
    ordered_conditions = dict.fromkeys([*of_study, *conditions])
    dashes = dict(zip(ordered_conditions, cycle(_DASHES)))
    fills = dict(zip(ordered_conditions, cycle(_FILLS)))
    return [
        _LineStyle(colours[system], markers[system], dashes[condition], fills[condition])
        for system, condition in zip(systems, conditions, strict=True)
    ]


def ranking_chart(study: Study) -> Chart:
    """A row for each result, with its 95% interval."""
    ranked = [result for results in study.ranked().values() for result in results]
    shown = ranked[:_MOST_RANKED]
    rows = range(len(shown))
    measure = ranked[0].measure
    colour_of = system_colours(study)
    colours = [colour_of[result.trial.name] for result in shown]
    percentages = [100 * result.tally.figure for result in shown]
    lows, highs = 100 * np.array([result.figure_interval for result in shown]).T
    names = [label(result_name(study, result), 60) for result in shown]

    with house_style():
        figure, axes = canvas(5, 0.2 + 0.28 * len(shown))
        axes.hlines(rows, lows, highs, colours, alpha=0.6)
        axes.scatter(percentages, rows, c=colours, zorder=3)
        axes.set_yticks(rows, names, color=INK)
        axes.set(ylim=(len(shown) - 0.4, -0.6), xlabel=f"{measure} %, with its 95% interval")
        axes.grid(axis="x")
        if len(shown) < len(ranked):
            axes.set_title(f"The first {len(shown)} of {len(ranked)} results")
        return chart_of(measure, figure)


def sweep_chart(study: Study, sweep: Sweep) -> Chart:
    """The x values are evenly spaced, whatever they are."""
    curves = sweep.curves[:_MOST_CURVES]
    has_intervals = any(curve.intervals for curve in curves)
    systems = [curve.system for curve in curves]
    conditions = [curve.condition for curve in curves]
    styles = _line_styles(study, systems, conditions)

    notes = []
    if has_intervals:
        notes.append("Bars are 95% intervals.")
    if len(curves) < len(sweep.curves):
        notes.append(
            f"The first {len(curves)} of {len(sweep.curves)} lines. The table has them all."
        )
    if sweep.caveat:
        notes.append(sweep.caveat)

    with house_style():
        figure, axes = canvas(5.2, 2.9)
        lines = []
        spacing = 0.06 if sweep.is_ordered else 0.12
        for number, (curve, style) in enumerate(zip(curves, styles, strict=True)):
            x = np.arange(len(sweep.x_values), dtype=float)
            if has_intervals or not sweep.is_ordered:
                # Side by side, so that no interval or marker hides another.
                x += (number - (len(curves) - 1) / 2) * min(spacing, 0.5 / len(curves))
            lines.append(_draw_curve(axes, x, curve, style, is_joined=sweep.is_ordered))
        _mark_x_values(axes, sweep.x_values, _MOST_TICKS if sweep.is_ordered else _MOST_CATEGORIES)
        axes.set(xlabel=label(sweep.x_label, 70), ylabel=label(sweep.y_label))
        axes.grid(axis="y")
        _add_legend(axes, lines, [curve.name for curve in curves], sweep.legend)
        return chart_of(sweep.title, figure, " ".join(notes))


def _draw_curve(axes: Axes, x: Floats, curve: Curve, style: _LineStyle, is_joined: bool) -> Line2D:
    (line,) = axes.plot(
        x,
        [math.nan if percentage is None else percentage for percentage in curve.percentages],
        color=style.colour,
        marker=style.marker,
        markersize=5,
        linestyle=style.dashes if is_joined else "",
        fillstyle="full" if is_joined else style.fill,
    )
    if curve.intervals:
        lows, highs = np.array([interval or (math.nan, math.nan) for interval in curve.intervals]).T
        axes.vlines(x, lows, highs, style.colour, linewidth=1, alpha=0.55)
    return line


def _mark_x_values(axes: Axes, x_values: Sequence[str], most: int) -> None:
    axes.set_xlim(-0.4, len(x_values) - 0.6)
    step = max(1, math.ceil(len(x_values) / most))
    ticks = range(0, len(x_values), step)
    labels = [label(x_values[tick], 28) for tick in ticks]
    longest = max(map(len, labels), default=0)
    if longest * len(labels) > _TICK_CHARACTERS:
        axes.set_xticks(ticks, labels, rotation=35, ha="right", rotation_mode="anchor")
    else:
        axes.set_xticks(ticks, labels)


def speaker_chart(study: Study, results: Sequence[Result]) -> Chart:
    """A line for each result, through its speakers from the hardest to the easiest."""
    names = [result_name(study, result) for result in results]
    systems = [result.trial.name for result in results]
    conditions = [result.trial.condition for result in results]
    styles = _line_styles(study, systems, conditions)
    measure = results[0].measure

    with house_style():
        figure, axes = canvas(5.2, 2.6)
        lines = []
        for result, style in zip(results, styles, strict=True):
            percentages = [100 * tally.figure for tally in result.by_speaker().values()]
            is_error_rate = result.word_errors is not None
            lines += axes.plot(
                range(1, len(percentages) + 1),
                sorted(percentages, reverse=is_error_rate),
                color=style.colour,
                marker=style.marker if len(percentages) <= _MOST_MARKED_POINTS else "",
                markersize=3.5,
                linestyle=style.dashes,
            )
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="Speakers, from hardest to easiest", ylabel=f"{measure} %")
        axes.grid(axis="y")
        _add_legend(axes, lines, names, "System" if names == systems else "System and condition")
        note = "Each line puts the speakers in its own order."
        return chart_of(f"{measure} by speaker", figure, note)


class _FalseAlarms(NamedTuple):
    """The confidences of one kind of false alarm. Their count over `exposure` is the x value."""

    kind: str
    x_label: str
    confidences: Floats
    exposure: float

    def rate_at(self, threshold: float) -> float:
        return np.count_nonzero(self.confidences >= threshold) / self.exposure


def detection_charts(study: Study, detection: Detection) -> list[Chart]:
    """Misses against each kind of false alarm that was measured."""
    unknown_words = _FalseAlarms(
        kind="unknown words",
        x_label="Unknown words taken %",
        confidences=detection.unknown,
        exposure=len(detection.unknown) / 100,
    )
    running_speech = _FalseAlarms(
        kind="false alarms per hour",
        x_label="False alarms per hour",
        confidences=detection.triggers,
        exposure=detection.hours,
    )
    measured = [alarms for alarms in (unknown_words, running_speech) if alarms.exposure]
    return [_detection_chart(study, detection, alarms) for alarms in measured]


def _detection_chart(study: Study, detection: Detection, alarms: _FalseAlarms) -> Chart:
    system = study.results[0].trial.name
    points = detection.curve(alarms.confidences)
    alarm_rates = [alarms.rate_at(point.threshold) for point in points]
    model_alarm_rate = alarms.rate_at(detection.threshold)

    with house_style():
        figure, axes = canvas(3.9, 2.8)
        (curve,) = axes.plot(
            alarm_rates,
            [100 * point.miss_rate for point in points],
            ".-" if len(points) <= _MOST_MARKED_POINTS else "-",
            color=system_colours(study)[system],
            drawstyle="steps-pre",
            clip_on=False,
        )
        (model_point,) = axes.plot(
            model_alarm_rate,
            100 * detection.at(detection.threshold).miss_rate,
            "o",
            color=INK,
            markerfacecolor="white",
            markeredgewidth=1.6,
            clip_on=False,
        )

        # Linear from none to about one false alarm, and logarithmic from there to at least ten.
        axes.set_xscale("symlog", linthresh=10 ** round(-math.log10(alarms.exposure)), linscale=0.5)
        axes.xaxis.set_major_formatter("{x:g}")
        highest_rate = max(*alarm_rates, model_alarm_rate, 10 / alarms.exposure)
        axes.set(xlim=(0, 1.1 * highest_rate), ylim=(0, None))
        axes.set(xlabel=alarms.x_label, ylabel="Commands missed or wrong %")
        axes.grid(axis="both")
        names = [system, f"at its own, {detection.threshold:.3g}"]
        _add_legend(axes, [curve, model_point], names, "System and threshold")
        return chart_of(f"Misses against {alarms.kind}", figure)


def _add_legend(axes: Axes, lines: Sequence[Line2D], names: Sequence[str], title: str) -> None:
    labels = [label(name, 60) for name in names]
    entry_characters = max(map(len, labels), default=0) + 7  # with its piece of line
    columns = max(1, min(_MOST_LEGEND_COLUMNS, _LEGEND_CHARACTERS // entry_characters))
    # Above the axes suits a narrow screen, unless there are many rows.
    is_above = len(labels) <= _MOST_LEGEND_ROWS_ABOVE * columns
    legend = axes.legend(
        lines,
        ["line"] * len(labels),
        title=label(title, 60),
        alignment="left",
        handlelength=3,
        loc="lower left" if is_above else "upper left",
        bbox_to_anchor=(-0.02, 1) if is_above else (1.01, 1.03),
        ncols=columns if is_above else 1,
    )
    legend.get_title().set_color(MUTED)
    # The labels are set afterwards, because a legend drops those that begin with an underscore.
    for text, name in zip(legend.get_texts(), labels, strict=True):
        text.set_text(name)
