"""Online Collaborative Caching (Gharaibeh 2017, Algorithm 5): the controller's side."""

import itertools
from typing import Any

import msgspec

from ...node.config import CONTROLLER
from ...node.core.node import Node
from ...node.core.status import LISTED
from ...node.routing.distances import distance_table
from ...node.routing.shortest_paths import GRAIN, grains
from ...node.strategies import PATIENCE, occ
from ...node.strategies._shared.facility import Facility, Order
from ...node.timers import Timer
from ...protocol.messages import Routed
from ...scenario.config.prices import Prices, price_at
from ..potentials import Potentials


class OccController(Facility):
    Options = occ.OccOptions
    messages = occ.Occ.messages

    def __init__(self, node: Node, options: occ.OccOptions) -> None:
        super().__init__(node, options)
        self.books = node.table()  # `Potentials` by object
        self.distances = distance_table({})
        self.held: dict[str, dict[str, int]] = {}  # sizes, by node and then by object
        self.free: dict[str, int] = {}  # only for nodes that have said what they hold
        self.parked: dict[str, tuple[list[occ.Query], Timer]] = {}  # until the size is known
        self._prices = msgspec.convert(node.config.given or {}, dict[str, Prices])
        self._counting: set[str] = set()  # nodes whose holdings have come in part
        self._last_order = node.boot << 24

    def start(self) -> None:
        super().start()
        self.routes_changed()

    def routes_changed(self) -> None:
        """Messages may have been lost and nodes restarted, so ask everyone again what it holds."""
        node = self.node
        self.distances = node.distances()
        self.free.clear()
        for name in node.routes:
            if node.adverts[name].capacity:
                node.route(occ.Census(name, CONTROLLER, 0))
        for name in [name for name in self.held if name not in node.routes]:
            self._forget(name)
        self._counting.clear()

    def new_period(self) -> None:
        self.books.clear()
        self.held.clear()
        self.free = {name: self.node.adverts[name].capacity for name in self.free}

    def delivered(self, message: Routed) -> None:
        match message:
            case occ.Query():
                self._query(message)
            case occ.SizeReply():
                book = self._book(message.name)
                book.size, book.storable = message.size, message.size is not None
                self._unpark(message.name)
                book.storable = True  # it may exist, or be shared, by the next request
            case occ.Dropped() if message.period == self.period:
                self._remove(message.sender, message.name)
                if message.resized and message.name in self.books:
                    self.books[message.name].size = None
            case occ.Holdings() if message.sender in self.node.adverts:
                self._take_census(message)

    def status(self) -> dict[str, Any]:
        latest = dict(itertools.islice(reversed(self.books.items()), LISTED))
        return {
            "holders": {name: sorted(book.holders)[:20] for name, book in latest.items()},
            "potentials": {
                name: max(self.potentials(name).values(), default=0.0) for name in latest
            },
        }

    def potentials(self, name: str) -> dict[str, float]:
        values = self.books[name].values(self.node.origin_of(name), self.distances)
        return {node: value / GRAIN for node, value in values.items()}

    def _book(self, name: str) -> Potentials:
        return self.books.use(name, Potentials)

    def _query(self, query: occ.Query) -> None:
        if query.name in self.parked:
            self.parked[query.name][0].append(query)
            return
        node, book, origin = self.node, self._book(query.name), self.node.origin_of(query.name)
        # A holder sent this query before its order to fill arrived. Had the requests come one at a
        # time, it would not have asked.
        if query.counts and query.sender not in book.holders:
            book.count(query.sender, origin, self.distances)
        # The size matters only once there is a candidate, so most objects skip this round trip.
        if book.size is None and origin in node.routes and self._candidate(query.name, book):
            assert origin is not None
            self.parked[query.name] = (
                [query],
                node.clock.watch(PATIENCE / 2, self._unanswered, query.name),
            )
            node.route(occ.SizeQuery(origin, CONTROLLER, 0, query.name))
        else:
            self._assign(query)

    def _unanswered(self, name: str) -> None:
        self.node.counters["strategy_timeouts"] += 1
        self._unpark(name)

    def _unpark(self, name: str) -> None:
        if name in self.parked:
            (counted, *others), timer = self.parked.pop(name)
            timer.cancel()
            self._assign(counted)
            for query in others:
                self._query(query)

    def _candidate(self, name: str, book: Potentials) -> str | None:
        """The node with room whose potential is furthest above its price, if any is above it."""
        size = book.size or 0
        surpluses = [
            (grains(self._price(node, name)) - value, node)
            for node, value in book.values(self.node.origin_of(name), self.distances).items()
            if self.free.get(node, -1) >= size
        ]
        shortfall, best = min(surpluses, default=(0, None))
        return best if shortfall < 0 and book.storable else None

    def _price(self, node: str, name: str) -> float:
        base = self.node.adverts[node].price
        prices = self._prices.get(node)
        return price_at(prices, base, name, self.node.clock.time) if prices else base

    def _assign(self, query: occ.Query) -> None:
        node, name = self.node, query.name
        book, origin = self._book(name), node.origin_of(name)
        order: Order | None = None
        why = self._leader(name) if query.trace else ""
        chosen = self._candidate(name, book) if query.counts else None
        source = chosen and book.nearest(chosen, origin, self.distances)
        if chosen and source and book.size is not None:
            self._last_order += 1
            book.orders += 1
            order = self.new_order(source, book.size, self._last_order, book.orders)
            self._add(chosen, name, book.size)
            node.route(occ.Fill(chosen, CONTROLLER, 0, name, order))
        server = book.nearest(query.sender, origin, self.distances)
        order = order if server == chosen else None
        node.route(occ.Assignment(query.sender, CONTROLLER, 0, query.id, server, order, why))

    def _leader(self, name: str) -> str:
        bids = [(self._price(n, name), value, n) for n, value in self.potentials(name).items()]
        if not bids:
            return "no node would be nearer than a holder"
        price, value, node = min(bids, key=lambda bid: (bid[0] - bid[1], bid[2]))
        return f"{node} leads, with a potential of {value:g} at a price of {price:g}"

    def _take_census(self, holdings: occ.Holdings) -> None:
        holder = holdings.sender
        if holder not in self._counting:
            self._counting.add(holder)
            self._forget(holder)
        if holdings.period == self.period:
            for name, size in holdings.sizes.items():
                self._add(holder, name, size)
        if holdings.last:
            self._counting.remove(holder)
            used = sum(self.held.get(holder, {}).values())
            self.free[holder] = self.node.adverts[holder].capacity - used

    def _add(self, holder: str, name: str, size: int) -> None:
        self._remove(holder, name)
        book = self._book(name)
        book.size = self.held.setdefault(holder, {})[name] = size
        book.holders.add(holder)
        if holder in self.free:
            self.free[holder] -= size

    def _remove(self, holder: str, name: str) -> None:
        size = self.held.get(holder, {}).pop(name, None)
        if name in self.books:
            self.books[name].holders.discard(holder)
        if size is not None and holder in self.free:
            self.free[holder] += size

    def _forget(self, holder: str) -> None:
        self.free.pop(holder, None)
        for name in list(self.held.get(holder, ())):
            self._remove(holder, name)
