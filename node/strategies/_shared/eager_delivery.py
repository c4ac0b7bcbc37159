"""OC3N's eager form (section 5.5.2): every holder that a search reaches sends the object at once.

A `Push` goes ahead of the data, and sets up at each node what an interest would have.
"""

from dataclasses import dataclass

from ....protocol.errors import ProtocolError
from ....protocol.messages import (
    MAX_HOPS,
    WINDOW,
    Count,
    Hops,
    Info,
    Interest,
    Message,
    Name,
    Negative,
    NodeName,
    Steer,
)
from ....scenario.config.units import MB
from ...core.face import Face
from ...core.node import Node
from ...core.reader import Reader
from ...core.transfer import Transfer
from ...timers import Timer
from .. import PATIENCE
from .ring_search import Key

_FIRST_ID = 2**31  # far above the ids that the neighbour gives its own interests


class Push(Message, frozen=True):
    id: Count  # of the data that follows
    name: Name
    holder: NodeName
    searcher: NodeName
    number: Count
    hops: Hops


class _Pushed(Transfer, eq=False):
    """Data that comes unasked, under an id that its sender chose."""

    def expect(self, face: Face, push: Push) -> None:
        self.face, self.id, self.target = face, push.id, push.holder
        self._limit = WINDOW  # what the sender takes for granted, whatever this node's own window
        face.transfers[push.id] = self
        self.node.walk.transfers += 1

    def hand_to(self, reader: Reader) -> None:
        """Give it the reader that it would have had."""
        self._opener = self._payer = reader
        reader.stop_waiting()
        self.attach(reader, joined=False)

    @property
    def has_all_so_far(self) -> bool:
        return self._base == 0 and (self.face is not None or self._next == self.stop)

    @property
    def received(self) -> int:
        return min(self._next * self.info.step, self.info.size)


@dataclass(slots=True)
class _Delivery:
    """One holder's copy, as the searcher sees it."""

    transfer: _Pushed
    ended: bool = False
    wanted: bool | None = None  # unknown until the search is over


class Eager:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._last_id = _FIRST_ID
        self._sent: set[Key] = set()  # a search may reach a holder by several paths
        self.searches: dict[int, dict[str, _Delivery]] = {}  # those under way, by number
        self.waiting: dict[tuple[int, str], tuple[Reader, Timer]] = {}

    def send(self, key: Key, name: str) -> None:
        """At a holder."""
        node = self._node
        if key not in self._sent and (face := node.routing.face_to(key[0])):
            self._sent.add(key)
            node.clock.watch(PATIENCE, self._sent.discard, key)
            interest = self._announce(face, Push(0, name, node.name, *key, 0))
            node.walk.interest(face, interest)

    def receive(self, face: Face, push: Push) -> None:
        node = self._node
        if push.id <= _FIRST_ID or push.id in face.transfers:
            raise ProtocolError(f"the id {push.id} is not free for a push")
        if push.searcher == node.name:
            self._arrive(face, push)
            return
        onward = node.routing.face_to(push.searcher)
        if (
            onward is None
            or push.hops >= MAX_HOPS
            or node.walk.readers >= node.config.limits.pending
        ):
            node.emit(face, Negative(push.id))
            return
        reader = node.walk.admit(onward, self._announce(onward, push))
        transfer = _Pushed(node, push.name)
        transfer.expect(face, push)
        transfer.hand_to(reader)

    def deliver(self, reader: Reader, number: int, holder: str | None) -> None:
        """The search is over. The nearest holder's copy answers it, and the rest are duplicates."""
        deliveries = self.searches.pop(number, {})
        nearest = deliveries.pop(holder, None) if holder else None
        for delivery in deliveries.values():
            self._decide(delivery, None)
        if nearest is not None:
            self._decide(nearest, reader)
        elif holder is not None:
            timer = self._node.clock.watch(PATIENCE / 4, self._give_up, number, holder)
            self.waiting[number, holder] = reader, timer

    def _announce(self, face: Face, push: Push) -> Interest:
        """Tell the next node, and return the interest that it is taken to have sent."""
        self._last_id += 1
        onward = push.name, push.holder, push.searcher, push.number, push.hops + 1
        self._node.emit(face, Push(self._last_id, *onward))
        return Interest(self._last_id, push.name, steer=Steer(push.holder))

    def _arrive(self, face: Face, push: Push) -> None:
        delivery = _Delivery(_Pushed(self._node, push.name))

        def ended(info: Info | None) -> None:
            delivery.ended = True
            self._count(delivery)

        delivery.transfer.described = ended
        delivery.transfer.expect(face, push)
        if waiter := self.waiting.pop((push.number, push.holder), None):
            waiter[1].cancel()
            self._decide(delivery, waiter[0])
        elif push.number in self.searches:
            self.searches[push.number][push.holder] = delivery
        else:
            self._decide(delivery, None)

    def _decide(self, delivery: _Delivery, reader: Reader | None) -> None:
        transfer = delivery.transfer
        delivery.wanted = False
        if reader is not None and not reader.done:
            delivery.wanted = transfer.name == reader.name and transfer.has_all_so_far
            if delivery.wanted:
                transfer.hand_to(reader)
            else:
                reader.proceed(Steer(transfer.target))
        self._count(delivery)

    def _count(self, delivery: _Delivery) -> None:
        transfer, counters = delivery.transfer, self._node.counters
        if delivery.ended and delivery.wanted is False and transfer.head is not None:
            counters["duplicates"] += 1
            counters["bytes_in_vain"] += transfer.received
            counters["duplicate_cost"] += transfer.received / MB * transfer.head.distance

    def _give_up(self, number: int, holder: str) -> None:
        self._node.counters["strategy_timeouts"] += 1
        self.waiting.pop((number, holder))[0].proceed(Steer(holder))
