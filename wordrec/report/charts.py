"""A figure of a report, in the forms in which it is saved."""

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from wordrec.errors import warn
from wordrec.report.drawing import FONT, ShownFigure, fit_to_labels, house_style, image_bytes
from wordrec.report.fonts import fallback_for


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
