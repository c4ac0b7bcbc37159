"""A plot's way into a page."""

import base64

from matplotlib.figure import Figure

from ..style import add_legend, colour, drawing, render

__all__ = ["add_legend", "as_image", "colour", "drawing"]


def as_image(figure: Figure) -> str:
    """A data URL. As an image, nothing in a figure can act on the page."""
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, ["svg"])["svg"]).decode()
