"""A node without I/O. A driver hands it messages and the time, and sends what is in `outbox`.

After any call, the driver empties `outbox` and calls `tick` again by `clock.deadline`.
"""

import random
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from ...protocol.commands import COMMANDS
from ...protocol.errors import ProtocolError
from ...protocol.messages import (
    LINK_MESSAGES,
    MAX_HOPS,
    Adverts,
    Bye,
    Credit,
    Data,
    Interest,
    Keepalive,
    Message,
    Nack,
    Negative,
    Routed,
    Wanted,
)
from ...protocol.names import prefix_of
from ...scenario.config.errors import InputError
from ...scenario.config.seeds import stream
from ...scenario.prices import price_at
from ..clock import Clock
from ..config import CONTROLLER, NodeConfig
from ..eviction import POLICIES
from ..registry import Registry, as_table
from ..routing.link_state import Routing
from ..routing.shortest_paths import Route
from ..store.store import Store
from ..strategies import STRATEGIES, Strategy
from .accounting import Access
from .bounded_table import BoundedTable
from .commands import Commands
from .face import Face
from .forwarding import Walk
from .keepalives import Keepalives
from .link import Link
from .note_guard import guard_notes
from .origin import SyntheticOrigin

CLIENT_MESSAGES = (Interest, Credit, Negative, Bye, *COMMANDS)


