"""Makes one tenant's slices follow their demand: each period it surveys the nodes, and acts."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

from ...node.config import CONTROLLER
from ...node.core.node import Node
from ...node.routing.distances import DistanceTable
from ...node.strategies import PATIENCE
from ...node.strategies.slices.messages import Bounds, SliceReply
from ...node.timers import Timer
from ._holdings import Held, holdings
from ._orders import Orders
from ._trend import PERIODS, Trend


class Follower:
    def __init__(
        self,
        node: Node,
        orders: Orders,
        distances: Callable[[], DistanceTable],
        tenant: str,
        quota: int,
    ) -> None:
        self._node, self._orders, self._distances = node, orders, distances
        self._tenant, self._quota = tenant, quota
        self._trends: dict[tuple[str, str], Trend] = {}  # by slice and node
        self._serials: list[int] = []
        self._replies: dict[str, SliceReply] = {}
        self._patience: Timer | None = None  # set while a survey is under way
        self._calls = 0
        self._disturbed = False
        self.surveys_left = 0  # it stops after this many surveys find no slice with `follow`

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Do not act during a tenant's own change, which could undo it or exceed the quota."""
        self._calls, self._disturbed = self._calls + 1, True
        try:
            yield
        finally:
            self._calls -= 1

    def survey(self) -> None:
        names = sorted(self._node.routes.keys() - {CONTROLLER})
        if self._patience is not None or not names:
            return
        self._patience = self._node.clock.watch(PATIENCE, self._timed_out)
        self._replies, self._disturbed = {}, self._calls > 0
        self._serials = [
            self._orders.send(name, self._tenant, "read", self._replied, survey=True)
            for name in names
        ]

    def _timed_out(self) -> None:
        self._node.counters["strategy_timeouts"] += 1
        self._patience = None
        for serial in self._serials:
            self._orders.forget(serial)

    def _replied(self, reply: SliceReply) -> None:
        self._replies[reply.sender] = reply
        if len(self._replies) == len(self._serials) and self._patience is not None:
            self._patience.cancel()
            self._patience = None
            if not self._disturbed:
                self._decide()

    def _decide(self) -> None:
        node, slices = self._node, list(holdings(self._replies.values()).values())
        rooms = {name: reply.room for name, reply in self._replies.items()}
        if any(held.reading.terms.follow for held in slices):
            self.surveys_left = PERIODS
        elif node.adverts.keys() <= node.routes.keys():
            self.surveys_left -= 1
        spare = self._quota - sum(held.reading.capacity for held in slices)
        former, self._trends = self._trends, {}
        for held in slices:
            home, reading = held
            if (bounds := reading.terms.follow) is None or held.migrating:
                continue
            trend = self._trends[reading.id, home] = former.get((reading.id, home)) or Trend()
            wanted = trend.capacity(reading.period.working_set, reading.capacity, bounds)
            more = min(wanted - reading.capacity, rooms[home], max(spare, 0))
            candidates = self._candidates(held, bounds, rooms, slices)
            if heir := trend.destination(*self._costs(held, candidates)):
                rooms[heir] -= reading.capacity
                self._order(heir, "create", "slice_moves", **held.migration())
            elif more:
                rooms[home], spare = rooms[home] - more, spare - more
                fields = {"id": reading.id, "capacity": reading.capacity + more}
                self._order(home, "resize", "slice_resizes", terms=reading.terms, **fields)

    def _candidates(
        self, held: Held, bounds: Bounds, rooms: dict[str, int], slices: list[Held]
    ) -> list[str]:
        prefix, barred = held.reading.prefix, {self._node.origin_of(held.reading.prefix)}
        for node, other in slices:
            if other.prefix.startswith(prefix) or prefix.startswith(other.prefix):
                barred |= {node, other.source}
        names = rooms if bounds.nodes is None else bounds.nodes
        least = max(held.reading.capacity, 1)
        return [name for name in names if name not in barred and rooms.get(name, 0) >= least]

    def _costs(
        self, held: Held, candidates: list[str]
    ) -> tuple[float, dict[str, float], dict[str, float]]:
        """The arguments of `Trend.destination`, in objects times link cost."""
        (home, reading), distances = held, self._distances()
        flows = [(name, reply.requests.get(reading.id, 0)) for name, reply in self._replies.items()]
        flows.append((self._node.origin_of(reading.prefix) or "", reading.period.fetches))
        flows = [(name, count) for name, count in flows if count]

        def between(one: str, other: str) -> float:
            return distances[one].get(other, math.inf) if one in self._node.routes else math.inf

        def cost(place: str) -> float:
            return sum(count * between(name, place) for name, count in flows)

        prices = {name: reading.objects * between(home, name) for name in candidates}
        return cost(home), {name: cost(name) for name in candidates}, prices

    def _order(self, to: str, action: str, counter: str, **fields: Any) -> None:
        def replied(reply: SliceReply) -> None:
            self._node.counters[counter] += not reply.error

        serial = self._orders.send(to, self._tenant, action, replied, **fields)
        self._node.clock.watch(PATIENCE, self._orders.forget, serial)
