"""The headline figures of a run, as the terminal and the report both show them."""

from typing import Any

HEADINGS = (
    "Strategy",
    "Hit ratio",
    "Median ms",
    "p99 ms",
    "Total cost",
    "Control msgs/req",
    "Control bytes/req",
    "Failed",
)


def figure(value: float | None, decimals: int = 1) -> str:
    """With more decimals where the value is small, so that it keeps three digits."""
    if value is None:
        return "–"
    return f"{value:#.3g}" if 1e-4 <= abs(value) < 10 else f"{value:,.{decimals if value else 0}f}"


def percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.1%}"


def headline(label: str, summary: dict[str, Any]) -> tuple[str, ...]:
    return (
        label,
        percent(summary["hit_ratio"]),
        figure(summary["latency_ms"]["p50"]),
        figure(summary["latency_ms"]["p99"]),
        figure(summary["cost"]["total"]),
        figure(summary["control"]["messages_per_request"]),
        figure(summary["control"]["bytes_per_request"], 0),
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


def caption(summary: dict[str, Any]) -> str:
    where = provenance(summary["simulated"], summary["backend"])
    warmup = f" after a warm-up of {summary['warmup']:,}" if summary["warmup"] else ""
    return f"{where}: {summary['requests']:,} requests each{warmup}, {summary['pace']} pace"
