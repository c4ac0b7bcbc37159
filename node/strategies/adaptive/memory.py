"""The clock by which counts decay. It runs on the network's traffic, and not on seconds."""

import math

from ...core.node import Node
from .messages import TOP_RECENCY, Recency, Report

_REPORTS_PER_MEMORY = 8  # by a node that serves an average share
# A memory is this many times as long as it takes popularity to fall to 1/e. A shorter one saves
# a little more, but replaces copies so often that their news outweighs that.
_LIFETIMES_PER_MEMORY = 2
_LARGEST_COUNT = 2**63 - 1


class Memory:
    """In one turnover, the network serves as many bytes as all its caches hold.

    A memory lasts `turnovers` of them, or fewer where popularity is seen to change sooner. Each
    node tells all others what it has served, so their clocks run at the same rate. They need not
    show the same `age`, since only decayed values are ever sent.
    """

    def __init__(self, node: Node, turnovers: float) -> None:
        self._node = node
        self._longest = self.turnovers = turnovers
        self.age = 0.0  # in memories
        self.elapsed = 0.0  # in longest memories
        self._requests = self._bytes = self._repeats = self._recency = 0  # not yet reported
        self._samples = self._skews = self._windows = 0.0  # decaying sums over all reports
        self.routes_changed()

    def routes_changed(self) -> None:
        node = self._node
        capacities = [node.adverts[name].capacity for name in node.routes] or [0]
        self.largest_cache = max(capacities)
        self._turnover = max(sum(capacities), 1)
        self._nodes = len(capacities)

    def decay(self, since: float) -> float:
        """What is left of a count of 1 that was made at that age."""
        return math.exp(since - self.age)

    def serve(self, size: int, recency: Recency | None) -> Report | None:
        """Count a request. Return the earlier ones, if it is time to report them."""
        due = None
        share = self.turnovers * self._turnover / self._nodes
        # A report crosses a link for each node, so there is at most one message per request.
        if self._requests >= self._nodes and self._bytes >= share / _REPORTS_PER_MEMORY:
            mean = round(self._recency / max(self._repeats, 1))
            due = Report(min(self._bytes, _LARGEST_COUNT), self._repeats, mean)
            self._requests = self._bytes = self._repeats = self._recency = 0
        self._requests += 1
        self._bytes += size
        if recency is not None:
            self._repeats += 1
            self._recency += recency
        return due

    def advance(self, report: Report) -> None:
        turnovers = report.served / self._turnover
        self.age += min(turnovers / self.turnovers, 1.0)
        step = min(turnovers / self._longest, 1.0)
        self.elapsed += step
        left, repeats = math.exp(-step), report.repeats
        self._samples = left * self._samples + repeats
        self._skews = left * self._skews + repeats * (2 * report.recency / TOP_RECENCY - 1)
        self._windows = left * self._windows + repeats * min(self.elapsed, 1.0)
        wanted = _LIFETIMES_PER_MEMORY * self._lifetime() * self._longest
        self.turnovers = min(max(wanted, 1.0), self._longest)

    def _lifetime(self) -> float:
        """How many longest memories it takes an object's popularity to fall to 1/e.

        The skew is 0 if earlier requests lie evenly over a `History`, and 1 if all are at its end.
        Over a window of 2x lifetimes it is coth(x) − 1/x, whose inverse is approximated here.
        """
        if self._samples < 1:
            return math.inf
        # Less about three standard errors, so that chance does not shorten the memory.
        skew = self._skews / self._samples - 2 / math.sqrt(self._samples)
        if not 0 < skew < 1:
            return math.inf
        lifetimes = 2 * skew * (3 - skew**2) / (1 - skew**2)
        return self._windows / self._samples / lifetimes
