"""What all figures share: their look and fonts, labels that stay text, and their file formats."""

import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from wordrec._support.text import terminal_text
from wordrec.errors import ignoring, warn

_STYLE_FILE = Path(__file__).with_name("templates") / "house.mplstyle"
_STYLE: Any = matplotlib.rc_params_from_file(_STYLE_FILE, use_default_template=False)
INK = _STYLE["text.color"]
MUTED = _STYLE["axes.edgecolor"]
RULE = _STYLE["grid.color"]
BLUE, RED = "#2a6f9e", "#c2492f"
COLOURS = (
    *(BLUE, "#d9822b", "#2e8b6f", "#a8508c", "#52606d", "#56b4e9", RED, "#9a8c1d"),
    *("#5b3f9e", "#7a4a2b", "#7cb342", "#e87fa5", "#14365c", "#e0b400", "#19b3a6", "#9aa5b1"),
)
FONT = "DejaVu Sans"


@contextmanager
def house_style(fallback_fonts: Sequence[str] = ()) -> Iterator[None]:
    """Draw and save figures within this. The user's matplotlib settings are back afterwards."""
    fonts = {"font.family": [FONT, *fallback_fonts] if fallback_fonts else ["sans-serif"]}
    unshown = ignoring(UserWarning, "Glyph .* missing|Matplotlib currently does not support")
    # The style is the whole process's too, so it is set only once this thread has its turn.
    with unshown, matplotlib.style.context(["default", _STYLE, fonts]):
        yield


class ShownFigure(Figure):
    """Jupyter shows an ordinary figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        with house_style():
            return image_bytes(self, "png")


def label(text: str, longest: int = 40) -> str:
    """`text` on one line, in characters that XML allows, without its middle if it is too long."""
    text = re.sub("[\ufffe\uffff]", "\ufffd", terminal_text(text))
    kept = longest // 2
    return text if len(text) <= longest else f"{text[: kept - 1]}…{text[-kept:]}"


def image_bytes(figure: Figure, kind: str) -> bytes:
    """`kind` is "svg", "png" or "pdf". The same figure always gives the same bytes."""
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    data = io.BytesIO()
    margins: dict[str, Any] = {"bbox_inches": "tight", "pad_inches": 0.12}
    figure.savefig(data, format=kind, dpi=130, metadata=undated.get(kind), **margins)
    return data.getvalue()


class Chart(NamedTuple):
    title: str
    svg: bytes
    figure: Figure
    note: str = ""

    def fitted(self) -> Figure:
        """The figure, grown round its one axes so that a user's `savefig` cuts off no label."""
        figure = self.figure
        (axes,) = figure.axes
        with house_style():
            whole = figure.get_tightbbox().padded(0.12)
        inner = axes.get_position().transformed(figure.transFigure - figure.dpi_scale_trans)
        left, bottom = (inner.p0 - whole.p0) / whole.size
        width, height = np.divide(inner.size, whole.size)
        figure.set_size_inches(whole.width, whole.height)
        axes.set_position((left, bottom, width, height))
        return figure

    def pdf(self) -> bytes:
        """With its fonts embedded, which an SVG leaves to the viewer."""
        texts = self.figure.findobj(Text)
        families, missing = fallback_for("".join(text.get_text() for text in texts))
        if missing:
            warn(
                "No installed font has all the characters of the labels, so the PDF figures show "
                "boxes in their place. Install one that has, or use the SVG figures"
            )
        for text in texts if families else ():
            text.set_fontfamily([FONT, *families])
        with house_style(families):
            return image_bytes(self.figure, "pdf")


def chart_of(title: str, figure: Figure, note: str = "") -> Chart:
    return Chart(title, image_bytes(figure, "svg"), figure, note)


def canvas(width_inches: float, height_inches: float) -> tuple[Figure, Axes]:
    """Axes of this size. Saving widens the figure to hold the labels, however long they are."""
    figure = ShownFigure((width_inches, height_inches))
    return figure, figure.add_axes((0, 0, 1, 1))


def fallback_for(text: str) -> tuple[list[str], set[str]]:
    """The font families to add to the usual one, and the characters that no font has."""
    # Joiners and other format characters need no glyph.
    missing = {character for character in text if unicodedata.category(character) != "Cf"}
    missing -= _drawable(font_manager.findfont(FONT), missing)
    # Last Resort has a placeholder for every character, and emoji fonts cannot be scaled.
    regular = [
        f for f in font_manager.fontManager.ttflist if (f.style, f.weight) == ("normal", 400)
    ]
    usable = [font for font in regular if not re.search("^Last Resort|Emoji", font.name)]
    families = []
    for font in sorted(usable, key=lambda font: ("Sans" not in font.name, font.name)):
        if not missing:
            break
        if found := _drawable(font.fname, missing):
            families.append(font.name)
            missing -= found
    return families, missing


def _drawable(path: str, characters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # matplotlib's list can outlive a font
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}
