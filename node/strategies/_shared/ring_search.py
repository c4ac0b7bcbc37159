"""The expanding-ring search of OC3N (Gharaibeh 2017, chapter 5).

Each round is a broadcast whose TTL is one more than the last. Every search message gets one
reply, which merges those from further out, so the searcher knows when all have answered.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated

from msgspec import Meta

from ....protocol.messages import (
    MAX_HOPS,
    Amount,
    Count,
    Hops,
    Info,
    Message,
    Name,
    NodeName,
    Record,
)
from ...core.face import Face
from ...core.node import Node
from ...core.reader import Reader
from ...routing.distances import distance_table
from ...timers import Timer
from .. import PATIENCE
from .facility import RANK_SHIFT
from .frontier import next_hops

Key = tuple[str, int]  # the searcher, and its number for the search


class Holder(Record, frozen=True, order=True):
    own: Amount
    node: NodeName
    size: Count | None  # none at an origin that has no such object, or will not share it
    rank: Annotated[int, Meta(ge=0, le=2**32)] = 0  # of its fill, if that is still under way


class Bid(Record, frozen=True):
    """What a node without a copy reports."""

    node: NodeName
    own: Amount
    price: Amount
    free: Count
    count: Count  # of the searcher's earlier requests
    potential: Amount  # without the searcher's row


class Search(Message, frozen=True):
    call: Count  # the sender's number for the reply
    searcher: NodeName
    number: Count
    name: Name
    reach: Hops  # the TTL that this round began with
    ttl: Hops  # links that it may still cross
    own: Amount
    pruned: bool = False  # pass it on only where the topology says that it can matter
    eager: bool = False  # holders send the object at once


class Feedback(Message, frozen=True):
    call: Count
    first: bool = False  # this was the first arrival, so the receiver is the sender's parent
    more: bool = False  # a longer TTL would reach further
    holder: Holder | None = None  # the nearest
    bids: tuple[Bid, ...] = ()


@dataclass(slots=True)
class Visit:
    """What a node in the ring remembers of the latest round."""

    name: str
    reach: int
    expiry: Timer
    pruned: bool
    eager: bool
    arrivals: list[tuple[float, int]] = field(default_factory=list)  # own and TTL
    children: list[Face] = field(default_factory=list)

    @property
    def own(self) -> float:
        return min(self.arrivals)[0]


@dataclass(slots=True)
class Echo:
    """One arrival that was passed on, and the replies so far."""

    visit: Visit
    answer: Callable[[Echo], None]
    waiting: set[Face]
    expiry: Timer | None = None
    more: bool = False
    holder: Holder | None = None
    bids: dict[str, Bid] = field(default_factory=dict)

    def merge(self, feedback: Feedback) -> None:
        self.more |= feedback.more
        if feedback.holder and (self.holder is None or feedback.holder < self.holder):
            self.holder = feedback.holder
        for bid in feedback.bids:
            if bid.node not in self.bids or bid.own < self.bids[bid.node].own:
                self.bids[bid.node] = bid

    def useful_bids(self) -> tuple[Bid, ...]:
        """A node that is no nearer than a holder cannot be chosen."""
        bids, holder = self.bids.values(), self.holder
        return tuple(bids if holder is None else (bid for bid in bids if bid.own < holder.own))


Found = Callable[[Reader, Key, Holder | None, tuple[Bid, ...]], None]


class Ring:
    """`bid` gives this node's report for a name, a searcher and its distance, if it has one."""

    def __init__(
        self, node: Node, found: Found, bid: Callable[[str, str, float], Bid | None] | None = None
    ) -> None:
        self._node = node
        self._found = found
        self._bid = bid
        self.prune = True
        self.send_eagerly: Callable[[Key, str], None] | None = None
        self._routes: object = None  # the routes that the table was computed for
        self._table = distance_table({})
        self.visits: dict[Key, Visit] = {}
        self.echoes: dict[int, Echo] = {}
        self._last_call = 0
        # After a restart, numbers must not collide with those that others still remember.
        self._last_search = node.boot % 128 * 256

    def next_number(self) -> int:
        return self._last_search + 1

    def search(self, reader: Reader, ttl: int, eager: bool = False) -> None:
        """Calls `found` in the end. The caller then ends the search, with `leave` at each node."""
        self._last_search += 1
        self._round(reader, (self._node.name, self._last_search), ttl, ttl == 1, eager)

    def leave(self, key: Key) -> Visit | None:
        visit = self.visits.pop(key, None)
        if visit is not None:
            visit.expiry.cancel()
        return visit

    def receive(self, face: Face, message: Search | Feedback) -> None:
        if isinstance(message, Search):
            self._arrive(face, message)
        elif (echo := self.echoes.get(message.call)) is not None and face in echo.waiting:
            echo.merge(message)
            if message.first:
                echo.visit.children.append(face)
            self._heard(message.call, face)

    def link_down(self, face: Face) -> None:
        for call in [call for call, echo in self.echoes.items() if face in echo.waiting]:
            self._heard(call, face)

    def _round(self, reader: Reader, key: Key, reach: int, clear: bool, eager: bool) -> None:
        """`clear` says that no holder is nearer than `reach` links."""

        def answer(echo: Echo) -> None:
            if echo.holder is None and echo.more and reach < MAX_HOPS and not reader.done:
                self._round(reader, key, reach + 1, True, eager)
            else:
                reader.explain(f"the search ends at a TTL of {reach}")
                self._found(reader, key, echo.holder, echo.useful_bids())

        self._node.counters["search_rounds"] += 1
        # After a fault the nodes' link-state databases may differ, so a second attempt floods.
        pruned = self.prune and clear and not reader.attempt
        visit = self._visit(key, reader.name, reach, pruned, eager)
        self._spread(key, visit, reach, 0.0, None, answer)

    def _arrive(self, face: Face, search: Search) -> None:
        node, key = self._node, (search.searcher, search.number)
        if node.is_origin(search.name):

            def described(info: Info | None) -> None:
                size = info.size if info is not None and info.shared else None
                self._answer_as_holder(face, search, Holder(search.own, node.name, size))

            node.describe(search.name, described)
            return
        if (copy := node.store.claim(search.name)) and search.searcher != node.name:
            rank = copy.cause >> RANK_SHIFT if copy.transfer else 0
            self._answer_as_holder(face, search, Holder(search.own, node.name, copy.size, rank))
            return
        visit = self.visits.get(key)
        first = visit is None or visit.reach < search.reach
        if visit is None or first:
            visit = self._visit(key, search.name, search.reach, search.pruned, search.eager)
        elif visit.reach > search.reach or any(
            own <= search.own and ttl >= search.ttl for own, ttl in visit.arrivals
        ):
            node.emit(face, Feedback(search.call))
            return

        def answer(echo: Echo) -> None:
            more = echo.more and echo.holder is None
            node.emit(face, Feedback(search.call, first, more, echo.holder, echo.useful_bids()))

        self._spread(key, visit, search.ttl, search.own, face, answer)

    def _answer_as_holder(self, face: Face, search: Search, holder: Holder) -> None:
        self._node.emit(face, Feedback(search.call, holder=holder))
        if search.eager and self.send_eagerly and holder.size is not None:
            self.send_eagerly((search.searcher, search.number), search.name)

    def _onward(self, searcher: str, visit: Visit, ttl: int, sender: Face | None) -> list[Face]:
        node = self._node
        if not visit.pruned:
            return [face for face in node.neighbours if face is not sender]
        if self._routes is not node.routes:
            self._routes, self._table = node.routes, node.distances()
        names = next_hops(self._table, searcher, visit.reach - ttl).get(node.name, ())
        return [face for name in names if (face := node.links[name].face)]

    def _visit(self, key: Key, name: str, reach: int, pruned: bool, eager: bool) -> Visit:
        self.leave(key)
        expiry = self._node.clock.watch(3 * PATIENCE, self.leave, key)
        visit = self.visits[key] = Visit(name, reach, expiry, pruned, eager)
        return visit

    def _spread(
        self,
        key: Key,
        visit: Visit,
        ttl: int,
        own: float,
        sender: Face | None,
        answer: Callable[[Echo], None],
    ) -> None:
        node = self._node
        nearer = not visit.arrivals or own < visit.own
        visit.arrivals.append((own, ttl))
        onward = self._onward(key[0], visit, ttl, sender)
        echo = Echo(visit, answer, set(onward if ttl else ()), more=bool(onward) and not ttl)
        if nearer and self._bid and (bid := self._bid(visit.name, key[0], own)):
            echo.bids[bid.node] = bid
        if not echo.waiting:
            answer(echo)
            return
        call = self._last_call = self._last_call + 1
        self.echoes[call] = echo
        echo.expiry = node.clock.watch(PATIENCE, self._give_up, call)
        for face in onward:
            assert face.link is not None
            # Rounded, so that paths of equal cost tie whatever the order of their links.
            further = round(own + face.link.cost, 9)
            mode = visit.pruned, visit.eager
            node.emit(face, Search(call, *key, visit.name, visit.reach, ttl - 1, further, *mode))

    def _heard(self, call: int, face: Face) -> None:
        echo = self.echoes[call]
        echo.waiting.remove(face)
        if not echo.waiting:
            assert echo.expiry is not None
            echo.expiry.cancel()
            echo.answer(self.echoes.pop(call))

    def _give_up(self, call: int) -> None:
        self._node.counters["strategy_timeouts"] += 1
        echo = self.echoes.pop(call)
        echo.answer(echo)
