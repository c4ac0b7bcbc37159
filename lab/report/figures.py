"""The look that all figures share, and their way into a page."""

import base64
import contextlib
import io
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which people with colour blindness can tell apart.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999999")
_DASHES = ("-", "--", ":", "-.")
_STYLE = {
    "font.size": 10,
    "text.parse_math": False,  # a name with dollar signs is still a name
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "legend.frameon": False,
    "svg.hashsalt": "cachemesh",
}


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def dashes(index: int) -> str:
    return _DASHES[index // len(_COLOURS) % len(_DASHES)]


@contextlib.contextmanager
def drawing(width: float, height: float, mark: str) -> Iterator[tuple[Figure, Axes]]:
    """A figure that is simulated or distorted says so in its `mark`, since it may be copied."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # pyright: ignore[reportArgumentType]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((width, height), layout="constrained")
        axes = figure.add_subplot()
        if mark:
            axes.set_title(mark, loc="right", color="#B00020", fontsize=9)
        yield figure, axes


def add_legend(
    figure: Figure, handles: Sequence[Any], labels: Sequence[str], fontsize: int = 10
) -> None:
    """The figure grows if the legend would not fit beside it."""
    legend = figure.legend(handles, labels, loc="outside right upper", fontsize=fontsize)
    wide, high = (dots / figure.dpi for dots in legend.get_window_extent().size)
    width, height = figure.get_size_inches()
    figure.set_size_inches(max(width, wide + 5), max(height, high + 0.2))


def as_image(figure: Figure) -> str:
    """A data URL. As an image, nothing in a figure can act on the page."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
