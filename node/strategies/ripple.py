"""Ripple: OC3N's savings without its broadcasts.

Each node remembers its nearest holder, and sends interests straight there. A holder keeps OCC's
potentials over the requests that it serves. When a node's potential exceeds its price, the holder
orders it to store a copy (a `Gift`). The new copy is then announced (`News`) to the nodes for which
it is now the nearest.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from ...protocol.framing import decode_note, encode
from ...protocol.messages import (
    Amount,
    Count,
    Head,
    Info,
    Message,
    Name,
    NodeName,
    Reason,
    Record,
    Routed,
    Steer,
)
from ...scenario.config.errors import InputError
from ..clock import ROUNDING
from ..core.face import Face
from ..core.node import Node
from ..core.reader import Reader
from ..core.status import LISTED
from ..core.transfer import Transfer
from ..routing.distances import DistanceTable
from ..routing.shortest_paths import GRAIN
from ..store.store import Copy
from ._shared.candidates import Candidates
from ._shared.facility import FacilityOptions, Periodic

if TYPE_CHECKING:
    from ...scenario.loading import Scenario

_COUNTS_PER_GIFT = 200  # only the largest counts are sent, so that a gift always fits in a note


class Gift(Record, frozen=True):
    """A holder's decision that `to` should have a copy, with the counts that now belong there."""

    to: NodeName
    holder: NodeName
    size: Count
    period: Count
    counts: dict[NodeName, Count]


class Offer(Routed, frozen=True):
    """Brings a gift to a node that the data did not pass."""

    name: Name
    gift: Gift


class Decline(Routed, frozen=True):
    name: Name
    gift: Gift
    free: Count
    left: Amount | None = None  # until a copy's lifetime is over, and frees more


class News(Message, frozen=True):
    name: Name
    holder: NodeName
    period: Count
    left: Amount | None = None  # until the copy expires


class Pointer(NamedTuple):
    holder: str
    until: float


@dataclass(slots=True)
class Book:
    """A holder's request counts for one object, and the potentials for the current topology."""

    counts: dict[str, int] = field(default_factory=dict)
    potentials: dict[str, int] = field(default_factory=dict)
    distances: DistanceTable | None = None


