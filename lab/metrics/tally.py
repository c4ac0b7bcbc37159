"""Running totals over requests, in memory that does not grow with their number."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from ...deploy.network import NODE_DOWN, Outcome
from ...protocol.client import DISCONNECTED
from ...scenario.config.units import MB

LATE = 0.002  # seconds after it was due


class Latencies:
    """Counted by the microsecond, as `requests.csv` has them, so the percentiles are exact."""

    def __init__(self, *parts: "Latencies") -> None:
        self._counts: defaultdict[int, int] = defaultdict(int)
        for part in parts:
            for value, count in part._counts.items():
                self._counts[value] += count

    def add(self, microseconds: int) -> None:
        self._counts[microseconds] += 1

    def quantiles(self, shares: list[float]) -> list[float]:
        """In ms, interpolated between ranks like `numpy.percentile`."""
        values = np.array(sorted(self._counts))
        ends = np.cumsum([self._counts[value] for value in values.tolist()])
        ranks = np.array(shares) * (ends[-1] - 1)
        below = values[np.searchsorted(ends, np.floor(ranks), side="right")]
        above = values[np.searchsorted(ends, np.ceil(ranks), side="right")]
        return np.round((below + (above - below) * (ranks % 1)) / 1000, 6).tolist()

    def summary(self) -> dict[str, float | None]:
        if not self._counts:
            return dict.fromkeys(("mean", "p50", "p95", "p99"))
        total = sum(self._counts.values())
        mean = sum(value * count for value, count in self._counts.items()) / total
        p50, p95, p99 = self.quantiles([0.5, 0.95, 0.99])
        return {"mean": round(mean / 1000, 6), "p50": p50, "p95": p95, "p99": p99}

    def above(self, milliseconds: float) -> int:
        return sum(count for value, count in self._counts.items() if value > 1000 * milliseconds)

    def __len__(self) -> int:
        return sum(self._counts.values())


class ClassTally:
    def __init__(self, latencies: Latencies) -> None:
        self.statuses: Counter[str] = Counter()
        self.latencies = latencies
        self.missed_bytes = 0


class Tally:
    """`add` is on the load driver's path, so it only sums by group. The rest is derived."""

    def __init__(self) -> None:
        # By access node, server, status and class: requests, bytes, hops, their latencies,
        # retrieval cost, and bytes from origins.
        self._groups: dict[tuple[str, str, str, int], list[Any]] = {}
        # By class and status.
        self._latencies: defaultdict[tuple[int, str], Latencies] = defaultdict(Latencies)
        self.reasons: Counter[str] = Counter()
        self.node_down: Counter[str] = Counter()  # failures that the access node did not tell of
        self.late = Latencies()  # of the requests that left over `LATE` after they were due
        self.lateness = 0.0
        self.retrieval = 0.0
        self.latency = self.strategy_wait = self.path_round_trip = (
            0.0  # seconds, over answered requests
        )
        self.first, self.last = math.inf, -math.inf
        self.first_time, self.last_time = math.inf, -math.inf  # the workload's

    def add(self, outcome: Outcome, microseconds: int) -> None:
        request, due, lateness, latency, status, server, hops, cost, why, wait, path, sent = outcome
        key = request.node, server, status, request.service_class
        group = self._groups.get(key)
        if group is None:
            latencies = self._latencies[request.service_class, status]
            group = self._groups[key] = [0, 0, 0, latencies, 0, 0]
        group[0] += 1
        group[1] += request.size
        group[2] += hops
        group[4] += cost
        group[5] += sent
        self.retrieval += cost
        self.lateness += lateness
        if lateness > LATE:
            self.late.add(round(lateness * 1e4) * 100)
        self.last_time = request.time
        if due < self.first:
            self.first, self.first_time = due, min(self.first_time, request.time)
        if due + latency > self.last:
            self.last = due + latency
        if status == "failed":
            self.reasons[reason := why.partition(":")[0]] += 1
            self.node_down[request.node] += reason in (NODE_DOWN, DISCONNECTED)
        else:
            group[3].add(microseconds)
            self.latency += latency
            self.strategy_wait += wait
            self.path_round_trip += path

    def _sums(self, column: int, key: Callable[[str, str, str, int], Any]) -> Counter[Any]:
        sums: Counter[Any] = Counter()
        for parts, group in self._groups.items():
            sums[key(*parts)] += group[column]
        return sums

    @property
    def statuses(self) -> Counter[str]:
        return self._sums(0, lambda node, server, status, _: status)

    @property
    def entered(self) -> Counter[str]:
        """By node."""
        return self._sums(0, lambda node, server, status, _: node)

    @property
    def ended(self) -> Counter[tuple[str, str]]:
        """By access node and status."""
        return self._sums(0, lambda node, server, status, _: (node, status))

    @property
    def origin_bytes(self) -> Counter[str]:
        """By status."""
        return self._sums(5, lambda node, server, status, _: status)

    def charged(self, unit: str) -> defaultdict[str, float]:
        """By access node: bytes from an `origin`, or bytes × link `cost`."""
        column, scale = (4, MB) if unit == "cost" else (5, 1)
        sums = self._sums(column, lambda node, server, status, _: node)
        return defaultdict(int, {node: scale * value for node, value in sums.items()})

    @property
    def served(self) -> Counter[tuple[str, str]]:
        """By node and status."""
        return self._sums(0, lambda node, server, status, _: (server, status))

    @property
    def requests(self) -> int:
        return sum(group[0] for group in self._groups.values())

    @property
    def answered(self) -> int:
        return self.requests - self.reasons.total()

    @property
    def bytes(self) -> int:
        return sum(group[1] for group in self._groups.values())

    @property
    def hops(self) -> int:
        return sum(group[2] for group in self._groups.values())

    @property
    def hit_bytes(self) -> int:
        return self._sums(1, lambda node, server, status, _: status)["hit"]

    @property
    def miss_bytes(self) -> int:
        return self._sums(1, lambda node, server, status, _: status)["miss"]

    @property
    def local_bytes(self) -> int:
        """Of hits at the access node itself."""
        return self._sums(1, lambda node, server, status, _: (status, server == node))["hit", True]

    @property
    def latencies(self) -> Latencies:
        return Latencies(*self._latencies.values())

    def _latencies_of(self, class_or_status: int | str) -> Latencies:
        return Latencies(*(own for key, own in self._latencies.items() if class_or_status in key))

    @property
    def classes(self) -> dict[int, ClassTally]:
        numbers = dict.fromkeys(number for number, _ in self._latencies)
        classes = {number: ClassTally(self._latencies_of(number)) for number in numbers}
        for (_, _, status, number), (count, size, *_) in self._groups.items():
            classes[number].statuses[status] += count
            classes[number].missed_bytes += size * (status == "miss")
        return classes

    @property
    def duration(self) -> float:
        return self.last - self.first

    def summary(self) -> dict[str, Any]:
        statuses, answered = self.statuses, self.answered
        return {
            "requests": self.requests,
            "failed": statuses["failed"],
            "hits": statuses["hit"],
            "joined": statuses["joined"],
            "misses": statuses["miss"],
            "hit_ratio": statuses["hit"] / self.requests,
            "byte_hit_ratio": self.hit_bytes / self.bytes if self.bytes else 0.0,
            "mean_hops": self.hops / answered if answered else None,
            "duration_s": self.duration,
            "throughput_rps": answered / self.duration if self.duration > 0 else None,
            "latency_ms": self.latencies.summary(),
            "latency_parts_ms": self._latency_parts(answered),
            "failures": dict(self.reasons),
            "latency_by_status_ms": {
                status: self._latencies_of(status).summary() for status in ("hit", "joined", "miss")
            },
        }

    def _latency_parts(self, answered: int) -> dict[str, float | None]:
        """Means, which add up to the mean latency."""
        mean = self.latencies.summary()["mean"]
        if mean is None:
            return dict.fromkeys(("strategy", "path", "rest"))
        wait, path = (
            round(1000 * s / answered, 6) for s in (self.strategy_wait, self.path_round_trip)
        )
        return {"strategy": wait, "path": path, "rest": round(mean - wait - path, 6) + 0.0}
