"""Words and units for the metrics and scenario keys that plots and tables show."""

import contextlib
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..scenario.config.units import parse_bandwidth, parse_size, parse_time
from ..scenario.overrides import parts_of


class Dimension(NamedTuple):
    suffix: str  # of a numeric column, which is in the unit of scale 1
    parse: Callable[[object], float]
    units: dict[str, float]  # from the smallest


_SIZE = Dimension("bytes", parse_size, {"bytes": 1, "KB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12})
_TIME = Dimension("s", parse_time, {"µs": 1e-6, "ms": 1e-3, "s": 1})
_BANDWIDTH = Dimension(
    "bps", parse_bandwidth, {"bit/s": 1, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9}
)
# A bare number does not show its dimension, so that goes by the last part of the key.
_TIMES = ("timeout", "lifetime", "half_life", "hold", "period", "time_limit", "delay", "lookup")
_BARE: dict[str, Dimension] = {
    **dict.fromkeys(("capacity", "size", "total"), _SIZE),
    **dict.fromkeys(_TIMES, _TIME),
}
_KEYS = {
    "budget.share": "Cache budget (share of the catalog)",
    "budget.split": "Split of the cache budget",
    "budget.total": "Cache budget",
    "defaults.capacity": "Cache capacity per node",
    "defaults.eviction": "Eviction policy",
    "defaults.lookup": "Cache look-up time",
    "defaults.price": "Caching price (cost per MB)",
    "dilation": "Time dilation (factor)",
    "topology.bandwidth": "Link bandwidth",
    "topology.cost": "Link cost (per MB)",
    "topology.delay": "One-way link delay",
    "topology.jitter": "Link jitter",
    "topology.loss": "Link loss (share of packets)",
    "topology.queue": "Link queue (packets)",
    "topology.source": "Topology",
    "workload.concurrency": "Requests in flight",
    "workload.lifetime": "Object lifetime",
    "workload.rate": "Request rate (requests/s)",
    "workload.size": "Object size",
    "workload.warmup": "Warm-up (requests)",
    "workload.zipf.alpha": "Zipf exponent α",
    "workload.zipf.contents": "Number of objects",
    "workload.zipf.half_life": "Half-life of popularity",
    "workload.zipf.requests": "Number of requests",
    "workload.zipf.size": "Object size",
}
_METRICS = {
    "hit_ratio": "Hit ratio",
    "byte_hit_ratio": "Byte hit ratio",
    "mean_hops": "Mean path length (hops)",
    "throughput_rps": "Throughput (requests/s)",
    "failed": "Failed requests",
    "joined": "Aggregated requests",
    "cost.total": "Total cost (cost units)",
    "cost.caching": "Caching cost (cost units)",
    "cost.retrieval": "Retrieval cost (cost units)",
    "cost.fill": "Fill cost (cost units)",
    "control.messages_per_request": "Control messages per request",
    "control.bytes_per_request": "Control bytes per request",
    "competitive_ratio.collaborative.value": "Cost relative to the optimum",
    "competitive_ratio.eviction.value": "Eviction cost relative to the optimum",
}
STATUSES = {"hit": "hit", "joined": "aggregated", "miss": "miss"}
_STATISTICS = {"mean": "Mean", "p50": "Median", "p95": "95th percentile", "p99": "99th percentile"}
_SUFFIXES = {"_ms": "ms", "_per_s": "per second", "_s": "s", "_bytes": "bytes", "_mbps": "Mbit/s"}


def metric_title(metric: str, difference: bool = False) -> tuple[str, float]:
    """The title, and the factor that takes the metric to the unit that the title names."""
    if metric.endswith("hit_ratio"):
        unit = "percentage points" if difference else "%"
        return f"{_METRICS.get(metric) or _words(metric)} ({unit})", 100
    if found := re.fullmatch(r"latency(?:_by_status)?_ms(?:\.(\w+))?\.(mean|p\d\d)", metric):
        status = f"{STATUSES.get(found[1], found[1])} " if found[1] else ""
        return f"{_STATISTICS.get(found[2], found[2])} {status}latency (ms)", 1
    return _METRICS.get(metric) or _words(metric), 1


def _words(name: str) -> str:
    parts, unit = name.removeprefix("counters.").replace("classes.", "class ").split("."), ""
    for at, part in enumerate(parts):
        if suffix := next((s for s in _SUFFIXES if part.endswith(s)), None):
            parts[at], unit = part.removesuffix(suffix), f" ({_SUFFIXES[suffix]})"
    text = ", ".join(parts).replace("_", " ")
    return text[:1].upper() + text[1:] + unit


def key_words(key: str) -> str:
    if key in _KEYS:
        return _KEYS[key]
    match parts_of(key):
        case ("strategies" | "nodes", owner, *rest) if rest:
            return f"{_words(' '.join(rest))} of {owner}"
        case ("defaults" | "workload", *rest) if rest:
            return _words(" ".join(rest))
        case parts:
            return _words(" ".join(parts))


def dimension(key: str, values: Sequence[Any]) -> Dimension | None:
    """If the values are all sizes, all times or all bandwidths."""
    if not all(type(value) in (int, float, str) for value in values):
        return None
    written = any(isinstance(value, str) and value[-1:].isalpha() for value in values)
    for candidate in (_SIZE, _TIME, _BANDWIDTH) if written else (_BARE.get(key.split(".")[-1]),):
        with contextlib.suppress(ValueError):
            if candidate and [candidate.parse(value) for value in values]:
                return candidate
    return None


def key_axis(key: str, values: Sequence[Any]) -> tuple[str, list[Any]]:
    """The title for a varied key, and its values in the unit that the title names."""
    if (found := dimension(key, values)) is None:
        return key_words(key), list(values)
    amounts = [found.parse(value) for value in values]
    fitting = [unit for unit, scale in found.units.items() if scale <= max(amounts)]
    unit = fitting[-1] if fitting else next(iter(found.units))
    return f"{key_words(key)} ({unit})", [amount / found.units[unit] for amount in amounts]
