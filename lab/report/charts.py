"""Charts that compare strategies: latency, cost and messages."""

import numpy as np
from matplotlib.ticker import PercentFormatter

from .. import results
from ..results import Results
from ..style import add_legend, bar, drawing, line
from .figures import as_image

_NOT_CONTROL = {"interest", "data", "credit", "adverts", "keepalive", "bye"}
_PARTS = {
    "path": "links on the path",
    "strategy": "probe, search or query",
    "rest": "transmission, queues\nand processing",
}
_VISIBLE = 0.01  # of the longest bar


def latency(stored: Results) -> str | None:
    if not any(summary["latency_ms"]["mean"] for summary in stored.summaries.values()):
        return None
    with drawing(8, 3.8, stored.mark) as (figure, axes):
        lines, widest = [], 0.0
        for index, label in enumerate(stored.summaries):
            rows = stored.rows(label, results.CDF)
            times = [float(row["latency_ms"]) for row in rows]
            shares = [float(row["share"]) for row in rows]
            lines += axes.plot(times, shares, markevery=0.15, **line(index))
            widest = max(widest, stored.summaries[label]["latency_ms"]["p99"] or 0)
        axes.set(xlabel="Latency to the last byte (ms)", ylabel="Requests", ylim=(0, 1.01))
        axes.set_xlim(-0.01 * widest, 1.15 * widest or 1)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        add_legend(figure, lines, list(stored.summaries))
        return as_image(figure)


def latency_parts(stored: Results) -> str | None:
    each = [summary.get("latency_parts_ms", {}) for summary in stored.summaries.values()]
    parts = {name: [max(own.get(key) or 0.0, 0.0) for own in each] for key, name in _PARTS.items()}
    return _stacked(stored, parts, "Mean latency (ms)") if any(map(any, parts.values())) else None


def cost(stored: Results) -> str:
    parts = {
        part: [summary["cost"][part] for summary in stored.summaries.values()]
        for part in ("retrieval", "caching", "fill")
    }
    return _stacked(stored, parts, "Cost (MB × link cost, and MB × price)")


def messages(stored: Results) -> str:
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
    return _stacked(stored, parts, "Messages on links for each request")


def _stacked(stored: Results, parts: dict[str, list[float]], measure: str) -> str:
    labels = list(stored.summaries)
    with drawing(8, 1.2 + 0.4 * len(labels), stored.mark) as (figure, axes):
        places, left = range(len(labels)), np.zeros(len(labels))
        for index, values in enumerate(parts.values()):
            axes.barh(places, values, 0.65, left, **bar(index))
            left += values
        axes.set_yticks(places, labels)
        axes.invert_yaxis()
        axes.set_xlabel(measure)
        axes.set_xlim(0, 1.04 * left.max() or 1)
        axes.yaxis.grid(False)
        if parts:
            add_legend(figure, axes.containers, list(parts))
        return as_image(figure)
