"""Confusion matrices: of one result, and the difference between those of two."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import NamedTuple

from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from wordrec.experiment.results import Result
from wordrec.report.drawing import BLUE, INK, RED, RULE, Chart, canvas, chart_of, house_style, label

_MOST_WORDS = 48
_MOST_DIFFERING_WORDS = 26
_MOST_COUNTS = 300
_CELL_INCHES = 0.2


class _Cell(NamedTuple):
    """`depth` is that of its shading, from 0 to 1."""

    said: str
    heard: str
    count_text: str
    colour: str
    depth: float


def confusion_chart(result: Result, name: str) -> Chart:
    """A large vocabulary is cut down to the words of its commonest confusions."""
    said = Counter(word for word, _ in result.pairs)
    words = result.words
    note = "Numbers count tokens. Shading is the fraction of the row: blue right, red wrong."
    if len(words) > _MOST_WORDS:
        note += f" Shown: the {_MOST_WORDS} of {len(words)} words with the commonest confusions."
        words = _first([*(each[:2] for each in result.confusions()), words], _MOST_WORDS)
    cells = [
        # Errors are rare, so their shading rises faster.
        _Cell(a, b, str(n), BLUE if a == b else RED, (n / said[a]) ** (1 if a == b else 0.6))
        for (a, b), n in Counter(result.pairs).most_common()
    ]
    return _matrix_chart(f"Confusions of {name}", words, cells, note)


def difference_chart(pair: Sequence[Result], names: Sequence[str]) -> Chart | None:
    """How many more of each error one result makes than the other. None if none."""
    counts = Counter({each[:2]: each.tokens for each in pair[0].confusions()})
    counts.subtract({each[:2]: each.tokens for each in pair[1].confusions()})
    ordered = sorted((item for item in counts.items() if item[1]), key=lambda item: -abs(item[1]))
    if not ordered:
        return None
    words = _first((words for words, _ in ordered), _MOST_DIFFERING_WORDS)
    most = abs(ordered[0][1])
    cells = [_Cell(a, b, f"{n:+d}", RED if n > 0 else BLUE, abs(n) / most) for (a, b), n in ordered]
    note = (
        f"The errors of {names[0]} less those of {names[1]}. Red marks an error that the first "
        "makes more often, and blue one that the second does."
    )
    if len(words) < len({word for each, _ in ordered for word in each}):
        note += f" Shown: the {len(words)} words with the largest differences."
    return _matrix_chart(f"Confusions of {names[0]} less {names[1]}", words, cells, note)


def _first(groups: Iterable[Sequence[str]], count: int) -> list[str]:
    return sorted(islice(dict.fromkeys(chain(*groups)), count))


def _matrix_chart(title: str, words: list[str], cells: list[_Cell], note: str) -> Chart:
    cells = [cell for cell in cells if cell.said in words and cell.heard in words]
    if len(cells) > _MOST_COUNTS:
        note += f" Only the {_MOST_COUNTS} largest counts are written in."
    with house_style():
        return chart_of(title, _matrix(words, cells), note)


def _matrix(words: Sequence[str], cells: Sequence[_Cell]) -> Figure:
    corners = [(words.index(cell.heard), words.index(cell.said)) for cell in cells]
    size = len(words)
    words = [label(word, 22) for word in words]
    cell_inches = min(0.5, max(_CELL_INCHES, 4.2 / size))
    figure, axes = canvas(size * cell_inches, size * cell_inches)
    axes.set(xlim=(0, size), ylim=(size, 0), xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    squares = [[(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)] for x, y in corners]
    depths = [0.1 + 0.9 * cell.depth for cell in cells]
    colours = [to_rgba(cell.colour, depth) for cell, depth in zip(cells, depths, strict=True)]
    axes.add_collection(PolyCollection(squares, facecolors=colours, linewidths=0))
    widths = [1.1 if size > 15 and line % 5 == 0 else 0.4 for line in range(size + 1)]
    for draw in (axes.hlines, axes.vlines):
        draw(range(size + 1), 0, size, color=RULE, linewidths=widths, clip_on=False)
    for (x, y), cell, depth in zip(corners[:_MOST_COUNTS], cells, depths, strict=False):
        points = min(10, 0.55 * 72 * cell_inches, 1.4 * 72 * cell_inches / len(cell.count_text))
        ink = "white" if depth > 0.7 else INK
        axes.text(
            x + 0.5, y + 0.54, cell.count_text, size=points, color=ink, ha="center", va="center"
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
