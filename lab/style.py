"""The look that all plots share: fit for print, and giving way to the user's Matplotlib style.

    with styled(column=True), drawing(6.4, 3.6, mark) as (figure, axes):
        handles = axes.plot(x, y, **line(0))
        add_legend(figure, handles, ["lce"])
        save(figure, folder / "hit_ratio")

`axis_titles.py` has the words and units for the axes.
"""

import contextlib
import io
import os
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..scenario.config.errors import InputError, unknown
from .plot_files import FORMATS

Style = str | os.PathLike[str] | None  # the name of a Matplotlib style, or its file

COLUMN = 3.33  # inches, as ACM's column. IEEE's is 3.5
RED = "#B00020"
_NARROW = 5  # inches; there is no room for a legend beside such a plot
# Okabe and Ito's colours, which people with colour blindness can tell apart.
_COLOURS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999999"]
# The counts have no common factor, so that pairs do not repeat when the colours do.
_DASHES = ("-", "--", ":", "-.", (0, (7, 2)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 3)))
_MARKERS = "osD^vXP*h"
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "||||", "----")
_DEFAULTS = {
    "axes.prop_cycle": f"cycler(color={_COLOURS})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.alpha": 0.3,
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
    "legend.handlelength": 2.8,  # long enough to show the dashes beside the marker
    "legend.columnspacing": 1.0,
    "lines.markersize": 4,
    "savefig.dpi": 150,
}
_COLUMN_DEFAULTS = {"font.size": 8, "lines.linewidth": 1, "lines.markersize": 3, "savefig.dpi": 200}
_FIXED = {
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "ps.fonttype": 42,
    # A name with dollar or percent signs is still a name.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "svg.hashsalt": "cachemesh",
}
_UNDATED = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
_in_force = ContextVar("in_force", default=False)


@contextlib.contextmanager
def styled(column: bool = False, style: Style = None) -> Iterator[None]:
    """Our settings give way to those that the user has changed, and both give way to `style`."""
    settings: Any = matplotlib.rcParams
    ours = _DEFAULTS | (_COLUMN_DEFAULTS if column else {})
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        settings.update({key: value for key, value in ours.items() if not _changed(key)})
        if style is not None:
            _use(os.path.expanduser(style))
        if column:
            settings.update({"figure.figsize": (COLUMN, 2.1), "savefig.bbox": None})
        settings.update(_FIXED)
        token = _in_force.set(True)
        try:
            yield
        finally:
            _in_force.reset(token)


def check(style: Style) -> None:
    """So that a misspelt style is found before a long run, and not after it."""
    with styled(style=style):
        pass


def _changed(key: Any) -> bool:
    return matplotlib.rcParams[key] != matplotlib.rcParamsDefault[key]


def _use(style: str) -> None:
    try:
        matplotlib.style.use(style)
    except (OSError, ValueError, TypeError) as error:
        if os.path.exists(style):
            problem = f"Matplotlib cannot read this style: {error.__cause__ or error}"
            raise InputError(problem, "--style", style) from None
        raise unknown("style or file", style, matplotlib.style.available, "--style") from None


def _cycled(index: int) -> dict[str, Any]:
    cycle = list(matplotlib.rcParams["axes.prop_cycle"])
    return cycle[index % len(cycle)]


def colour(index: int) -> Any:
    return _cycled(index).get("color", "black")


def line(index: int) -> dict[str, Any]:
    """Arguments for `plot` or `errorbar`, by which a line can be told apart in black and white."""
    own = {"linestyle": _DASHES[index % len(_DASHES)], "marker": _MARKERS[index % len(_MARKERS)]}
    return own | {"color": "black"} | _cycled(index)


def bar(index: int) -> dict[str, Any]:
    """The same for `bar` and `barh`."""
    hatch = _HATCHES[index % len(_HATCHES)]
    return {"color": colour(index), "hatch": hatch, "edgecolor": "white", "linewidth": 0}


@contextlib.contextmanager
def drawing(width: float, height: float, mark: str) -> Iterator[tuple[Figure, Axes]]:
    """Of that size in inches, unless a column or the user's style sets one.

    A plot that is simulated or distorted says so in its `mark`, since it may be copied.
    """
    with contextlib.nullcontext() if _in_force.get() else styled():
        size = None if _changed("figure.figsize") else (width, height)
        figure = Figure(size, layout="constrained")
        axes = figure.add_subplot()
        if mark:
            axes.set_title(mark, loc="right", color=RED, fontsize="small")
        yield figure, axes


def add_legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Beside a wide plot, and above a narrow one, whose width must not change."""
    width, height = figure.get_size_inches()
    if width >= _NARROW:
        legend = figure.legend(handles, labels, loc="outside right upper")
        wide, high = (dots / figure.dpi for dots in legend.get_window_extent().size)
        figure.set_size_inches(max(width, wide + _NARROW), max(height, high + 0.2))
        return
    for columns in range(min(len(labels), 4), 0, -1):
        legend = figure.legend(handles, labels, loc="outside upper center", ncols=columns)
        wide, high = (dots / figure.dpi for dots in legend.get_window_extent().size)
        if wide > width - 0.1 and columns > 1:
            legend.remove()
            continue
        if wide > width - 0.1:
            for text in legend.get_texts():
                text.set_fontsize(float(text.get_fontsize()) * (width - 0.6) / (wide - 0.5))
        figure.set_size_inches(width, height + high)
        return


def render(figure: Figure, formats: Sequence[str] = FORMATS) -> dict[str, bytes]:
    """The file's content for each format. Call it inside `drawing` or `styled`."""
    figure.draw_without_rendering()
    for label in (axes.yaxis.label for axes in figure.axes):
        box, lines = label.get_window_extent(), label.get_text().splitlines()
        if lines and (box.y0 < 0 or box.y1 > figure.bbox.y1):  # the layout ignores its length
            width = 2 * max(map(len, lines)) // 3 + 1
            label.set_text("\n".join(textwrap.fill(text, width) for text in lines))
            figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or each format would work the layout out again
    contents = {}
    for kind in formats:
        figure.savefig(buffer := io.BytesIO(), format=kind, metadata=_UNDATED.get(kind))
        contents[kind] = buffer.getvalue()
    return contents


def save(figure: Figure, stem: Path, formats: Sequence[str] = FORMATS) -> None:
    stem.parent.mkdir(parents=True, exist_ok=True)
    for kind, content in render(figure, formats).items():
        Path(f"{stem}.{kind}").write_bytes(content)
