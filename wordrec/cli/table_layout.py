"""Fitting a table to a terminal, without breaking a number."""

from collections.abc import Iterator
from typing import NamedTuple

from rich.cells import cell_len

# Between two columns.
_GAP = 3
# To keep the figures together, a label may be broken into pieces as short as this.
_NARROWEST_LABEL = 12


class Block(NamedTuple):
    """Columns to be printed side by side, by their numbers, and the width of each."""

    columns: list[int]
    widths: list[int]


def blocks(header: list[str], rows: list[list[str]], labels: int, room: int) -> Iterator[Block]:
    """The whole table if it fits; or else parts of it, each of which repeats the labels.

    Headings are wrapped first, and then the cells of the first `labels` columns.
    """
    every = range(len(header))
    cells = [[row[column] for row in rows] for column in every]
    widths = [_widest([header[n], *cells[n]]) for n in every]
    whole_cells = [_widest([*header[n].split(), *cells[n]]) for n in every]
    whole_words = [_widest(" ".join([header[n], *cells[n]]).split()) for n in every]
    pieces = [min(width, _NARROWEST_LABEL) for width in whole_words]

    def narrow(columns: range, least: list[int], fitted: range, room: int) -> None:
        """Take from the widest that can give, until the `fitted` columns have room."""
        while _total([widths[column] for column in fitted]) > room:
            able = [column for column in columns if widths[column] > least[column]]
            if not able:
                return
            widths[max(able, key=widths.__getitem__)] -= 1

    narrow(every, whole_cells, every, room)
    # A table that is all labels repeats only its first column.
    repeated = range(labels if labels < len(header) else 1)
    can_be_whole = _total(pieces[:labels] + widths[labels:]) <= room
    for least in (whole_words, pieces):
        if can_be_whole:
            narrow(range(labels), least, every, room)
        else:
            narrow(repeated, least, repeated, room // 2)

    block = list(repeated)
    for column in every[len(repeated) :]:
        if len(block) > len(repeated) and _total([widths[n] for n in [*block, column]]) > room:
            yield Block(block, [widths[n] for n in block])
            block = list(repeated)
        block.append(column)
    yield Block(block, [widths[n] for n in block])


def _total(widths: list[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _widest(texts: list[str]) -> int:
    return max(map(cell_len, texts), default=0)
