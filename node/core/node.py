"""A node without I/O: it wires the parts together, and is what drivers and strategies see.

A driver hands it messages and the time. After any call, the driver empties `outbox`, and calls
`tick` again by `clock.deadline`. No part is handed the node itself, except the strategy, the
eviction policy, and the commands that inspect it.
"""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

from msgspec.structs import replace

from ...protocol.commands import COMMANDS
from ...protocol.errors import ProtocolError
from ...protocol.messages import (
    LINK_MESSAGES,
    MAX_HOPS,
    Advert,
    Adverts,
    Bye,
    Credit,
    Data,
    Info,
    Interest,
    Keepalive,
    Message,
    Nack,
    Negative,
    Routed,
    Unchanged,
    Wanted,
)
from ...protocol.names import prefix_of
from ...scenario.config.errors import InputError
from ...scenario.config.seeds import stream
from ..clock import Clock
from ..config import CONTROLLER, NodeConfig
from ..eviction import POLICIES
from ..registry import Registry, as_table, is_plug_in
from ..routing.distances import DistanceTable, distance_table
from ..routing.link_state import Routing
from ..routing.shortest_paths import Route
from ..store.store import Store
from ..strategies import STRATEGIES, Strategy
from .accounting import Accounts
from .bounded_table import BoundedTable
from .commands import Commands
from .face import Face, Outbox, Role
from .forwarding import Forwarder
from .keepalives import Keepalives
from .ledger import Ledger
from .link import Link
from .note_guard import guard_notes
from .origin import Origins, SyntheticOrigin
from .parallel_lookup import ParallelForwarder
from .wire_check import CheckedFace, WireCheck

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
        self.boot = boot  # differs after a restart
        self.born = now
        self.started = False
        self.outbox: Outbox = []
        clock = self.clock = Clock(now)
        # Any part may put metrics in the results: counters only grow, and gauges are levels.
        counters = self.counters = defaultdict[str, float](int)
        self.gauges: dict[str, float] = {}
        self.faces: dict[Face, None] = {}  # a set that keeps its order, so that runs repeat
        self.links = {neighbour.name: Link(neighbour) for neighbour in config.neighbours}
        self.origins: Origins = {
            origin.prefix: None if origin.real else SyntheticOrigin(origin, real_bytes)
            for origin in config.origins
        }
        self.accounts = Accounts(config, clock, counters)
        self.ledger = Ledger()
        self.routing = Routing(config, clock, self.links, boot, self._routes_changed)
        self.keepalives = Keepalives(config, clock, counters, self.faces, self.links, self.close)
        self.commands = Commands(self)

        policy, settings = _choose(POLICIES, config.eviction, "eviction")
        self.store = Store(
            config, clock, counters, self.gauges, lambda: policy(self, settings), settings
        )
        strategy, options = _choose(strategies, config.strategy, "strategy")
        self.kind: str = as_table(config.strategy)["kind"].rpartition("/")[2]
        self.strategy: Strategy = strategy(self, options)
        self.store.listener = self.strategy
        guard_notes(self.strategy, self._bad_note)
        foreign = is_plug_in(strategy) or is_plug_in(policy)
        self.wire = WireCheck(self.name, self.strategy.messages) if foreign else None

        forwarder = self.forwarder = (ParallelForwarder if self.strategy.parallel else Forwarder)(
            config,
            clock,
            counters,
            self.accounts,
            self.ledger,
            self.routing,
            self.store,
            self.origins,
            self.faces,
            self.keepalives,
            self.strategy,
            boot,
        )
        self.link_messages = (*LINK_MESSAGES, *self.strategy.messages)
        self._handlers: dict[type, Callable[[Face, Any], None]] = {
            Interest: forwarder.interest,
            Data: forwarder.data,
            Unchanged: forwarder.unchanged,
            Credit: forwarder.credit,
            Negative: forwarder.negative,
            Wanted: forwarder.wanted,
            Nack: forwarder.nack,
            Adverts: self.routing.receive,
            Keepalive: self.keepalives.receive,
            **dict.fromkeys(COMMANDS, self.commands.receive),
            **dict.fromkeys(self.strategy.messages, self._for_strategy),
        }

    # For drivers

    def connect_client(self, handle: Any, room: float) -> Face:
        return self._add("client", handle, room)

    def connect_producer(self, prefix: str, handle: Any) -> Face:
        """Serve a real origin of the config from outside the core. The face is sent interests."""
        face = self._add("producer", handle, 0)
        face.account = self.ledger.producers
        self.forwarder.producers[prefix] = face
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
        face = link.face = self._add("neighbour", handle, room, link, session)
        link.missed = 0
        self.routing.link_up(face)
        if self.started:
            self.keepalives.link_up(link)
        return face

    def disconnect(self, face: Face, now: float) -> None:
        self.tick(now)
        self._remove(face)
        self.commands.answer_waiting()

    def receive(self, face: Face, messages: Iterable[Message], now: float) -> Bye | None:
        """Take the messages up to a bye, and return that for the driver to act on.

        Raises `ProtocolError` if the face must be closed for what it sent.
        """
        clock, link, handlers = self.clock, face.link, self._handlers
        clock.now = now
        for message in messages:
            if type(message) is Bye:
                return message
            if now >= clock.deadline:
                clock.advance(now)
            if link is not None:
                if link.cut or not face.open:
                    continue
                link.missed = 0
                face.heard += type(message) is not Keepalive
            if face.open:
                handlers[type(message)](face, message)
        if self.commands.waiting:
            self.commands.answer_waiting()
        return None

    def drained(self, face: Face, room: float, now: float) -> None:
        """The face can take `room` more bytes of payload."""
        face.room = room
        if face.backlog:
            self.clock.now = now
            self.forwarder.drained(face)
            self.tick(now)

    def tick(self, now: float) -> None:
        self.clock.advance(now)
        if self.commands.waiting:
            self.commands.answer_waiting()

    def set_clock(self, time: float, running: bool) -> None:
        self.clock.set(time, running)
        if not self.started:
            self.started = True
            self.routing.network_is_up()
            self.strategy.start()

    def set_link(self, neighbour: str, up: bool) -> None:
        link = self.links[neighbour]
        healed, link.cut = up and link.cut, not up
        if healed and link.face is not None:
            self.close(link.face, "messages were lost while the link was cut")

    def close(self, face: Face, reason: str) -> None:
        """The driver closes a connection once it has sent a bye on it."""
        if face.open:
            self.outbox.append((face, Bye(reason)))
            self._remove(face)

    @property
    def busy(self) -> bool:
        return bool(self.forwarder.readers or self.forwarder.transfers or self.clock.working)

    # For strategies

    @property
    def routes(self) -> dict[str, Route]:
        return self.routing.routes

    @property
    def neighbours(self) -> list[Face]:
        """The nodes that are linked to this one now. The controller is not among them."""
        return [k.face for k in self.links.values() if k.face is not None and k.name != CONTROLLER]

    @property
    def adverts(self) -> Mapping[str, Advert]:
        """The link-state database: the latest that each node has said of itself."""
        return self.routing.adverts

    def distances(self) -> DistanceTable:
        """Between all nodes, as of now. Keep it until `routes_changed`."""
        return distance_table(self.routing.adverts)

    def next_hop(self, target: str | None) -> Face | None:
        """The neighbour on the route to that node, if there is a route."""
        return self.routing.face_to(target)

    def origin_of(self, name: str) -> str | None:
        return self.routing.origin(prefix_of(name))

    def is_origin(self, name: str) -> bool:
        return prefix_of(name) in self.origins

    def price(self, name: str) -> float:
        """Of storing a MB of this object here."""
        return self.store.price(name)

    def fill(
        self,
        name: str,
        size: int,
        source: str,
        hold: float | None = None,
        cause: int = 0,
        evict: bool = False,
    ) -> bool:
        """Fetch a copy for this node, if there is room for it or `evict` may make some.

        If the source is itself being filled, `cause` must be larger than that fill's.
        """
        if not isinstance(source, str):  # it would find no route there, and ask the origin
            raise TypeError(f"the source of a fill is a node's name, not a {type(source).__name__}")
        return self.forwarder.fill(name, size, source, hold, cause, evict)

    @property
    def walk(self) -> Self:
        """The first release's plug-ins write `node.walk.fill`."""
        return self

    def describe(self, name: str, then: Callable[[Info | None], None]) -> None:
        """Find out about an object whose origin is this node. `then` may be called later."""
        self.forwarder.describe(name, then)

    def under_way(self, name: str) -> bool:
        """Whether a transfer of this object is on the route to its origin, for others to join."""
        return (name, None, False) in self.forwarder.pending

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
        if not isinstance(face, Face):
            raise TypeError(f"`emit` needs a face, such as one of `neighbours`, not {face!r}")
        face.send(message, counted=settles)

    def route(self, message: Routed) -> bool:
        """Send towards `message.to`, and return whether there was a way."""
        if message.to == self.name:
            self.strategy.delivered(message)
            return True
        face = self.routing.face_to(message.to)
        if face is None or message.hops >= MAX_HOPS:
            self.counters["unroutable_messages"] += 1
            return False
        face.send(replace(message, hops=message.hops + 1))
        return True

    # Between the parts

    def _routes_changed(self) -> None:
        self.forwarder.routes_changed([link.face for link in self.links.values() if link.face])
        if self.started:
            self.strategy.routes_changed()

    def _bad_note(self, face: Face | None, problem: str) -> None:
        self.counters["bad_connections"] += 1
        if face is not None and face.link is not None:
            self.clock.later(0.0, self.close, face, problem)

    def _add(
        self, role: Role, handle: Any, room: float, link: Link | None = None, session: int = 0
    ) -> Face:
        if self.wire is None or role == "producer":
            face = Face(role, handle, room, self.outbox, link, session)
        else:
            face = CheckedFace(role, handle, room, self.outbox, link, session)
            face.wire, face.clock = self.wire, self.clock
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
        self.forwarder.face_closed(face)
        self.ledger.closed(face)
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
