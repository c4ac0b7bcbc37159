"""The headline figures of a run, as the terminal and the report both show them."""

from collections.abc import Collection
from typing import Any

HEADINGS = (
    "Strategy",
    "Hit ratio",
    "Median ms",
    "p99 ms",
    "Total cost",
    "Control msgs/req",
    "Control bytes/req",
    "Backgr. msgs/s",
    "Failed",
)
DISTORTED = "*"
FOOTNOTE = f"{DISTORTED} Not trusted: the testbed distorted its timings. See the warnings."


def figure(value: float | None, decimals: int = 1) -> str:
    """With more decimals where the value is small, so that it keeps three digits."""
    if value is None:
        return "–"
    return f"{value:#.3g}" if 1e-4 <= abs(value) < 10 else f"{value:,.{decimals if value else 0}f}"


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
        return f"distorted timings: {which if len(which) < 50 else f'{len(distorted)} strategies'}"
    return "simulated" if simulated else ""


def row(label: str, summary: dict[str, Any]) -> tuple[str, ...]:
    background = summary.get("background", {})
    rates = background.get("keepalives_per_s"), background.get("adverts_per_s")
    return (
        marked(label, trusted(summary)),
        percent(summary["hit_ratio"]),
        figure(summary["latency_ms"]["p50"]),
        figure(summary["latency_ms"]["p99"]),
        figure(summary["cost"]["total"]),
        figure(summary["control"]["messages_per_request"]),
        figure(summary["control"]["bytes_per_request"], 0),
        figure(None if None in rates else sum(rates), 0),
        f"{summary['failed']:,}",
    )


def warnings(summaries: dict[str, Any]) -> list[tuple[str, str]]:
    """Each warning once, after the labels that have it."""
    labels: dict[str, list[str]] = {}
    for label, summary in summaries.items():
        for warning in summary["warnings"]:
            labels.setdefault(warning, []).append(label)
    return [(", ".join(having), warning) for warning, having in labels.items()]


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
    return f"{where}: {first['requests']:,} requests each{warmup}, {first['pace']} pace{dilated}"
