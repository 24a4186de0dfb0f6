"""A figure of a report with its title and note, in the forms in which it is handed on."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from wordrec.errors import warn
from wordrec.report.drawing import MARGIN_INCHES, house_style, image_bytes
from wordrec.report.fonts import USUAL_FONT, fallback_for


class Chart(NamedTuple):
    title: str
    svg: bytes
    figure: Figure
    note: str = ""

    def fitted(self) -> Figure:
        """The figure, grown round its one axes so that a user's `savefig` cuts off no label."""
        figure = self.figure
        (axes,) = figure.axes
        # Both boxes are in inches.
        with house_style():
            whole = figure.get_tightbbox().padded(MARGIN_INCHES)
        inner = axes.get_position().transformed(figure.transFigure - figure.dpi_scale_trans)

        left, bottom = (inner.p0 - whole.p0) / whole.size
        width, height = np.divide(inner.size, whole.size)
        figure.set_size_inches(whole.width, whole.height)
        axes.set_position((left, bottom, width, height))
        return figure

    def pdf(self) -> bytes:
        """With its fonts embedded, which an SVG leaves to the viewer."""
        texts = self.figure.findobj(Text)
        fallback = fallback_for("".join(text.get_text() for text in texts))
        if fallback.missing:
            warn(
                "No installed font has all the characters of the labels, so the PDF figures show "
                "boxes in their place. Install one that has, or use the SVG figures"
            )
        if fallback.families:
            for text in texts:
                text.set_fontfamily([USUAL_FONT, *fallback.families])
        with house_style(fallback.families):
            return image_bytes(self.figure, "pdf")


def chart_of(title: str, figure: Figure, note: str = "") -> Chart:
    """Call it within the `house_style` in which the figure was drawn."""
    return Chart(title, image_bytes(figure, "svg"), figure, note)
