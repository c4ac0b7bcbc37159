"""Checks that a run's numbers add up, from counts that were made apart from each other.

Origins count what they send, and link meters what they carry. The driver counts what its requests
were charged, and nodes what fills were, and what they dropped (`node/core/ledger.py`). Nobody can
count what vanishes in a broken link or in a dead node's socket. So the two ends' counts may differ
there, and nowhere else.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from ...deploy.network import Network
from ...scenario.config.units import MB
from .counters import Counters
from .tally import Tally

_REMAINDERS = ("in_vain", "lost", "under_way", "other_clients", "uncounted")
_PRECISION = 1e-9  # of sums of floats


def audit(
    network: Network, tally: Tally, counters: Counters, warmup: Tally | None = None
) -> dict[str, Any] | None:
    """In each book, the other keys add up to `total`. None if a node keeps no ledger."""
    if not counters.ledgers:
        return None
    books = _Books(network, tally, counters)
    requests, agreed = books.requests(warmup or Tally())
    origin, cost = books.origin_bytes(), books.link_cost()
    balanced = agreed and not (origin["unexplained"] or cost["unexplained"])
    return {"balanced": balanced, "origin_bytes": origin, "link_cost": cost, "requests": requests}


def about_audit(found: dict[str, Any] | None) -> Iterator[str]:
    if found is None:
        yield "the run was not audited: a node runs a release that is too old for the audit"
    elif not found["balanced"]:
        units = {"origin_bytes": "bytes from origins", "link_cost": "of link cost"}
        gaps = [
            f"{found[book]['unexplained']:,.10g} of {found[book]['total']:,.10g} {unit}"
            for book, unit in (units | {"requests": "requests"}).items()
            if found[book]["unexplained"]
        ]
        what = " and ".join(gaps) or "the nodes' statuses, which differ from the driver's,"
        yield f"the audit failed: {what} are unexplained; see `audit` in summary.json"


def caught_in_flight(network: Network, readings: dict[str, Any]) -> bool:
    """Whether a segment crossed a sound link between one node's reading and another's."""
    counters = Counters({}, readings)
    books = _Books(network, Tally(), counters)
    return bool(counters.ledgers) and any(
        abs(gap) > books.tolerance(unit) and not broken
        for unit in ("origin", "cost")
        for gap, broken in books.link_gaps(unit)
    )


class _Books:
    """A `unit` is `origin` for bytes from origins, or `cost` for bytes × link cost."""

    def __init__(self, network: Network, tally: Tally, counters: Counters) -> None:
        self._tally, self._counters, self._ledgers = tally, counters, counters.ledgers
        self._exact = network.simulated  # a real process goes on a little after its last reading
        faults, configs = network.plan.faults, network.plan.configs
        self._stopped = {fault.nodes[0] for fault in faults if len(fault.nodes) == 1}
        self._cut = {frozenset(fault.nodes) for fault in faults}
        self._costs = {(n.name, name): n.cost for name in configs for n in configs[name].neighbours}

    def origin_bytes(self) -> dict[str, float]:
        tally = self._tally
        received, remainders = tally.origin_bytes, self._remainders("origin")
        remainders["lost"] += received["failed"]
        parts = {
            "misses": tally.miss_bytes,
            "misses_via_caches": received["miss"] - tally.miss_bytes,
            "joined": received["joined"],
            "fills": self._counters.total("fill_outside_bytes"),
        }
        total = sum(ledger["origin_bytes"] for ledger in self._ledgers.values())
        return _book(total, parts | remainders, 0)

    def link_cost(self) -> dict[str, float]:
        carried = sum(self._carried(link) for link in self._counters.links)
        parts = {"retrieval": self._tally.retrieval, "fill": self._counters.total("fill_cost")}
        remainders = {key: value / MB for key, value in self._remainders("cost").items()}
        return _book(carried / MB, parts | remainders, self.tolerance("cost") / MB)

    def requests(self, warmup: Tally) -> tuple[dict[str, float], bool]:
        """With whether each node agrees with the driver on each status."""
        parts = dict.fromkeys(("nodes", "node_down", "late", "uncounted"), 0.0)
        agreed, ended = True, self._tally.ended
        for name, ledger in self._ledgers.items():
            theirs = Counter(ledger["requests"])
            ours = Counter({status: ended[name, status] for status in ("hit", "miss", "joined")})
            down = self._tally.node_down[name] if name in self._stopped else 0
            ours["failed"] = ended[name, "failed"] - down
            late, uncounted = (theirs - ours).total(), (ours - theirs).total()
            parts["nodes"] += theirs.total()
            parts["node_down"] += down
            if late <= down + warmup.node_down[name]:
                parts["late"] -= late
            else:
                agreed = False
            if name in self._stopped and not self._exact:
                parts["uncounted"] += uncounted
            elif uncounted:
                agreed = False
        counts = {key: int(value) for key, value in parts.items()}
        return _book(self._tally.requests, counts, 0), agreed

    def link_gaps(self, unit: str) -> Iterator[tuple[float, bool]]:
        """What was sent less what arrived, and whether the link has broken, for each direction."""
        for ends in self._counters.links:
            sender, receiver = ends
            gap = self._ledgers[sender]["links"][receiver]["sent"][unit]
            gap -= self._ledgers[receiver]["links"][sender]["received"][unit]
            gap += self._carried(ends) if unit == "cost" else 0
            faulted = frozenset(ends) in self._cut or not self._stopped.isdisjoint(ends)
            yield gap, faulted or frozenset(ends) in self._counters.ever_closed

    def tolerance(self, unit: str) -> float:
        """The counts run from each node's start, and so do their rounding errors."""
        return _PRECISION * self._counters.ever_charged if unit == "cost" else 0

    def _carried(self, link: tuple[str, str]) -> float:
        return self._costs[link] * self._counters.links[link]["payload_bytes"]

    def _remainders(self, unit: str) -> dict[str, float]:
        found: dict[str, float] = dict.fromkeys(_REMAINDERS, 0)
        gaps = list(self.link_gaps(unit))
        delivered = self._tally.charged(unit)
        for name, ledger in self._ledgers.items():
            found["in_vain"] += ledger["in_vain"][unit]
            found["lost"] += ledger["lost"][unit] - ledger["recovered"][unit]
            found["lost" if name in self._stopped else "under_way"] += ledger["held"][unit]
            found["other_clients"] += ledger["others"][unit]
            if name in self._stopped:
                gaps.append((ledger["driver"][unit] - delivered[name], True))
        strangers = any(any(ledger["others"].values()) for ledger in self._ledgers.values())
        for gap, broken in gaps:
            if broken:
                found["lost" if gap > 0 else "uncounted"] += gap
            elif strangers:
                found["under_way"] += gap
        return found


def _book(total: float, parts: dict[str, Any], tolerance: float) -> dict[str, float]:
    parts = parts | {"unexplained": total - sum(parts.values())}
    # Times 0 keeps a count a whole number.
    return {"total": total} | {k: v if abs(v) > tolerance else abs(v) * 0 for k, v in parts.items()}
