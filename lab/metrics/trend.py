"""How the hit ratio and the latency changed during a run. It is read from the rows afterwards."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

Row = dict[str, str]  # of `requests.csv`

_LEAST_REQUESTS = 120  # or the standard error means little
_STEPS = 5  # windows in a quarter
_LEAST_CHANGE = 0.02  # from one quarter to the next
_STANDARD_ERRORS = 3


@dataclass
class Window:
    """Requests that follow each other in the workload."""

    first: int  # the index of the first
    requests: int = 0
    hits: int = 0
    answered: int = 0
    latency_ms: float = 0.0  # the sum
    time: float = 0.0  # the sum
    start: float = math.nan  # the time of the first


def windows(rows: Iterable[Row], edges: Sequence[int]) -> list[Window]:
    """Each reaches from one index in `edges` to just before the next."""
    found, rest = [], itertools.islice(rows, edges[0], None)
    for first, end in itertools.pairwise(edges):
        found.append(window := Window(first))
        for row in itertools.islice(rest, end - first):
            if not window.requests:
                window.start = float(row["time"])
            window.requests += 1
            window.time += float(row["time"])
            window.hits += row["status"] == "hit"
            if row["status"] != "failed":
                window.answered += 1
                window.latency_ms += float(row["latency_ms"])
        if window.requests < end - first:
            raise ValueError("requests.csv has fewer rows than the summary counts")
    return found


def hit_ratio_trend(rows: Iterable[Row], summary: dict[str, Any]) -> dict[str, Any] | None:
    """Over the second half of the measured requests, if there are enough of them."""
    if summary["requests"] < _LEAST_REQUESTS:
        return None
    size, end = summary["requests"] // (4 * _STEPS), summary["warmup"] + summary["requests"]
    hits = [w.hits for w in windows(rows, range(end - 2 * _STEPS * size, end + 1, size))]
    third, last = (sum(part) / (_STEPS * size) for part in (hits[:_STEPS], hits[_STEPS:]))
    # Cochran and Armitage's test for a trend in proportions.
    places, pooled = [at - _STEPS + 0.5 for at in range(2 * _STEPS)], (third + last) / 2
    slope = sum(place * count for place, count in zip(places, hits, strict=True))
    error = math.sqrt(pooled * (1 - pooled) * size * sum(place**2 for place in places))
    moving = abs(last - third) > _LEAST_CHANGE and abs(slope) > _STANDARD_ERRORS * error
    return {"third_quarter": third, "last_quarter": last, "moving": moving}


def notices(summary: dict[str, Any]) -> list[str]:
    trend = summary.get("hit_ratio_trend")
    if not (trend and trend["moving"]):
        return []
    third, last = trend["third_quarter"], trend["last_quarter"]
    return [
        f"the hit ratio was still {'rising' if last > third else 'falling'} at the end: "
        f"{third:.1%} in the third quarter of the measured requests, and {last:.1%} in the last. "
        "If you want a steady state, use more requests and a longer workload.warmup"
    ]


def added_to(summary: dict[str, Any], rows: Iterable[Row]) -> dict[str, Any]:
    whole = summary | {"hit_ratio_trend": hit_ratio_trend(rows, summary)}
    return whole | {"notices": [*summary["notices"], *notices(whole)]}
