"""Results for each service class."""

from collections.abc import Iterator
from typing import Any

from .counters import Counters
from .tally import Tally


def figures(tally: Tally, counters: Counters, pace: str) -> dict[str, dict[str, Any]]:
    """A cloud write is a miss, or an eviction on any node (Rajendiran 2018, equations 5 and 6)."""
    # Only the closed pace ignores the workload's times.
    seconds = tally.duration if pace == "closed" else tally.last_time - tally.first_time
    found = {}
    for number, own in sorted(tally.classes.items()):
        statuses, requests = own.statuses, own.statuses.total()
        evictions = counters.total(f"class_{number}_evictions")
        written = own.missed_bytes + counters.total(f"class_{number}_evicted_bytes")
        found[str(number)] = {
            "requests": requests,
            "hits": statuses["hit"],
            "joined": statuses["joined"],
            "misses": statuses["miss"],
            "failed": statuses["failed"],
            "hit_ratio": statuses["hit"] / requests,
            "latency_ms": own.latencies.summary(),
            "evictions": evictions,
            "cloud_write_rate": (statuses["miss"] + evictions) / requests,
            "cloud_write_bytes": written,
            "cloud_traffic_mbps": 8e-6 * written / seconds if seconds > 0 else None,
        }
    return found


def about_guarantees(counters: Counters) -> Iterator[str]:
    rebalancing = {n: g for n, g in counters.own_gauges().items() if "epochs" in g}
    troubles = {
        "no epoch ended, so nothing was rebalanced": lambda g: not g["epochs"],
        "a guaranteed hit ratio was missed in the last epoch": lambda g: g.get("shortfall"),
        "rebalancing gave up on meeting all guarantees": lambda g: g.get("gave_up"),
    }
    for trouble, applies in troubles.items():
        if names := [name for name, gauges in rebalancing.items() if applies(gauges)]:
            more = f" and {len(names) - 3} more" if len(names) > 3 else ""
            yield f"{trouble}, at {', '.join(names[:3])}{more}"