class Ripple(Periodic):
    messages = (Offer, Decline, News)

    def __init__(self, node: Node, options: FacilityOptions) -> None:
        super().__init__(node, options)
        self.pointers = node.table()  # by object; without one, the origin is the nearest holder
        self.books = node.table()
        self.distances = node.distances()
        self._candidates = Candidates(node)
        self._full: dict[str, tuple[int, float]] = {}  # by node: its free bytes, and until when
        self._own_name = encode(node.name)

    @classmethod
    def provision(cls, options: FacilityOptions, scenario: Scenario) -> dict[str, Any]:
        if scenario.prices:
            raise InputError("ripple learns one price for each node, so it cannot use `prices`")
        return {}

    # At an access node

    def request(self, reader: Reader) -> None:
        if reader.failure is not None and reader.failure[0] == Reason.NOT_HELD:
            self.node.counters["stale_pointers"] += 1
            self.pointers.pop(reader.name, None)
        holder = self._holder(reader.name)
        if reader.steps is not None:
            reader.explain(f"the nearest holder that it knows of is {holder or 'the origin'}")
        reader.proceed(Steer(holder) if holder else None, self._own_name)

    def _holder(self, name: str) -> str | None:
        pointer: Pointer | None = self.pointers.get(name)
        if pointer is None or pointer.until <= self.node.clock.time:
            return None
        return pointer.holder if pointer.holder in self.node.routes else None

    # At a holder

    def serve(self, reader: Reader, info: Info) -> bytes:
        if not reader.note or not reader.whole or not info.shared:
            return b""
        asker, book = decode_note(reader.note, str), self._book(reader.name)
        best, surplus, potentials = None, 0, book.potentials
        nearer = self._candidates[asker]
        if nearer:
            book.counts[asker] = book.counts.get(asker, 0) + 1
        for candidate, saving, price, _ in nearer:
            potential = potentials[candidate] = potentials.get(candidate, 0) + saving
            if potential - price > surplus and self._has_room(candidate, info.size):
                best, surplus = candidate, potential - price
        if best is None:
            return b""
        reader.explain(f"{best} gets a copy, with a potential of {potentials[best] / GRAIN:g}")
        return encode(Gift(best, self.node.name, info.size, self.period, self._cede(book, best)))

    def share(self, reader: Reader, note: bytes) -> bytes:
        return b""

    def _book(self, name: str) -> Book:
        book: Book = self.books.use(name, Book)
        if book.distances is not self.distances:
            book.distances, book.potentials = self.distances, {}
            for asker, count in book.counts.items():
                for candidate, saving, _, _ in self._candidates[asker]:
                    book.potentials[candidate] = book.potentials.get(candidate, 0) + count * saving
        return book

    def _has_room(self, name: str, size: int) -> bool:
        """As far as this node knows: it hears of a full cache only when that declines a gift."""
        free, until = self._full.get(name, (0, -math.inf))
        capacity = self.node.adverts[name].capacity
        return size <= (free if until > self.node.clock.time else capacity)

    def _cede(self, book: Book, heir: str) -> dict[str, int]:
        there, here = self.distances[heir], self.distances[self.node.name]
        moving = [v for v in book.counts if there.get(v, math.inf) < here.get(v, math.inf)]
        counts = sorted(((book.counts.pop(v), v) for v in moving), reverse=True)
        book.distances = None
        return {v: count for count, v in counts[:_COUNTS_PER_GIFT]}

    def _add_counts(self, name: str, counts: dict[str, int]) -> None:
        book: Book = self.books.use(name, Book)
        book.distances = None
        for asker in counts.keys() & self.node.routes.keys():
            book.counts[asker] = book.counts.get(asker, 0) + counts[asker]

    # On the way to a new holder

    def data(self, transfer: Transfer, head: Head) -> bytes:
        """The order to store a copy is carried in the data's header.

        So an on-path node needs no fill.
        """
        node = self.node
        gift = decode_note(head.note, Gift) if head.note else None
        if gift is None:
            return b""
        if gift.to == node.name:
            if gift.period == self.period:
                transfer.keep(hold=self.options.hold, evict=False)
                self._accept(transfer.name, gift)
        elif transfer.readers and not transfer.readers[0].at_access:
            return head.note
        else:
            node.route(Offer(gift.to, node.name, 0, transfer.name, gift))
        return b""

    def delivered(self, message: Offer | Decline) -> None:
        node, name, gift = self.node, message.name, message.gift
        if gift.period != self.period:
            return
        if isinstance(message, Offer):
            # All fills have the same rank, so none waits for another; its source is asked again.
            node.fill(name, gift.size, gift.holder, self.options.hold)
            self._accept(name, gift)
        elif message.sender in node.routes:
            left = math.inf if message.left is None else message.left - ROUNDING
            until = node.clock.time + min(self.options.hold or math.inf, left)
            self._full[message.sender] = message.free, until
            self._add_counts(name, gift.counts)

    def _accept(self, name: str, gift: Gift) -> None:
        node = self.node
        copy = node.store.claim(name)
        if copy is None:
            copies = node.store.copies.values() if node.config.expire else ()
            first = min((held.expires_at for held in copies), default=math.inf)
            left = None if first == math.inf else max(first - node.clock.time, 0.0)
            node.route(Decline(gift.holder, node.name, 0, name, gift, node.store.free, left))
            return
        self._add_counts(name, gift.counts)
        if copy.transfer is None:
            self.stored(copy)  # announce it again, since the requester did not know of this copy

    def stored(self, copy: Copy) -> None:
        node, hold = self.node, self.options.hold
        copy.state = copy.state or min(node.clock.time + (hold or math.inf), copy.expires_at)
        left = None if copy.state == math.inf else max(copy.state - node.clock.time, 0.0)
        self._spread(News(copy.name, node.name, self.period, left), self._nearest(copy.name))

    def dropped(self, copy: Copy) -> None:
        self.books.pop(copy.name, None)

    # Announcing a new copy

    def receive(self, face: Face, message: News) -> None:
        node = self.node
        known, former = message.holder in node.routes, self._nearest(message.name)
        if message.period != self.period or not known or node.is_origin(message.name):
            return
        nearer = node.routes[message.holder].grains < self.distances[former].get(
            node.name, math.inf
        )
        if node.store.claim(message.name) or not (nearer or former == message.holder):
            return
        until = node.clock.time + (math.inf if message.left is None else message.left - ROUNDING)
        self.pointers.put(message.name, Pointer(message.holder, until))
        if face.name == self.distances.parent(node.name, message.holder):  # or it could loop
            self._spread(message, "" if former == message.holder else former)

    def _nearest(self, name: str) -> str:
        return self._holder(name) or self.node.origin_of(name) or ""

    def _spread(self, news: News, former: str) -> None:
        """To this node's children in the holder's tree, unless the former holder is as near."""
        new, old = self.distances[news.holder], self.distances[former]
        for face in self.node.neighbours:
            child = face.name
            nearer = new.get(child, math.inf) < old.get(child, math.inf)
            if nearer and self.distances.parent(child, news.holder) == self.node.name:
                self.node.emit(face, news)

    def routes_changed(self) -> None:
        self.distances = self.node.distances()
        self._candidates = Candidates(self.node)
        self._full.clear()

    def start(self) -> None:
        super().start()
        self.routes_changed()

    def new_period(self) -> None:
        super().new_period()
        self.pointers.clear()
        self.books.clear()
        self._full.clear()

    def status(self) -> dict[str, Any]:
        pointers = itertools.islice(reversed(self.pointers), LISTED)
        books = list(itertools.islice(reversed(self.books), LISTED))
        return {
            "holders": {name: self._nearest(name) for name in pointers},
            "potentials": {
                name: max(self._book(name).potentials.values(), default=0) / GRAIN for name in books
            },
        }
