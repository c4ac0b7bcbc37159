"""A pool of caches that act as one, behind a load balancer (Rajendiran 2018, section 3).

Every request goes to the balancer, which knows what member has each object. It gives a new object
to the member with the shortest queue. A member that has no copy fetches one from the origin.
"""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

from ...protocol.messages import Count, Head, Info, Name, Routed, Steer
from ...scenario.config.errors import InputError
from ..core.node import Node
from ..core.reader import Reader
from ..core.transfer import Transfer
from ..store.store import Copy
from . import Strategy, StrategyOptions

if TYPE_CHECKING:
    from ...scenario.loading import Scenario

# An interest's note: one of these, or between the balancer and a member, its turn.
_TO_BALANCER = b"b"
_FETCH = b"f"  # never leaves the member
_TURN_BYTES = 5


class PoolOptions(StrategyOptions, frozen=True, kw_only=True):
    members: list[str]
    balancer: str | None = None

    def __post_init__(self) -> None:
        if not self.members or len(set(self.members)) < len(self.members):
            raise InputError("name at least one node, and each only once", "members")


class Vacated(Routed, frozen=True):
    """The member has no copy, and has looked up every request as far as `turn`."""

    name: Name
    turn: Count


class Pool(Strategy):
    Options = PoolOptions
    messages = (Vacated,)

    def __init__(self, node: Node, options: PoolOptions) -> None:
        super().__init__(node, options)
        self._balancer = options.balancer or options.members[0]
        self._turn = 0  # the last that the balancer gave out, or that a member looked up
        self._homes = node.table()  # the member and the latest turn, by object
        self._queues: dict[str, list[Transfer]] = {member: [] for member in options.members}
        self._given: Counter[str] = Counter()

    @classmethod
    def provision(cls, options: PoolOptions, scenario: Scenario) -> dict[str, Any]:
        for member in options.members:
            scenario.topology.check_node(member, "members")
            if not scenario.nodes[member].capacity:
                raise InputError(f"{member!r} has no capacity", "members")
        if options.balancer is not None:
            scenario.topology.check_node(options.balancer, "balancer")
        return {}

    def interest(self, reader: Reader) -> None:
        # Steered before the look-up, so that only the object's own member searches for it.
        arrived = reader.note == _TO_BALANCER and self.node.name == self._balancer
        if reader.at_access or arrived:
            reader.steer, reader.note = self._next_leg(reader)

    def request(self, reader: Reader) -> None:
        reader.proceed(*self._next_leg(reader))

    def reached(self, reader: Reader) -> None:
        self._looked_up(reader)
        origin = self.node.origin_of(reader.name)
        if origin is None:
            super().reached(reader)
        else:
            reader.proceed(Steer(origin), _FETCH)

    def forward(self, transfer: Transfer, reader: Reader) -> None:
        member = transfer.steer.target if transfer.steer and transfer.note else None
        if transfer.note == _FETCH:
            transfer.note, transfer.state, member = b"", _FETCH, self.node.name
        if self.node.name == self._balancer and member in self._queues:
            self._queue(member).append(transfer)

    def serve(self, reader: Reader, info: Info) -> bytes:
        self._looked_up(reader)
        return b""

    def data(self, transfer: Transfer, head: Head) -> bytes:
        if transfer.state == _FETCH and not transfer.keep():
            self._vacate(transfer.name)
        return b""

    def dropped(self, copy: Copy) -> None:
        self._vacate(copy.name)

    def delivered(self, message: Vacated) -> None:
        member, turn = self._homes.get(message.name, (None, 0))
        # A request sent while this message was in transit makes the member store the object again.
        if member == message.sender and turn <= message.turn:
            del self._homes[message.name]

    def _next_leg(self, reader: Reader) -> tuple[Steer | None, bytes]:
        node = self.node
        if node.is_origin(reader.name) or self._balancer not in node.routes:
            return None, b""
        if node.name != self._balancer:
            return Steer(self._balancer), _TO_BALANCER
        member, _ = self._homes.get(reader.name, (None, 0))
        if member not in node.routes:
            reachable = [name for name in self._queues if name in node.routes]
            if not reachable:
                return None, b""
            # Idle members tie, and by name alone one of them would be given everything.
            member = min(reachable, key=lambda m: (len(self._queue(m)), self._given[m], m))
            self._given[member] += 1
            node.counters["pool_assignments"] += 1
        self._turn += 1
        self._homes.put(reader.name, (member, self._turn))
        reader.explain(f"the pool member for this object is {member}")
        return Steer(member), self._turn.to_bytes(_TURN_BYTES)

    def _queue(self, member: str) -> list[Transfer]:
        """What the balancer still awaits from a member."""
        queue = self._queues[member]
        queue[:] = [transfer for transfer in queue if transfer.face is not None]
        return queue

    def _looked_up(self, reader: Reader) -> None:
        if len(reader.note) == _TURN_BYTES and self.node.name != self._balancer:
            self._turn = int.from_bytes(reader.note)

    def _vacate(self, name: str) -> None:
        if not self.node.store.claim(name):
            self.node.route(Vacated(self._balancer, self.node.name, 0, name, self._turn))
