"""Greedy path replication (Ioannidis and Yeh, 2016): keep the copies that save the most link cost.

For each object a node keeps `z = z × exp(−beta × elapsed) + beta × t`, where t is the link cost up
to the next holder. It is kept as a score, `ln(z / beta) + beta × time`. The order of these scores
does not change over time.
"""

import math

from ...protocol.messages import MAX_HOPS, Head, Hops, Info, Message, Name, NodeName, Routed
from ...scenario.config.units import Positive
from ..core.face import Face
from ..core.node import Node
from ..core.reader import Reader
from ..core.transfer import Transfer
from ..eviction._ranked import Ranked, add_logs
from ..routing.shortest_paths import GRAIN
from ..store.partition import Partition
from ..store.store import Copy
from ._shared.on_path import OnPath, OnPathOptions

_TIE = 1e-9  # scores this close differ only by rounding


class GrdOptions(OnPathOptions, frozen=True, kw_only=True):
    beta: Positive = 0.01  # per second


class Measure(Message, frozen=True):
    """After a hit, goes up the route to the next holder."""

    name: Name
    asker: NodeName
    hops: Hops = 0


class Measured(Routed, frozen=True):
    """Its sender is that holder."""

    name: Name


class Grd(OnPath):
    Options = GrdOptions
    messages = (Measure, Measured)

    def __init__(self, node: Node, options: GrdOptions) -> None:
        super().__init__(node, options)
        self._scores = node.table()
        self._orders: dict[Partition, Ranked] = {}  # the copies of each, by score

    def joined(self, transfer: Transfer, reader: Reader) -> None:
        if not reader.in_vain:
            transfer.state = (transfer.state or 0) + 1

    def serve(self, reader: Reader, info: Info) -> bytes:
        # Under parallel look-up, one reader may be served twice.
        if reader.state is None and not self.node.is_origin(reader.name):
            reader.state = "measured"
            self._pass_up(Measure(reader.name, self.node.name))
        return b""

    def data(self, transfer: Transfer, head: Head) -> bytes:
        if self.node.store.capacity:
            requests = 1 + (transfer.state or 0)
            score = self._add(transfer.name, requests * head.distance)
            if self._make_room(transfer, head, score):
                transfer.keep(hold=self.options.hold, evict=False)
        return b""

    def stored(self, copy: Copy) -> None:
        copy.state = self._order(copy.partition)
        copy.state.rank(copy, self._scores.get(copy.name, -math.inf))

    def dropped(self, copy: Copy) -> None:
        if copy.state is not None:
            copy.state.removed(copy)

    def receive(self, face: Face, message: Measure) -> None:
        node, name = self.node, message.name
        if node.is_origin(name) or node.store.get(name):
            node.route(Measured(message.asker, node.name, 0, name))
        else:
            self._pass_up(message)

    def delivered(self, message: Measured) -> None:
        if route := self.node.routes.get(message.sender):
            self._add(message.name, route.grains / GRAIN)

    def _pass_up(self, measure: Measure) -> None:
        parent = self.node.next_hop(self.node.origin_of(measure.name))
        if parent is not None and measure.hops < MAX_HOPS:
            self.node.emit(parent, Measure(measure.name, measure.asker, measure.hops + 1))

    def _add(self, name: str, saving: float) -> float:
        """Count a measured t, and return the object's new score."""
        copy = self.node.store.get(name)
        score = copy.state.key(copy) if copy else self._scores.get(name, -math.inf)
        if saving > 0:
            score = add_logs(score, math.log(saving) + self.options.beta * self.node.clock.time)
            self._scores.put(name, score)
            if copy:
                copy.state.rank(copy, score)
        return score

    def _make_room(self, transfer: Transfer, head: Head, score: float) -> bool:
        """Evict the copies of least score, if all that must leave score less than the newcomer."""
        store, info = self.node.store, head.info
        if not transfer.may_keep or store.claim(transfer.name):
            return False
        part = store.partition_for(transfer.name, transfer.service_class)
        if info.size <= part.free:
            return True
        order = self._order(part)
        hopeless = info.size > part.capacity - part.promised or score == -math.inf
        if hopeless or not order.could_free(info.size - part.free, score - _TIE):
            return False
        while info.size > part.free:
            store.evict(order.victim(None), transfer)
        return True

    def _order(self, part: Partition) -> Ranked:
        if part not in self._orders:
            self._orders[part] = Ranked(self.node, None)
            self._orders[part].partition = part
        return self._orders[part]
