"""A study's figures, as SVG."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from wordrec.experiment.results import Result, Study
from wordrec.report.drawing import BLUE, COLOURS, INK, RED, RULE, house_style, image_bytes, label
from wordrec.report.tables import Sweep, result_name

_MOST_RANKED = 30
_MOST_LINES = 16
_MOST_TICKS = 12
_MOST_WORDS = 48
_MOST_COUNTS = 300
_CELL_INCHES = 0.2


class Chart(NamedTuple):
    title: str
    svg: bytes
    note: str = ""


def ranking_chart(study: Study) -> Chart:
    ranked = [result for own in study.ranked().values() for result in own]
    shown = ranked[:_MOST_RANKED]
    with house_style():
        figure, axes = _canvas(5, 0.2 + 0.28 * len(shown))
        rows = range(len(shown))
        axes.hlines(rows, *(100 * np.array([r.interval for r in shown]).T), color=BLUE, alpha=0.6)
        axes.plot([100 * result.accuracy for result in shown], rows, "o", color=BLUE)
        axes.set_yticks(rows, [label(result_name(study, r), 60) for r in shown], color=INK)
        axes.set(ylim=(len(shown) - 0.4, -0.6), xlabel="Accuracy %, with its 95% interval")
        axes.grid(axis="x")
        if len(shown) < len(ranked):
            axes.set_title(f"The first {len(shown)} of {len(ranked)} results")
        return Chart("Accuracy", image_bytes(figure, "svg"))


def sweep_chart(sweep: Sweep) -> Chart:
    lines = dict(islice(sweep.lines.items(), _MOST_LINES))
    with house_style():
        figure, axes = _canvas(5.2, 2.9)
        handles = []
        looks = zip(cycle(COLOURS), cycle("osD^v"))
        for place, (values, (colour, marker)) in enumerate(
            zip(lines.values(), looks, strict=False)
        ):
            heights = [math.nan if value is None else value for value in values]
            dashes = "-" if place < len(COLOURS) else "--"
            handles += axes.plot(heights, color=colour, marker=marker, ms=4.5, linestyle=dashes)
        ticks = range(0, len(sweep.x_values), max(1, math.ceil(len(sweep.x_values) / _MOST_TICKS)))
        names = [label(sweep.x_values[tick], 28) for tick in ticks]
        axes.set_xticks(ticks, names)
        if max(map(len, names), default=0) * len(names) > 56:
            axes.set_xticks(ticks, names, rotation=35, ha="right", rotation_mode="anchor")
        axes.set(xlabel=label(sweep.x_label, 70), ylabel=label(sweep.y_label))
        _finish_lines(axes, handles, list(lines))
        note = f"The first {len(lines)} of {len(sweep.lines)} lines. The table has them all."
        is_whole = len(lines) == len(sweep.lines)
        return Chart(sweep.title, image_bytes(figure, "svg"), "" if is_whole else note)


def speaker_chart(results: Mapping[str, Result]) -> Chart:
    with house_style():
        figure, axes = _canvas(5.2, 2.6)
        handles = []
        for result, colour in zip(results.values(), cycle(COLOURS)):
            heights = sorted(100 * tally.accuracy for tally in result.by_speaker().values())
            marker = "o" if len(heights) <= 40 else ""
            places = range(1, len(heights) + 1)
            handles += axes.plot(places, heights, color=colour, marker=marker, ms=3.5)
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="Speakers, from hardest to easiest", ylabel="Accuracy %")
        _finish_lines(axes, handles, list(results))
        note = "Each line puts the speakers in its own order."
        return Chart("Accuracy by speaker", image_bytes(figure, "svg"), note)


def confusion_chart(result: Result, name: str) -> Chart:
    """A large vocabulary is cut down to the words of its commonest confusions."""
    said = Counter(utterance.word for utterance in result.utterances)
    pairs = Counter(zip((u.word for u in result.utterances), result.predicted, strict=True))
    words = sorted({word for pair in pairs for word in pair})
    note = "Numbers count tokens. Shading is the share of the row: blue right, red wrong."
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
        return Chart(f"Confusions of {name}", image_bytes(figure, "svg"), note)


def _matrix(words: Sequence[str], cells: Sequence[tuple[int, int, int, float]]) -> Figure:
    size = len(words)
    cell_inches = min(0.5, max(_CELL_INCHES, 4.2 / size))
    figure, axes = _canvas(size * cell_inches, size * cell_inches)
    axes.set(xlim=(0, size), ylim=(size, 0), xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    squares = [[(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)] for x, y, _, _ in cells]
    # Errors are rare, so their shading rises faster.
    depths = [0.1 + 0.9 * (share if x == y else share**0.6) for x, y, _, share in cells]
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
    figure = Figure((width_inches, height_inches))
    return figure, figure.add_axes((0, 0, 1, 1))


def _finish_lines(axes: Axes, handles: Sequence[Line2D], names: Sequence[str]) -> None:
    axes.grid(axis="y")
    names = [label(name, 60) for name in names]
    columns = max(1, min(4, 64 // (max(map(len, names), default=0) + 7)))
    # Above the axes suits a narrow screen, unless there are many rows.
    above = {"loc": "lower left", "bbox_to_anchor": (-0.02, 1), "ncols": columns}
    beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1.03)}
    place: dict = above if len(names) <= 6 * columns else beside
    legend = axes.legend(handles, ["line"] * len(names), **place)
    # Set afterwards, because a legend drops names that begin with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
