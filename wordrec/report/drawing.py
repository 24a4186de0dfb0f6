"""The look that all figures share, and labels that stay text in them."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from wordrec._support.text import terminal_text
from wordrec.errors import ignoring

INK, MUTED, RULE = "#1f2933", "#616e7c", "#dde2e7"
BLUE, RED = "#2a6f9e", "#c2492f"
COLOURS = (
    *(BLUE, "#d9822b", "#2e8b6f", "#a8508c", "#52606d", "#56b4e9", RED, "#9a8c1d"),
    *("#5b3f9e", "#7a4a2b", "#7cb342", "#e87fa5", "#14365c", "#e0b400", "#19b3a6", "#9aa5b1"),
)
FONT = "DejaVu Sans"

_STYLE: dict[str, Any] = {
    "font.size": 10,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "grid.color": RULE,
    "legend.frameon": False,
    # The viewer sets the text, with its own fonts and its own shaping of other scripts.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # TrueType, as publishers refuse the default Type 3
    "svg.hashsalt": "wordrec",
}


@contextmanager
def house_style(fallback_fonts: Sequence[str] = ()) -> Iterator[None]:
    """Draw and save figures within this. The user's matplotlib settings are back afterwards."""
    fonts = {"font.family": [FONT, *fallback_fonts] if fallback_fonts else ["sans-serif"]}
    unshown = ignoring(UserWarning, "Glyph .* missing|Matplotlib currently does not support")
    # The style is the whole process's too, so it is set only once this thread has its turn.
    with unshown, matplotlib.style.context(["default", _STYLE | fonts]):
        yield


def colours_of(names: Iterable[str]) -> dict[str, str]:
    """A colour for each name, in the order in which they first come."""
    return dict(zip(dict.fromkeys(names), cycle(COLOURS)))


class ShownFigure(Figure):
    """Jupyter shows an ordinary figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        with house_style():
            return image_bytes(self, "png")


def fit_to_labels(figure: Figure) -> None:
    """Grow a figure round its one axes, so that a plain `savefig` cuts off no label."""
    (axes,) = figure.axes
    whole = figure.get_tightbbox().padded(0.12)
    inner = axes.get_position().transformed(figure.transFigure - figure.dpi_scale_trans)
    left, bottom = (inner.p0 - whole.p0) / whole.size
    width, height = np.divide(inner.size, whole.size)
    figure.set_size_inches(whole.width, whole.height)
    axes.set_position((left, bottom, width, height))


def label(text: str, longest: int = 40) -> str:
    """`text` on one line, in characters that XML allows, without its middle if it is too long."""
    text = re.sub("[\ufffe\uffff]", "\ufffd", terminal_text(text))
    kept = longest // 2
    return text if len(text) <= longest else f"{text[: kept - 1]}…{text[-kept:]}"


def image_bytes(figure: Figure, kind: str) -> bytes:
    """`kind` is "svg", "png" or "pdf". The same figure always gives the same bytes."""
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    data = io.BytesIO()
    figure.savefig(
        data, format=kind, dpi=130, bbox_inches="tight", pad_inches=0.12, metadata=undated.get(kind)
    )
    return data.getvalue()
