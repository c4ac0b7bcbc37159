"""Charts that compare strategies: latency, cost and messages."""

import contextlib
import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import results
from ..axis_titles import STATUSES, metric_title
from ..results import Results
from ..style import add_legend, bar, drawing, line

_NOT_CONTROL = {"interest", "data", "credit", "adverts", "keepalive", "bye"}
_PARTS = {
    "path": "links on the path",
    "strategy": "probe, search or query",
    "rest": "transmission, queues\nand processing",
}
_VISIBLE = 0.01  # of the longest bar


def _timed(stored: Results) -> bool:
    return any(summary["latency_ms"]["mean"] for summary in stored.summaries.values())


def latency(stored: Results) -> Figure | None:
    if not _timed(stored):
        return None
    with drawing(8, 3.8, stored.mark) as (figure, axes):
        lines, widest = [], 0.0
        for index, label in enumerate(stored.summaries):
            rows = stored.rows(label, results.CDF)
            times = [float(row["latency_ms"]) for row in rows]
            shares = [100 * float(row["share"]) for row in rows]
            staggered = (40 + 23 * index % 125, 125)
            lines += axes.plot(times, shares, markevery=staggered, **line(index))
            widest = max(widest, stored.summaries[label]["latency_ms"]["p99"] or 0)
        axes.set(xlabel="Latency to the last byte (ms)", ylabel="Requests answered (%)")
        axes.set(xlim=(-0.01 * widest, 1.15 * widest or 1), ylim=(0, 101))
        add_legend(figure, lines, stored.marked_labels)
        return figure


def latency_by_status(stored: Results) -> Figure | None:
    if not _timed(stored):
        return None
    summaries = stored.summaries.values()
    means = {
        word: [summary["latency_by_status_ms"][status]["mean"] for summary in summaries]
        for status, word in STATUSES.items()
    } | {"all": [summary["latency_ms"]["mean"] for summary in summaries]}
    with _bars(stored, list(means), "Mean latency (ms)", thickness=1.6) as (figure, axes):
        for index, values in enumerate(means.values()):
            places = np.arange(len(values)) + 0.2 * (index - 1.5)
            axes.barh(places, [math.nan if v is None else v for v in values], 0.2, **bar(index))
    return figure


def latency_parts(stored: Results) -> Figure | None:
    each = [summary.get("latency_parts_ms", {}) for summary in stored.summaries.values()]
    parts = {name: [max(own.get(key) or 0.0, 0.0) for own in each] for key, name in _PARTS.items()}
    return _stacked(stored, parts, "Mean latency (ms)") if any(map(any, parts.values())) else None


def cost(stored: Results) -> Figure:
    parts = {
        part: [summary["cost"][part] for summary in stored.summaries.values()]
        for part in ("retrieval", "caching", "fill")
    }
    return _stacked(stored, parts, metric_title("cost.total")[0])


def messages(stored: Results) -> Figure:
    summaries = stored.summaries.values()
    kinds = {kind for summary in summaries for kind in summary["messages"]}
    ordered = [kind for kind in ("interest", "data", "credit") if kind in kinds]
    parts = {
        kind: [s["messages"].get(kind, {"count": 0})["count"] / s["requests"] for s in summaries]
        for kind in [*ordered, *sorted(kinds - _NOT_CONTROL)]
    }
    longest = max(map(sum, zip(*parts.values(), strict=True)), default=0)
    if len(slight := [kind for kind in parts if max(parts[kind]) < _VISIBLE * longest]) > 1:
        parts["all others"] = list(map(sum, zip(*map(parts.pop, slight), strict=True)))
    return _stacked(stored, parts, "Messages on links per request")


def _stacked(stored: Results, parts: dict[str, list[float]], measure: str) -> Figure:
    with _bars(stored, list(parts), measure) as (figure, axes):
        left = np.zeros(len(stored.summaries))
        for index, values in enumerate(parts.values()):
            axes.barh(range(len(left)), values, 0.65, left, **bar(index))
            left += values
        axes.set_xlim(0, 1.04 * left.max() or 1)
    return figure


@contextlib.contextmanager
def _bars(
    stored: Results, legend: Sequence[str], measure: str, thickness: float = 1
) -> Iterator[tuple[Figure, Axes]]:
    """Axes with a row for each strategy. The caller draws one set of bars per legend entry."""
    labels = stored.marked_labels
    with drawing(8, 3, stored.mark) as (figure, axes):
        row = min(0.05 * figure.get_figwidth(), 0.4) * thickness + 0.03
        figure.set_figheight(0.9 + row * len(labels))
        yield figure, axes
        axes.set_yticks(range(len(labels)), labels)
        axes.set(xlabel=measure, ylim=(len(labels) - 0.5, -0.5))
        axes.yaxis.grid(False)
        if legend:
            add_legend(figure, axes.containers, legend)
