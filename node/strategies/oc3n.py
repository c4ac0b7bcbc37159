"""Online Caching for Content-Centric Networks (Gharaibeh 2017, chapter 5).

A request searches for the nearest holder. Each node that the search reaches adds to its
potential what it would have saved, and one whose potential exceeds its price fetches a copy.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any

from msgspec import Meta

from ...protocol.messages import MAX_HOPS, Amount, Count, Message, Name, NodeName, Routed
from ..core.face import Face
from ..core.node import Node
from ..core.reader import Reader
from ..core.status import LISTED
from ..timers import Timer
from . import PATIENCE
from ._shared.eager_delivery import Eager
from ._shared.facility import Facility, FacilityOptions, Order
from ._shared.push import Push
from ._shared.ring_search import Bid, Feedback, Holder, Key, Ring, Search


class Oc3nOptions(FacilityOptions, frozen=True, kw_only=True):
    ttl: Annotated[int, Meta(ge=1, le=MAX_HOPS)] = 1
    eager: bool = False
    prune: bool = True


class Placement(Routed, frozen=True):
    """The searcher's order to the chosen node."""

    number: Count
    name: Name
    order: Order


class Column(Routed, frozen=True):
    """The chosen node's answer: its distance from each access node that it has heard from."""

    number: Count
    own: dict[NodeName, Amount]


class Update(Message, frozen=True):
    """Goes down the last round's tree. Without `far`, it only ends the search."""

    searcher: NodeName
    number: Count
    period: Count
    far: Amount | None = None
    column: dict[NodeName, Amount] | None = None


@dataclass(slots=True)
class Row:
    count: int = 0
    far: float = 0.0  # from the access node to its holder
    own: float = 0.0  # from the access node to this one


def potential(rows: Iterable[Row]) -> float:
    return math.fsum(row.count * (row.far - row.own) for row in rows if row.far > row.own)


class Oc3n(Facility):
    Options = Oc3nOptions
    messages = (Search, Feedback, Placement, Column, Update, Push)

    def __init__(self, node: Node, options: Oc3nOptions) -> None:
        super().__init__(node, options)
        self.ring = Ring(node, self._decide, self._bid)
        self.eager = Eager(node)
        self.ring.prune, self.ring.send_eagerly = options.prune, self.eager.send
        self.tables = node.table()  # by object, then by access node
        self.placing: dict[int, tuple[Bid, Update, Timer]] = {}

    def request(self, reader: Reader) -> None:
        if self.node.origin_of(reader.name) is None:
            reader.proceed()
            return
        eager = self.options.eager and reader.whole and not reader.attempt
        if eager:
            self.eager.searches[self.ring.next_number()] = {}
        self.ring.search(reader, self.options.ttl, eager)

    def receive(self, face: Face, message: Search | Feedback | Update | Push) -> None:
        if isinstance(message, Update):
            self._update(message)
        elif isinstance(message, Push):
            self.eager.receive(face, message)
        else:
            self.ring.receive(face, message)

    def delivered(self, message: Placement | Column) -> None:
        node = self.node
        if isinstance(message, Column):
            self._announce(message.number, message.own)
        elif self.obey(message.name, message.order):
            rows = self.tables.pop(message.name, {})
            column = {access: row.own for access, row in rows.items()} | {message.sender: 0.0}
            node.route(Column(message.sender, node.name, 0, message.number, column))
        else:
            node.route(Column(message.sender, node.name, 0, message.number, {}))

    def link_down(self, face: Face) -> None:
        self.ring.link_down(face)

    def new_period(self) -> None:
        super().new_period()
        self.tables.clear()

    def status(self) -> dict[str, Any]:
        latest = itertools.islice(reversed(self.tables.items()), LISTED)
        return {"potentials": {name: potential(rows.values()) for name, rows in latest}}

    def _bid(self, name: str, searcher: str, own: float) -> Bid | None:
        node = self.node
        if not node.store.capacity:
            return None
        rows: dict[str, Row] = self.tables.get(name, {})
        count = rows[searcher].count if searcher in rows else 0
        others = potential(row for access, row in rows.items() if access != searcher)
        return Bid(node.name, own, node.price(name), node.store.free, count, others)

    def _decide(
        self, reader: Reader, key: Key, holder: Holder | None, bids: tuple[Bid, ...]
    ) -> None:
        node = self.node
        if holder is None or holder.size is None or reader.attempt:
            # A request that asks again was counted the first time.
            self._update(Update(*key, self.period))
            self.eager.deliver(reader, key[1], None)
            if holder is None:
                reader.proceed()
            else:
                self.fetch(reader, holder.node)
            return
        update = Update(*key, self.period, holder.own)
        reader.explain(f"the nearest holder is {holder.node}, at a distance of {holder.own:g}")
        chosen = self._choose(reader, holder.own, [bid for bid in bids if bid.free >= holder.size])
        number, order = key[1], None
        if chosen is None:
            self._update(update)
        else:
            order = self.new_order(holder.node, holder.size, number, holder.rank + 1)
            timer = node.clock.watch(PATIENCE, self._unanswered, number)
            self.placing[number] = chosen, update, timer
            node.route(Placement(chosen.node, node.name, 0, number, reader.name, order))
        if number in self.eager.searches:
            self.eager.deliver(reader, number, holder.node)
        else:
            self.fetch(reader, chosen.node if chosen else holder.node, order)

    def _choose(self, reader: Reader, far: float, bids: list[Bid]) -> Bid | None:
        """The largest potential less price, if that is above 0."""

        def surplus(bid: Bid) -> float:
            # Rounded, so that the order of a sum can neither break a tie nor make one.
            return round(bid.potential + (bid.count + 1) * (far - bid.own) - bid.price, 9)

        best = min(bids, key=lambda bid: (-surplus(bid), bid.node), default=None)
        if best is None:
            return None
        reached = surplus(best) + best.price
        reader.explain(
            f"{best.node} leads, with a potential of {reached:g} at a price of {best.price:g}"
        )
        return best if surplus(best) > 0 else None

    def _unanswered(self, number: int) -> None:
        self.node.counters["strategy_timeouts"] += 1
        self._announce(number, {})

    def _announce(self, number: int, column: dict[str, float]) -> None:
        """An empty column means that no copy was made after all."""
        if number in self.placing:
            chosen, update, timer = self.placing.pop(number)
            timer.cancel()
            column = column and column | {self.node.name: chosen.own}
            self._update(Update(update.searcher, number, update.period, update.far, column or None))

    def _update(self, update: Update) -> None:
        node = self.node
        visit = self.ring.leave((update.searcher, update.number))
        if visit is None:
            return
        for child in visit.children:
            node.emit(child, update)
        if update.far is None or update.period != self.period:
            return
        if not node.store.capacity or node.store.claim(visit.name):
            return
        rows: dict[str, Row] = self.tables.use(visit.name, dict)
        row = rows.setdefault(update.searcher, Row())
        row.count, row.far, row.own = row.count + 1, update.far, visit.own
        for access, own in (update.column or {}).items():
            if access in rows and own < rows[access].far:
                rows[access].far = own
