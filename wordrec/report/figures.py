"""A study's figures. Each system has one colour in all of them."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from wordrec.experiment.detection import Detection
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.report.drawing import (
    BLUE,
    INK,
    MUTED,
    RED,
    RULE,
    ShownFigure,
    colours_of,
    fit_to_labels,
    house_style,
    image_bytes,
    label,
)
from wordrec.report.tables import Sweep, result_name

_MOST_RANKED = 30
_MOST_LINES = 16
_MOST_TICKS = 12
_MOST_WORDS = 48
_MOST_COUNTS = 300
_CELL_INCHES = 0.2
_DASHES = ("-", "--", ":", "-.", (0, (8, 2)), (0, (4, 1.5, 1, 1.5, 1, 1.5)))
_MARKERS = "osD^v"


class Chart(NamedTuple):
    title: str
    svg: bytes
    figure: Figure
    note: str = ""

    def fitted(self) -> Figure:
        """The figure, ready for a user to change and save."""
        with house_style():
            fit_to_labels(self.figure)
        return self.figure


def _chart(title: str, figure: Figure, note: str = "") -> Chart:
    return Chart(title, image_bytes(figure, "svg"), figure, note)


def system_colours(study: Study, others: Iterable[str] = ()) -> dict[str, str]:
    """`others` are lines that stand for no one system, and get colours of their own."""
    return colours_of([*(result.trial.name for result in study.results), *others])


def _looks(study: Study, systems: Sequence[str]) -> Iterator[dict[str, Any]]:
    """The style of each system's line. Lines of one colour differ in dashes and markers."""
    colours, used = system_colours(study, systems), Counter[str]()
    for system in systems:
        repeat = used[colours[system]]
        used[colours[system]] += 1
        marker = _MARKERS[(list(colours).index(system) + repeat) % len(_MARKERS)]
        yield {"color": colours[system], "ls": _DASHES[repeat % len(_DASHES)], "marker": marker}


def ranking_chart(study: Study) -> Chart:
    ranked = [result for own in study.ranked().values() for result in own]
    shown, measure = ranked[:_MOST_RANKED], ranked[0].measure
    with house_style():
        figure, axes = _canvas(5, 0.2 + 0.28 * len(shown))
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
        return _chart(measure, figure)


def sweep_chart(study: Study, sweep: Sweep) -> Chart:
    lines = dict(islice(sweep.lines.items(), _MOST_LINES))
    with house_style():
        figure, axes = _canvas(5.2, 2.9)
        handles = []
        looks = _looks(study, [sweep.systems.get(name, name) for name in lines])
        for values, look in zip(lines.values(), looks, strict=True):
            heights = [math.nan if value is None else value for value in values]
            handles += axes.plot(heights, ms=4.5, **look)
        ticks = range(0, len(sweep.x_values), max(1, math.ceil(len(sweep.x_values) / _MOST_TICKS)))
        names = [label(sweep.x_values[tick], 28) for tick in ticks]
        axes.set_xticks(ticks, names)
        if max(map(len, names), default=0) * len(names) > 56:
            axes.set_xticks(ticks, names, rotation=35, ha="right", rotation_mode="anchor")
        axes.set(xlabel=label(sweep.x_label, 70), ylabel=label(sweep.y_label))
        _finish_lines(axes, handles, list(lines), sweep.legend)
        note = f"The first {len(lines)} of {len(sweep.lines)} lines. The table has them all."
        is_whole = len(lines) == len(sweep.lines)
        return _chart(sweep.title, figure, "" if is_whole else note)


def speaker_chart(study: Study, results: Sequence[Result]) -> Chart:
    names, systems = [result_name(study, r) for r in results], [r.trial.name for r in results]
    with house_style():
        figure, axes = _canvas(5.2, 2.6)
        handles = []
        for result, look in zip(results, _looks(study, systems), strict=True):
            figures = (100 * tally.figure for tally in result.by_speaker().values())
            heights = sorted(figures, reverse=result.word_errors is not None)
            look["marker"] = look["marker"] if len(heights) <= 40 else ""
            places = range(1, len(heights) + 1)
            handles += axes.plot(places, heights, ms=3.5, **look)
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="Speakers, from hardest to easiest", ylabel=f"{results[0].measure} %")
        _finish_lines(
            axes, handles, names, "System" if names == systems else "System and condition"
        )
        note = "Each line puts the speakers in its own order."
        return _chart(f"{results[0].measure} by speaker", figure, note)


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
            figure, axes = _canvas(3.9, 2.8)
            look: dict[str, Any] = {"color": system_colours(study)[name], "ds": "steps-pre"}
            handles = axes.plot(
                taken, missed, "." * (len(taken) <= 40) + "-", clip_on=False, **look
            )
            handles += axes.plot(
                own_taken, own_missed, "o", color=INK, mfc="white", mew=1.6, clip_on=False
            )
            # Linear from none to one false alarm, and logarithmic from there.
            axes.set_xscale("symlog", linthresh=10 ** round(-math.log10(unit)), linscale=0.5)
            axes.xaxis.set_major_formatter("{x:g}")
            axes.set(xlim=(0, 1.1 * max([*taken, own_taken, 10 / unit])), ylim=(0, None))
            axes.set(xlabel=x_label, ylabel="Commands missed or wrong %")
            axes.grid(axis="x")
            own = f"at its own, {detection.threshold:.3g}"
            _finish_lines(axes, handles, [name, own], "System and threshold")
            chart = _chart(f"Misses against {kind}", figure)
        yield chart


