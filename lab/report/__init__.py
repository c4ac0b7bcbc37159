"""`report.html`, one file that opens offline, and `plots/`, made from a result folder alone."""

import functools
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ...scenario.config.errors import InputError, unknown
from .. import headline, plot_files, results
from ..axis_titles import STATUSES
from ..metrics import trend
from ..metrics.tally import Latencies
from ..optimum.ratios import describe
from ..plot_files import Plot
from ..results import Results
from ..style import Style, render, styled
from . import charts, pages, parallel, timeline
from .maps import Maps
from .over_time import OverTime


def write_report(
    stored: Results,
    column: bool = False,
    style: Style = None,
    notice: Callable[[str], None] = lambda _: None,
) -> Path:
    """A plot that cannot be stored gets a `notice`, and is still on the page."""
    images, formats = {}, plot_files.chosen_formats()
    with pages.blaming(stored.folder), styled(column, style):
        for name, draw in _plots(stored).items():
            if (figure := draw()) is not None:
                contents = render(figure, sorted({"svg", *formats}))
                images[name] = pages.as_image(contents["svg"])
                try:
                    plot_files.store(
                        stored.folder, name, {kind: contents[kind] for kind in formats}
                    )
                except InputError as error:
                    notice(f"the plot {name} is only in the report: {error}")
        page = _page(stored, images, column)
    stored.report.write_text(page, "utf-8")
    return stored.report


def write_plot(stored: Results, name: str, column: bool, style: Style) -> Plot:
    with pages.blaming(stored.folder), styled(column, style):
        known = _plots(stored)
        if name not in known:
            raise unknown("plot", name, known)
        if (figure := known[name]()) is None:
            raise InputError(f"this run has nothing to draw in {name}", file=stored.folder)
        return plot_files.store(stored.folder, name, render(figure))


def _plots(stored: Results) -> dict[str, Callable[[], Figure | None]]:
    if not stored.summaries:
        raise InputError("no strategy in it ran to its end", file=stored.folder)
    headline.table(stored.summaries)  # damage must show here, and not inside Matplotlib
    _fill_in(stored)
    over_time, maps = OverTime(stored), Maps(stored)
    return {
        "hit_ratio_over_time": over_time.hit_ratio,
        "latency_over_time": over_time.latency,
        "faults": functools.partial(timeline.chart, stored),
        "latency_cdf": functools.partial(charts.latency, stored),
        "latency_by_status": functools.partial(charts.latency_by_status, stored),
        "latency_parts": functools.partial(charts.latency_parts, stored),
        "cost": functools.partial(charts.cost, stored),
        "messages": functools.partial(charts.messages, stored),
        **{f"map-{label}": functools.partial(maps.draw, label) for label in stored.summaries},
    }


def _fill_in(stored: Results) -> None:
    """Work out from the rows what the first release did not put in a summary."""
    for label, summary in stored.summaries.items():
        if "hit_ratio_trend" not in summary:
            summary |= trend.added_to(summary, stored.each_row(label, results.REQUESTS))
        if "latency_by_status_ms" not in summary:
            split = {status: Latencies() for status in STATUSES}
            rows = stored.each_row(label, results.REQUESTS)
            for row in itertools.islice(rows, summary["warmup"], None):
                if row["status"] in split:
                    split[row["status"]].add(round(1000 * float(row["latency_ms"])))
            summary["latency_by_status_ms"] = {key: own.summary() for key, own in split.items()}


def _page(stored: Results, images: dict[str, str], column: bool) -> str:
    summaries = stored.summaries
    scenario: dict[str, Any] = stored.read_json(next(iter(summaries)), results.RESOLVED)
    moving = headline.trends(summaries)
    return pages.fill(
        "report.html",
        title=scenario["file"],
        column=column,
        formats=plot_files.chosen_formats(),
        images=images,
        run=stored.run,
        scenario=scenario,
        simulated=stored.simulated,
        summaries=summaries,
        unfinished=[label for label in stored.run["labels"] if label not in summaries],
        table=headline.table(summaries),
        footnote=headline.FOOTNOTE if not all(map(headline.trusted, summaries.values())) else None,
        warnings=[*headline.warnings(summaries), *moving],
        notices=[found for found in headline.notices(summaries) if found not in moving],
        faults=timeline.faults(stored),
        optimum=describe(stored.optima, summaries),
        parallel=parallel.comparisons(stored),
    )
