"""A run with faults as it unfolded: latency and failures over time, with each fault marked."""

import math
from collections.abc import Iterable
from typing import Any

from matplotlib.figure import Figure

from .. import results
from ..results import Results
from ..style import RED, add_legend, drawing, line

_BINS = 150
_LABELS = 40  # more would only hide each other
_MENDING = ("restart", "resume", "heal")


def faults(stored: Results) -> list[dict[str, Any]]:
    """Those that happened, in their order, each with the labels that met it."""
    marks: dict[tuple[float, str], dict[str, Any]] = {}
    for label, summary in stored.summaries.items():
        for fault in summary.get("faults", ()):
            what = f"{fault['action']} {' – '.join(fault['nodes'])}"
            mark = marks.setdefault((fault["at"], what), {"what": what, "labels": [], **fault})
            mark["labels"].append(label)
    return sorted(marks.values(), key=lambda mark: mark["at"])


def _extent(stored: Results, column: str) -> tuple[float, float, int]:
    """The first time and the last, and the number of requests in a run."""
    start, end, count = math.inf, -math.inf, 0
    for label in stored.summaries:
        for row in stored.each_row(label, results.REQUESTS):
            time = float(row[column])
            start, end, count = min(start, time), max(end, time), count + 1
    return start, end, count // len(stored.summaries)


def _binned(
    rows: Iterable[dict[str, str]], column: str, start: float, width: float, bins: int
) -> tuple[list[float], list[int]]:
    """Each bin's slowest answer, and its failures."""
    slowest, failed = [math.nan] * bins, [0] * bins
    for row in rows:
        place = min(int((float(row[column]) - start) / width), bins - 1)
        if row["reason"]:
            failed[place] += 1
        else:
            slowest[place] = max(float(row["latency_ms"]), slowest[place])  # NaN is never larger
    return slowest, failed


def chart(stored: Results) -> Figure | None:
    if not (marks := faults(stored)):
        return None
    # A fault's `at` is the workload's time, except under the closed pace, which has none.
    column = "start_s" if next(iter(stored.summaries.values()))["pace"] == "closed" else "time"
    start, end, count = _extent(stored, column)
    bins = min(_BINS, max(count // 4, 1))
    width = (end - start) / bins or 1.0
    middles = [start + width * (place + 0.5) for place in range(bins)]
    with drawing(8, 5, stored.mark) as (figure, upper):
        figure.set_figheight(max(figure.get_figheight(), 2.8))
        grid = figure.add_gridspec(2, 1, height_ratios=(3, 1))
        upper.set_subplotspec(grid[0])
        lower = figure.add_subplot(grid[1], sharex=upper)
        lines = []
        for index, label in enumerate(stored.summaries):
            rows = stored.each_row(label, results.REQUESTS)
            slowest, failed = _binned(rows, column, start, width, bins)
            style = line(index) | {"markersize": 2.5, "linewidth": 1}
            lines += upper.plot(middles, slowest, **style)
            lower.plot(middles, failed, markevery=max(bins // 12, 1), **style)
        for mark in marks:
            shade = "#2E7D32" if mark["action"] in _MENDING else RED
            for axes in (upper, lower):
                axes.axvline(mark["at"], color=shade, linewidth=0.8, linestyle=":")
        for at in list(dict.fromkeys(mark["at"] for mark in marks))[:_LABELS]:
            text = ", ".join(mark["what"] for mark in marks if mark["at"] == at)
            place = upper.get_xaxis_transform()
            upper.text(
                at, 1, text[:40], transform=place, rotation=90, ha="right", va="top", size="small"
            )
        upper.set_yscale("symlog", linthresh=1)
        upper.yaxis.set_major_formatter("{x:,.0f}")  # its own writes TeX, which is switched off
        upper.set_ylim(0, 10 * max(upper.get_ylim()[1], 1))
        upper.set_ylabel("Slowest answer (ms)")
        upper.tick_params(labelbottom=False)
        lower.set(xlabel="When the request was due (s)", ylabel="Failed\nrequests")
        lower.set_ylim(top=max(lower.get_ylim()[1], 1))
        lower.locator_params(axis="y", integer=True)
        add_legend(figure, lines, stored.marked_labels)
        return figure
