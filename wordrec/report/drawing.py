"""What all figures share: their look, labels that stay text, and their file formats."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wordrec._support.safe_text import terminal_text
from wordrec.errors import ignoring, warn
from wordrec.report.fonts import USUAL_FONT, fallback_for

_STYLE_FILE = Path(__file__).with_name("templates") / "house.mplstyle"
_STYLE: Any = matplotlib.rc_params_from_file(_STYLE_FILE, use_default_template=False)
INK = _STYLE["text.color"]
MUTED = _STYLE["axes.edgecolor"]
RULE = _STYLE["grid.color"]
BLUE = "#2a6f9e"
RED = "#c2492f"
SYSTEM_COLOURS = (
    BLUE,
    "#d9822b",  # orange
    "#2e8b6f",  # green
    "#a8508c",  # plum
    "#52606d",  # slate
    "#56b4e9",  # sky blue
    RED,
    "#9a8c1d",  # olive
    "#5b3f9e",  # violet
    "#7a4a2b",  # brown
    "#7cb342",  # lime
    "#e87fa5",  # pink
    "#14365c",  # navy
    "#e0b400",  # yellow
    "#19b3a6",  # teal
    "#9aa5b1",  # grey
)
MARGIN_INCHES = 0.12

_DOTS_PER_INCH = 130
_WITHOUT_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
# Callers warn of missing glyphs once, where matplotlib would for each of them.
_GLYPH_WARNINGS = "Glyph .* missing|Matplotlib currently does not support"


@contextmanager
def house_style(fallback_fonts: Sequence[str] = ()) -> Iterator[None]:
    """Draw and save figures within this. The user's matplotlib settings are back afterwards."""
    fonts = {"font.family": [USUAL_FONT, *fallback_fonts] if fallback_fonts else ["sans-serif"]}
    # `ignoring` holds a lock. It comes first because the style, too, is shared by all threads.
    with (
        ignoring(UserWarning, _GLYPH_WARNINGS),
        matplotlib.style.context(["default", _STYLE, fonts]),
    ):
        yield


class ShownFigure(Figure):
    """A figure that Jupyter shows. It shows an ordinary one only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        with house_style():
            return image_bytes(self, "png")


def canvas(width_inches: float, height_inches: float) -> tuple[Figure, Axes]:
    """Axes of this size. Saving widens the figure to hold the labels, however long they are."""
    figure = ShownFigure((width_inches, height_inches))
    return figure, figure.add_axes((0, 0, 1, 1))


def label(text: str, longest: int = 40) -> str:
    """`text` on one line, in characters that XML allows, without its middle if it is too long."""
    text = re.sub("[\ufffe\uffff]", "\ufffd", terminal_text(text))
    if len(text) <= longest:
        return text
    half = longest // 2
    return f"{text[: half - 1]}…{text[-half:]}"


def drawable(texts: Sequence[str], kind: str) -> tuple[list[str], list[str]]:
    """The further font families, and the texts as labels, for a "png", "svg" or "pdf"."""
    labels = list(map(label, texts))
    if kind == "svg":
        return [], labels
    font_families, missing = fallback_for("".join(labels))
    if missing:
        warn(
            f"No installed font has {''.join(sorted(missing))}, so the image gives code points "
            "in their place. Write an .svg, whose text is left to the viewer"
        )
        code_points = {ord(character): f"[U+{ord(character):04X}]" for character in missing}
        labels = [label(text.translate(code_points), 56) for text in labels]
    return font_families, labels


def image_bytes(figure: Figure, image_format: str) -> bytes:
    """The figure as "svg", "png" or "pdf". The same figure always gives the same bytes."""
    image = io.BytesIO()
    figure.savefig(
        image,
        format=image_format,
        dpi=_DOTS_PER_INCH,
        metadata=_WITHOUT_DATE.get(image_format),
        bbox_inches="tight",
        pad_inches=MARGIN_INCHES,
    )
    return image.getvalue()
