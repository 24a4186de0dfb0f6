"""Confusion matrices: of one result, and the difference between those of two."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba

from wordrec.experiment.results import Result
from wordrec.report.charts import Chart, chart_of
from wordrec.report.drawing import BLUE, INK, RED, RULE, canvas, house_style, label

_MOST_WORDS = 48
_MOST_DIFFERING_WORDS = 26
_MOST_COUNTS = 300
# Errors are rare, so their shading rises faster than in proportion to their number.
_ERROR_SHADING_POWER = 0.6

_USUAL_MATRIX_INCHES = 4.2
_SMALLEST_CELL_INCHES = 0.2
_LARGEST_CELL_INCHES = 0.5
_CHARACTER_INCHES = 0.1
_LABEL_GAP_INCHES = 0.06
_POINTS_PER_INCH = 72


class _Cell(NamedTuple):
    """`shading` is from 0 to 1."""

    said: str
    heard: str
    count_text: str
    colour: str
    shading: float

    @property
    def opacity(self) -> float:
        """Even the faintest cell can be told from an empty one."""
        return 0.1 + 0.9 * self.shading


def confusion_chart(result: Result, name: str) -> Chart:
    """A large vocabulary is cut down to the words of its commonest confusions."""
    row_totals = Counter(said for said, _ in result.pairs)
    cells = []
    for (said, heard), count in Counter(result.pairs).most_common():
        fraction = count / row_totals[said]
        if said == heard:
            cells.append(_Cell(said, heard, str(count), BLUE, fraction))
        else:
            cells.append(_Cell(said, heard, str(count), RED, fraction**_ERROR_SHADING_POWER))

    words = result.words
    note = "Numbers count tokens. Shading is the fraction of the row: blue right, red wrong."
    if len(words) > _MOST_WORDS:
        note += f" Shown: the {_MOST_WORDS} of {len(words)} words with the commonest confusions."
        confused_first = dict.fromkeys(_words_of(_error_counts(result)) + words)
        words = sorted(list(confused_first)[:_MOST_WORDS])
    return _matrix_chart(f"Confusions of {name}", words, cells, note)


def difference_chart(
    first: Result, second: Result, first_name: str, second_name: str
) -> Chart | None:
    """How many more of each error `first` makes than `second`. None if their errors are alike."""
    excess = _error_counts(first)
    excess.subtract(_error_counts(second))
    differing = [pair for pair in excess if excess[pair] != 0]
    if not differing:
        return None
    differing.sort(key=lambda pair: abs(excess[pair]), reverse=True)

    largest = abs(excess[differing[0]])
    cells = []
    for said, heard in differing:
        count = excess[said, heard]
        colour = RED if count > 0 else BLUE
        cells.append(_Cell(said, heard, f"{count:+d}", colour, abs(count) / largest))

    words = _words_of(differing)
    note = (
        f"The errors of {first_name} less those of {second_name}. Red marks an error that the "
        "first makes more often, and blue one that the second does."
    )
    if len(words) > _MOST_DIFFERING_WORDS:
        words = words[:_MOST_DIFFERING_WORDS]
        note += f" Shown: the {len(words)} words with the largest differences."
    title = f"Confusions of {first_name} less {second_name}"
    return _matrix_chart(title, sorted(words), cells, note)


def _error_counts(result: Result) -> Counter[tuple[str, str]]:
    """By what was said and what was heard, the commonest first."""
    return Counter({(error.word, error.predicted): error.tokens for error in result.confusions()})


def _words_of(pairs: Iterable[tuple[str, str]]) -> list[str]:
    """Each word once, in the order in which they appear."""
    return list(dict.fromkeys(word for pair in pairs for word in pair))


def _matrix_chart(title: str, words: list[str], cells: list[_Cell], note: str) -> Chart:
    """`cells` have the largest counts first. A cell is one unit wide and high on the axes."""
    cells = [cell for cell in cells if cell.said in words and cell.heard in words]
    if len(cells) > _MOST_COUNTS:
        note += f" Only the {_MOST_COUNTS} largest counts are written in."

    size = len(words)
    cell_inches = min(_LARGEST_CELL_INCHES, max(_SMALLEST_CELL_INCHES, _USUAL_MATRIX_INCHES / size))
    with house_style():
        figure, axes = canvas(size * cell_inches, size * cell_inches)
        axes.set(xlim=(0, size), ylim=(size, 0), xticks=[], yticks=[])
        axes.spines[:].set_visible(False)
        _shade_cells(axes, words, cells)
        _draw_rules(axes, size)
        _write_counts(axes, words, cells[:_MOST_COUNTS], cell_inches)
        _write_words(axes, words, cell_inches)
        return chart_of(title, figure, note)


def _shade_cells(axes: Axes, words: Sequence[str], cells: Sequence[_Cell]) -> None:
    squares = []
    for cell in cells:
        x = words.index(cell.heard)
        y = words.index(cell.said)
        squares.append([(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)])
    colours = [to_rgba(cell.colour, cell.opacity) for cell in cells]
    axes.add_collection(PolyCollection(squares, facecolors=colours, linewidths=0))


def _draw_rules(axes: Axes, size: int) -> None:
    """In a large matrix, every fifth rule is heavier to guide the eye."""
    rules = range(size + 1)
    widths = [1.1 if size > 15 and rule % 5 == 0 else 0.4 for rule in rules]
    axes.hlines(rules, 0, size, color=RULE, linewidths=widths, clip_on=False)
    axes.vlines(rules, 0, size, color=RULE, linewidths=widths, clip_on=False)


def _write_counts(
    axes: Axes, words: Sequence[str], cells: Sequence[_Cell], cell_inches: float
) -> None:
    fitting_height_points = 0.55 * _POINTS_PER_INCH * cell_inches
    for cell in cells:
        fitting_width_points = 1.4 * _POINTS_PER_INCH * cell_inches / len(cell.count_text)
        text = axes.text(
            words.index(cell.heard) + 0.5,
            words.index(cell.said) + 0.54,
            cell.count_text,
            size=min(10, fitting_height_points, fitting_width_points),
            color="white" if cell.opacity > 0.7 else INK,
            ha="center",
            va="center",
        )
        text.set_in_layout(False)  # It lies inside the axes, so measuring it is wasted time.


def _write_words(axes: Axes, words: Sequence[str], cell_inches: float) -> None:
    """As plain texts, which are drawn several times faster than ticks."""
    labels = [label(word, 22) for word in words]
    fits_over_column = max(map(len, labels)) * _CHARACTER_INCHES <= cell_inches
    gap = _LABEL_GAP_INCHES / cell_inches
    for place, text in enumerate(labels):
        axes.text(-gap, place + 0.5, text, size=9, ha="right", va="center")
        heading = axes.text(place + 0.5, -gap, text, size=9, ha="center", va="bottom")
        if not fits_over_column:
            heading.set(rotation=90, rotation_mode="anchor", ha="left", va="center")
    axes.text(0, len(words) + 2 * gap, "Rows: said. Columns: recognised.", size=9, va="top")
