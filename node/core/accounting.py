"""Counts the requests of this node's own clients, and how long they took."""

from bisect import bisect_left
from typing import Any

from ...protocol.messages import Status

# The upper ends of the latency buckets, in seconds. One more bucket takes the rest.
BOUNDS = (*(float(f"{m}e{power}") for power in range(-4, 1) for m in (1, 1.5, 2, 3, 5, 7)), 10.0)


class Access:
    """A latency runs from an interest's arrival until its last segment is sent to the client."""

    def __init__(self) -> None:
        self.requests = {"hit": 0, "miss": 0, "joined": 0, "failed": 0}
        self.seconds = 0.0
        self.buckets = [0] * (len(BOUNDS) + 1)

    def answered(self, status: Status, seconds: float) -> None:
        self.requests[status] += 1
        self.seconds += seconds
        self.buckets[bisect_left(BOUNDS, seconds)] += 1

    def totals(self) -> dict[str, Any]:
        return {
            "requests": dict(self.requests),
            "latency_s": self.seconds,
            "latency_buckets": list(self.buckets),
        }
