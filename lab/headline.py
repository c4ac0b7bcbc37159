"""The main results of a run, as the terminal, the report and a notebook show them."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, NamedTuple

from .metrics import trend

HEADINGS = (
    "Strategy",
    "Hit ratio",
    "Mean ms",
    "Median ms",
    "p99 ms",
    "Total cost",
    "Control msgs/req",
    "Control bytes/req",
    "Backgr. msgs/s",
    "Failed",
)
_PACES = {"open": "open-loop load", "closed": "closed-loop load", "sequential": "one at a time"}
DISTORTED = "*"
FOOTNOTE = f"{DISTORTED} Not trusted: the testbed distorted its timings. See the warnings."


class Table(NamedTuple):
    caption: str
    headings: Sequence[str]
    rows: list[tuple[str, ...]]
    left: int = 1  # so many columns are text, and the others numbers


def figure(value: float | None, decimals: int = 1) -> str:
    """With more decimals where the value is small, so that it keeps three digits."""
    if value is None:
        return "–"
    return f"{value:#.3g}" if 1e-4 <= abs(value) < 10 else f"{value:z,.{decimals if value else 0}f}"


def percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.1%}"


def trusted(summary: dict[str, Any]) -> bool:
    """Results of the first release have no verdict."""
    return summary.get("trusted", True)


def marked(label: str, is_trusted: bool) -> str:
    return label if is_trusted else f"{label} {DISTORTED}"


def mark(simulated: bool, distorted: Collection[str]) -> str:
    """For the corner of a plot."""
    if distorted:
        which = ", ".join(sorted(distorted))
        return f"distorted timings: {which if len(which) < 32 else f'{len(distorted)} strategies'}"
    return "simulated" if simulated else ""


def row(label: str, summary: dict[str, Any]) -> tuple[str, ...]:
    background = summary.get("background", {})
    rates = background.get("keepalives_per_s"), background.get("adverts_per_s")
    return (
        marked(label, trusted(summary)),
        percent(summary["hit_ratio"]),
        figure(summary["latency_ms"]["mean"]),
        figure(summary["latency_ms"]["p50"]),
        figure(summary["latency_ms"]["p99"]),
        figure(summary["cost"]["total"]),
        figure(summary["control"]["messages_per_request"]),
        figure(summary["control"]["bytes_per_request"], 0),
        figure(None if None in rates else sum(rates), 0),
        f"{summary['failed']:,}",
    )


def table(summaries: dict[str, Any]) -> Table:
    return Table(caption(summaries), HEADINGS, [row(*item) for item in summaries.items()])


def _shared(
    summaries: dict[str, Any], texts: Callable[[Any], Iterable[str]]
) -> list[tuple[str, str]]:
    """Each text once, after the labels that have it."""
    labels: dict[str, list[str]] = {}
    for label, summary in summaries.items():
        for text in texts(summary):
            labels.setdefault(text, []).append(label)
    return [(", ".join(having), text) for text, having in labels.items()]


def warnings(summaries: dict[str, Any]) -> list[tuple[str, str]]:
    return _shared(summaries, lambda summary: summary["warnings"])


def notices(summaries: dict[str, Any]) -> list[tuple[str, str]]:
    return _shared(summaries, lambda summary: summary["notices"])


def trends(summaries: dict[str, Any]) -> list[tuple[str, str]]:
    """Those of the notices that are known only after the run."""
    return _shared(summaries, trend.notices)


def provenance(simulated: bool, backend: str) -> str:
    where = "a network that was already up" if backend == "attached" else backend
    return "SIMULATED, not measured" if simulated else f"Measured on {where}"


def caption(summaries: dict[str, Any]) -> str:
    first = next(iter(summaries.values()))
    where = provenance(first["simulated"], first["backend"])
    warmup = f" after a warm-up of {first['warmup']:,}" if first["warmup"] else ""
    factors = sorted({summary.get("dilation", 1) for summary in summaries.values()})
    span = " to ".join(f"{factor:g}" for factor in dict.fromkeys((factors[0], factors[-1])))
    dilated = f", time dilated {span} times" if factors != [1] else ""
    return f"{where}: {first['requests']:,} requests each{warmup}, {_PACES[first['pace']]}{dilated}"