def confusion_chart(result: Result, name: str) -> Chart:
    """A large vocabulary is cut down to the words of its commonest confusions."""
    said, pairs = Counter(word for word, _ in result.pairs), Counter(result.pairs)
    words = sorted({word for pair in pairs for word in pair})
    note = "Numbers count tokens. Shading is the fraction of the row: blue right, red wrong."
    if len(words) > _MOST_WORDS:
        note += f" Shown: the {_MOST_WORDS} of {len(words)} words with the commonest confusions."
        confused = [word for each in result.confusions() for word in (each.word, each.predicted)]
        words = sorted(islice(dict.fromkeys([*confused, *words]), _MOST_WORDS))
    places = {word: place for place, word in enumerate(words)}
    cells = [
        (places[predicted], places[word], count, count / said[word])
        for (word, predicted), count in pairs.most_common()
        if word in places and predicted in places
    ]
    if len(cells) > _MOST_COUNTS:
        note += f" Only the {_MOST_COUNTS} largest counts are written in."
    with house_style():
        figure = _matrix([label(word, 22) for word in words], cells)
        return _chart(f"Confusions of {name}", figure, note)


def _matrix(words: Sequence[str], cells: Sequence[tuple[int, int, int, float]]) -> Figure:
    size = len(words)
    cell_inches = min(0.5, max(_CELL_INCHES, 4.2 / size))
    figure, axes = _canvas(size * cell_inches, size * cell_inches)
    axes.set(xlim=(0, size), ylim=(size, 0), xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    squares = [[(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)] for x, y, _, _ in cells]
    # Errors are rare, so their shading rises faster.
    depths = [0.1 + 0.9 * (fraction if x == y else fraction**0.6) for x, y, _, fraction in cells]
    colours = [
        to_rgba(BLUE if c[0] == c[1] else RED, d) for c, d in zip(cells, depths, strict=True)
    ]
    axes.add_collection(PolyCollection(squares, facecolors=colours, linewidths=0))
    widths = [1.1 if size > 15 and line % 5 == 0 else 0.4 for line in range(size + 1)]
    for draw in (axes.hlines, axes.vlines):
        draw(range(size + 1), 0, size, color=RULE, linewidths=widths, clip_on=False)
    for (x, y, count, _), depth in zip(cells[:_MOST_COUNTS], depths, strict=False):
        points = min(10, 0.55 * 72 * cell_inches, 1.4 * 72 * cell_inches / len(str(count)))
        ink = "white" if depth > 0.7 else INK
        axes.text(
            x + 0.5, y + 0.54, str(count), size=points, color=ink, ha="center", va="center"
        ).set_in_layout(False)
    # Plain texts are drawn several times faster than ticks.
    is_upright = max(map(len, words)) * 0.1 <= cell_inches
    turned = {"rotation": 90, "rotation_mode": "anchor", "ha": "left", "va": "center"}
    heading: dict = {"ha": "center", "va": "bottom"} if is_upright else turned
    gap = 0.06 / cell_inches
    for place, word in enumerate(words):
        axes.text(-gap, place + 0.5, word, size=9, ha="right", va="center")
        axes.text(place + 0.5, -gap, word, size=9, **heading)
    axes.text(0, size + 2 * gap, "Rows: said. Columns: recognised.", size=9, va="top")
    return figure


def _canvas(width_inches: float, height_inches: float) -> tuple[Figure, Axes]:
    """Axes of this size. Saving widens the figure to hold the labels, however long they are."""
    figure = ShownFigure((width_inches, height_inches))
    return figure, figure.add_axes((0, 0, 1, 1))


def _finish_lines(axes: Axes, handles: Sequence[Line2D], names: Sequence[str], title: str) -> None:
    axes.grid(axis="y")
    names = [label(name, 60) for name in names]
    columns = max(1, min(4, 64 // (max(map(len, names), default=0) + 7)))
    # Above the axes suits a narrow screen, unless there are many rows.
    above = {"loc": "lower left", "bbox_to_anchor": (-0.02, 1), "ncols": columns}
    beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1.03)}
    place: dict = above if len(names) <= 6 * columns else beside
    legend = axes.legend(
        handles,
        ["line"] * len(names),
        title=label(title, 60),
        alignment="left",
        handlelength=3,
        **place,
    )
    legend.get_title().set_color(MUTED)
    # Set afterwards, because a legend drops names that begin with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
