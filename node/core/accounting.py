"""What forwarding reports for the results: its clients' requests, fills, and energy."""

from bisect import bisect_left
from collections import defaultdict
from typing import Any

from ...protocol.messages import Head, Status
from ...scenario.config.units import MB
from ..clock import Clock
from ..config import NodeConfig
from .link import Link

# The upper ends of the latency buckets, in seconds. One more bucket takes the rest.
BOUNDS = (*(float(f"{m}e{power}") for power in range(-4, 1) for m in (1, 1.5, 2, 3, 5, 7)), 10.0)


class Accounts:
    def __init__(self, config: NodeConfig, clock: Clock, counters: defaultdict[str, float]) -> None:
        self._clock, self._counters = clock, counters
        self._green_at = config.green_at if config.green else None
        self.requests = {"hit": 0, "miss": 0, "joined": 0, "failed": 0}
        self.seconds = 0.0
        self.buckets = [0] * (len(BOUNDS) + 1)

    def answered(self, status: Status, seconds: float) -> None:
        """A client's request, from its arrival until its last segment was sent."""
        self.requests[status] += 1
        self.seconds += seconds
        self.buckets[bisect_left(BOUNDS, seconds)] += 1

    def sent(self, link: Link, size: int) -> None:
        """One object, or as much of it as was sent."""
        counters, energy = self._counters, size / MB * link.config.energy
        counters["energy"] += energy
        if self._green_at is not None:
            energy = max(energy - self._green_at(self._clock.time), 0)
        counters["brown_energy"] += energy

    def carried_fill(self, size: int) -> None:
        """A fill's interest crossed one link, and so many bytes went back over it."""
        self._counters["fill_link_interests"] += 1
        self._counters["fill_link_bytes"] += size

    def filled(self, head: Head, size: int) -> None:
        """One segment of a fill."""
        self._counters["fill_cost"] += size / MB * head.unshared
        self._counters[f"fill_{'outside' if head.original else 'inside'}_bytes"] += size

    def access(self) -> dict[str, Any]:
        return {
            "requests": dict(self.requests),
            "latency_s": self.seconds,
            "latency_buckets": list(self.buckets),
        }
