"""Keeps the counters of nodes that can no longer be asked for them."""

from typing import Any


def _sum(earlier: Any, later: Any) -> Any:
    if not isinstance(later, dict):
        return (earlier or 0) + later
    earlier = earlier or {}
    return earlier | {key: _sum(earlier.get(key), value) for key, value in later.items()}


class CounterArchive:
    """A node's counters run on across its restarts, so two readings can always be subtracted."""

    def __init__(self) -> None:
        self._former: dict[str, Any] = {}  # the sum over a node's lives that have ended
        self._last: dict[str, Any] = {}  # of a node that is paused

    def paused(self, name: str, reading: dict[str, Any]) -> None:
        self._last[name] = reading

    def killed(self, name: str, reading: dict[str, Any] | None) -> None:
        """With no reading, the one from when it was paused is its last."""
        total = self._total(name, reading or self._last[name])
        self._last.pop(name, None)
        emptied = {"objects": 0, "bytes": 0, "pending": 0}
        self._former[name] = total | {"gauges": total["gauges"] | emptied}

    def complete(self, names: list[str], readings: dict[str, Any]) -> dict[str, Any]:
        """The counters of all these nodes, given the readings of those that can answer."""
        return {n: self._total(n, readings.get(n) or self._last.get(n)) for n in names}

    def _total(self, name: str, reading: dict[str, Any] | None) -> dict[str, Any]:
        former = self._former.get(name)
        if former is None or reading is None:
            return former or reading or {}
        parts = "node", "links", "ledger"
        return reading | {part: _sum(former[part], reading[part]) for part in parts}
