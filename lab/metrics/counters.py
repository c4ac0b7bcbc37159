"""What the nodes counted between two readings."""

from collections import Counter
from typing import Any


def difference(after: Any, before: Any) -> Any:
    if isinstance(after, dict):
        return {key: difference(value, (before or {}).get(key)) for key, value in after.items()}
    return after - (before or 0)


class Counters:
    def __init__(self, before: dict[str, Any], after: dict[str, Any]) -> None:
        def change(part: str) -> dict[str, Any]:
            return {n: difference(after[n][part], before.get(n, {}).get(part)) for n in after}

        self.nodes: dict[str, dict[str, float]] = change("node")
        self.links: dict[tuple[str, str], dict[str, Any]] = {
            (sender, receiver): totals
            for sender, links in change("links").items()
            for receiver, totals in links.items()
        }
        self.gauges: dict[str, dict[str, Any]] = {name: after[name]["gauges"] for name in after}
        # For the audit. A node of the first release has none.
        ledgers = {name: after[name].get("ledger") for name in after}
        self.ledgers = change("ledger") if all(ledgers.values()) else {}
        ends = [(a, b, end) for a in self.ledgers for b, end in ledgers[a]["links"].items()]
        self.ever_closed = {frozenset((a, b)) for a, b, end in ends if end["closed"]}
        self.ever_charged: float = sum(end["received"]["cost"] for *_, end in ends)

    def total(self, key: str) -> float:
        """Over all nodes."""
        return sum(counters.get(key, 0) for counters in self.nodes.values())

    def own_gauges(self) -> dict[str, dict[str, float]]:
        """The levels that strategies and policies set, by node, at the second reading."""
        return {name: gauges["own"] for name, gauges in self.gauges.items() if gauges.get("own")}

    def link_total(self, key: str) -> int:
        return sum(totals[key] for totals in self.links.values())

    def frames(self, *direction: str) -> int:
        """From one node to another, or on all links."""
        links = [self.links[direction[0], direction[1]]] if direction else self.links.values()
        return sum(kind["count"] for totals in links for kind in totals["messages"].values())

    def round_trip(self, a: str, b: str) -> float | None:
        """The least that either end of the link measured."""
        found = (self.gauges.get(x, {}).get("round_trips", {}).get(y) for x, y in ((a, b), (b, a)))
        return min((seconds for seconds in found if seconds is not None), default=None)

    def totals(self) -> dict[str, float]:
        return {key: self.total(key) for key in sorted({k for c in self.nodes.values() for k in c})}

    def messages(self) -> dict[str, dict[str, int]]:
        """By type, over all links."""
        sums: dict[str, Counter[str]] = {}
        for totals in self.links.values():
            for kind, amounts in totals["messages"].items():
                if amounts["count"]:
                    sums.setdefault(kind, Counter()).update(amounts)
        return {kind: dict(sums[kind]) for kind in sorted(sums)}
