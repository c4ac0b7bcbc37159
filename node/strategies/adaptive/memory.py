"""The clock by which counts decay. It runs on the network's traffic, and not on seconds."""

import math

from ...core.node import Node

_REPORTS_PER_MEMORY = 8  # by a node that serves an average share


class Memory:
    """In one memory, the network serves `turnovers` times the bytes that all its caches hold.

    Each node tells all others what it has served, so their clocks run at the same rate. They need
    not show the same `age`, since only decayed values are ever sent.
    """

    def __init__(self, node: Node, turnovers: float) -> None:
        self._node = node
        self._turnovers = turnovers
        self.age = 0.0  # in memories
        self._requests = self._bytes = 0  # served here, and not yet reported
        self.routes_changed()

    def routes_changed(self) -> None:
        node = self._node
        capacities = [node.adverts[name].capacity for name in node.routes] or [0]
        self.largest_cache = max(capacities)
        self._span = max(self._turnovers * sum(capacities), 1)
        # A report crosses a link for each node, so this bounds them at one message per request.
        self._least_requests = len(capacities)
        self._least_bytes = self._span / len(capacities) / _REPORTS_PER_MEMORY

    def decay(self, since: float) -> float:
        """What is left of a count of 1 that was made at that age."""
        return math.exp(since - self.age)

    def serve(self, size: int) -> int:
        """Count a request. Return the bytes of the earlier ones, if it is time to report them."""
        due = 0
        if self._requests >= self._least_requests and self._bytes >= self._least_bytes:
            due, self._requests, self._bytes = min(self._bytes, 2**63 - 1), 0, 0
        self._requests += 1
        self._bytes += size
        return due

    def advance(self, served: int) -> None:
        self.age += min(served / self._span, 1.0)