class Node:
    def __init__(
        self,
        config: NodeConfig,
        now: float,
        *,
        boot: int = 0,
        real_bytes: bool = True,
        strategies: Registry[Any] = STRATEGIES,
    ) -> None:
        self.config = config
        self.name = config.name
        self.clock = Clock(now)
        self.outbox: list[tuple[Face, Message]] = []
        # Any part may put metrics in the results: counters only grow, and gauges are levels.
        self.counters: defaultdict[str, float] = defaultdict(int)
        self.gauges: dict[str, float] = {}
        self.access = Access()
        self.born = now
        self.started = False
        self.faces: dict[Face, None] = {}  # a set that keeps its order, so that runs repeat
        self.links = {neighbour.name: Link(neighbour) for neighbour in config.neighbours}
        # By prefix. None stands for an origin that answers through one of `producers`.
        self.origins: dict[str, SyntheticOrigin | None] = {
            origin.prefix: None if origin.real else SyntheticOrigin(origin, real_bytes)
            for origin in config.origins
        }
        self.producers: dict[str, Face] = {}
        self.routing = Routing(self, boot)
        self.keepalives = Keepalives(self)
        self.walk = Walk(self)
        self.commands = Commands(self)
        policy, options = _choose(POLICIES, config.eviction, "eviction")
        self.store = Store(self, policy, options)
        strategy, options = _choose(strategies, config.strategy, "strategy")
        self.kind: str = as_table(config.strategy)["kind"].rpartition("/")[2]
        self.strategy: Strategy = strategy(self, options)
        guard_notes(self, self.strategy)
        self.link_messages = (*LINK_MESSAGES, *self.strategy.messages)
        self._handlers: dict[type, Callable[[Face, Any], None]] = {
            Interest: self.walk.interest,
            Data: self.walk.data,
            Credit: self.walk.credit,
            Negative: self.walk.negative,
            Wanted: self.walk.wanted,
            Nack: self.walk.nack,
            Adverts: self.routing.receive,
            Keepalive: self.keepalives.receive,
            **dict.fromkeys(COMMANDS, self.commands.receive),
            **dict.fromkeys(self.strategy.messages, self._for_strategy),
        }

    # For drivers

    def connect_client(self, handle: Any, room: float) -> Face:
        return self._add(Face("client", handle, room))

    def connect_producer(self, prefix: str, handle: Any) -> Face:
        """Serve a real origin of the config from outside the core. The face is sent interests."""
        face = self.producers[prefix] = self._add(Face("producer", handle, 0))
        return face

    def connect_neighbour(
        self, name: str, handle: Any, room: float, session: int, now: float
    ) -> Face:
        self.tick(now)
        link = self.links.get(name)
        if link is None:
            raise ProtocolError(f"{name!r} is not a neighbour of {self.name!r}")
        if link.cut:
            raise ProtocolError("the link is cut")
        if link.face is not None:
            self.close(link.face, "a newer connection replaces this one")
        face = link.face = self._add(Face("neighbour", handle, room, link, session))
        link.missed = 0
        self.routing.link_up(face)
        if self.started:
            self.keepalives.link_up(link)
        return face

    def disconnect(self, face: Face, now: float) -> None:
        self.tick(now)
        self._remove(face)
        self.commands.answer_waiting()

    def receive(self, face: Face, message: Message, now: float) -> None:
        """Raises `ProtocolError` if the face must be closed for what it sent."""
        clock = self.clock
        clock.now = now
        if now >= clock.deadline:
            clock.advance(now)
        link = face.link
        if face.open and (link is None or not link.cut):
            if link is not None:
                link.missed = 0
                face.heard += type(message) is not Keepalive
            self._handlers[type(message)](face, message)
        if self.commands.waiting:
            self.commands.answer_waiting()

    def drained(self, face: Face, room: float, now: float) -> None:
        """The face can take `room` more bytes of payload."""
        face.room = room
        if face.backlog:
            self.clock.now = now
            self.walk.drained(face)
            self.tick(now)

    def tick(self, now: float) -> None:
        self.clock.advance(now)
        if self.commands.waiting:
            self.commands.answer_waiting()

    def set_clock(self, time: float, running: bool) -> None:
        self.clock.set(time, running)
        if not self.started:
            self.started = True
            self.routing.flood_soon()
            self.strategy.start()

    def set_link(self, neighbour: str, up: bool) -> None:
        link = self.links[neighbour]
        healed, link.cut = up and link.cut, not up
        if healed and link.face is not None:
            self.close(link.face, "messages were lost while the link was cut")

    @property
    def busy(self) -> bool:
        return bool(self.walk.readers or self.walk.transfers or self.clock.working)

    # For strategies

    @property
    def routes(self) -> dict[str, Route]:
        return self.routing.routes

    @property
    def neighbours(self) -> list[Face]:
        """The nodes that are linked to this one now. The controller is not among them."""
        return [k.face for k in self.links.values() if k.face is not None and k.name != CONTROLLER]

    def origin_of(self, name: str) -> str | None:
        return self.routing.origin(prefix_of(name))

    def is_origin(self, name: str) -> bool:
        return prefix_of(name) in self.origins

    def price(self, name: str) -> float:
        """Of storing a MB of this object here."""
        config = self.config
        return price_at(config.prices, config.price, name, self.clock.time)

    def random(self, purpose: str) -> random.Random:
        """A seeded stream that no other node or purpose shares."""
        return stream(self.config.seed, self.name, purpose)

    def table(self) -> BoundedTable[Any, Any]:
        """For a strategy's rows by object. The results warn if it ever had to forget one."""

        def forgot() -> None:
            self.counters["forgotten_rows"] += 1

        return BoundedTable(self.config.limits.objects, forgot)

    def emit(self, face: Face, message: Message, settles: bool = True) -> None:
        """Send to a neighbour or a client. On a face that has closed, nothing happens."""
        if face.open:
            face.sent += settles
            if face.link is None or not face.link.cut:
                self.outbox.append((face, message))

    def route(self, message: Routed) -> bool:
        """Send towards `message.to`, and return whether there was a way."""
        if message.to == self.name:
            self.strategy.delivered(message)
            return True
        face = self.routing.face_to(message.to)
        if face is None or message.hops >= MAX_HOPS:
            self.counters["unroutable_messages"] += 1
            return False
        self.emit(face, replace(message, hops=message.hops + 1))
        return True

    # For the node's own parts

    def close(self, face: Face, reason: str) -> None:
        """The driver closes a connection once it has sent a bye on it."""
        if face.open:
            self.outbox.append((face, Bye(reason)))
            self._remove(face)

    def routes_changed(self) -> None:
        self.walk.routes_changed()
        if self.started:
            self.strategy.routes_changed()

    def _add(self, face: Face) -> Face:
        self.faces[face] = None
        return face

    def _remove(self, face: Face) -> None:
        if not face.open:
            return
        face.open = False
        del self.faces[face]
        if face.link is not None:
            face.link.face = None
            self.counters["links_lost"] += 1
            self.routing.advertise()
        self.walk.face_closed(face)
        if face.link is not None:
            self.strategy.link_down(face)

    def _for_strategy(self, face: Face, message: Message) -> None:
        if isinstance(message, Routed):
            self.route(message)
        else:
            self.strategy.receive(face, message)


def _choose(registry: Registry[Any], choice: str | dict[str, Any], key: str) -> tuple[Any, Any]:
    try:
        return registry.choose(choice)
    except InputError as error:
        raise error.within(key=key) from None
