"""OC3N's eager form (section 5.5.2): each holder that a search reaches sends the object at once."""

from dataclasses import dataclass

from ....protocol.messages import Info, Steer
from ....scenario.config.units import MB
from ...core.face import Face
from ...core.node import Node
from ...core.reader import Reader
from ...core.transfer import Transfer
from ...timers import Timer
from .. import PATIENCE
from .push import Push, Pusher
from .ring_search import Key


@dataclass(slots=True)
class _Delivery:
    """One holder's copy, as the searcher sees it."""

    transfer: Transfer
    ended: bool = False
    wanted: bool | None = None  # unknown until the search is over


class Eager(Pusher):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._sent: set[Key] = set()  # a search may reach a holder by several paths
        self.searches: dict[int, dict[str, _Delivery]] = {}  # those under way, by number
        self.waiting: dict[tuple[int, str], tuple[Reader, Timer]] = {}

    def send(self, key: Key, name: str) -> None:
        """At a holder."""
        node = self._node
        if key not in self._sent and node.next_hop(key[0]):
            self._sent.add(key)
            node.clock.watch(PATIENCE, self._sent.discard, key)
            self.push(name, *key)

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

    def _arrive(self, face: Face, push: Push) -> None:
        delivery = _Delivery(self._expect(face, push))

        def ended(info: Info | None) -> None:
            delivery.ended = True
            self._count(delivery)

        delivery.transfer.ended = ended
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
                self._hand_over(transfer, reader)
            else:
                reader.start_over(Steer(transfer.target))
        self._count(delivery)

    def _count(self, delivery: _Delivery) -> None:
        transfer, counters = delivery.transfer, self._node.counters
        if delivery.ended and delivery.wanted is False and transfer.head is not None:
            counters["duplicates"] += 1
            counters["bytes_in_vain"] += transfer.received
            counters["duplicate_cost"] += transfer.received / MB * transfer.head.distance

    def _give_up(self, number: int, holder: str) -> None:
        self._node.counters["strategy_timeouts"] += 1
        self.waiting.pop((number, holder))[0].start_over(Steer(holder))
