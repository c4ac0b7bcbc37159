"""Hash routing (Saino, Psaras and Pavlou, 2013): each name has one home, which its requests go to.

Data follows an interest's path back. That is the `symmetric` routing, and is also what the other
two do if the home lies on the origin's path to the client. Otherwise they send an `Ask` in place of
the interest, and whoever answers pushes the object to the access node.
"""

import functools
from collections.abc import Callable
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import replace

from ...protocol.messages import Count, Head, Name, Negative, NodeName, Routed, Steer
from ...scenario.config.seeds import stable_hash
from ..core.face import Face
from ..core.node import Node
from ..core.reader import Reader
from ..core.transfer import Transfer
from ..timers import Timer
from . import PATIENCE, Strategy
from ._shared.on_path import HoldOptions
from ._shared.push import Push, Pusher

_HOME = "home"  # the state of a transfer whose object this node is to store
_FILL = 0  # the number of a push that is for the home, and for no request


class HashOptions(HoldOptions, frozen=True, kw_only=True):
    routing: Literal["symmetric", "asymmetric", "multicast"] = "symmetric"


class Ask(Routed, frozen=True):
    """Goes to the home, and after a miss there to the origin."""

    name: Name
    access: NodeName
    number: Count
    service_class: Annotated[int, Meta(ge=0, le=255)] = 1


def _number(reader: Reader) -> int:
    """Short on the wire, never `_FILL`, and the same in each attempt."""
    return reader.request % 65535 + 1


def _cause(access: str, number: int) -> int:
    return stable_hash(number, access) % 2**32


class Hash(Strategy):
    Options = HashOptions
    messages = (Ask, Push)

    def __init__(self, node: Node, options: HashOptions) -> None:
        super().__init__(node, options)
        self.home = functools.lru_cache(maxsize=4096)(self._home)
        self._symmetric = options.routing == "symmetric"
        self.direct = Direct(node, self.home, options.routing == "multicast")

    def interest(self, reader: Reader) -> None:
        # Steer it at once, so that it skips the look-up in a cache that cannot have the object.
        if reader.at_access and not self.node.is_origin(reader.name) and not self._asks(reader):
            reader.steer = self._steer(reader)

    def request(self, reader: Reader) -> None:
        reader.state = None
        if self._asks(reader):
            self.direct.ask(reader)
        else:
            reader.proceed(self._steer(reader))

    def reached(self, reader: Reader) -> None:
        origin = self.node.origin_of(reader.name)
        reader.state = _HOME
        reader.proceed(None if origin is None else Steer(origin))

    def forward(self, transfer: Transfer, reader: Reader) -> None:
        transfer.state = reader.state

    def data(self, transfer: Transfer, head: Head) -> bytes:
        if transfer.state == _HOME:
            transfer.keep(hold=self.options.hold)
            cause = self.direct.causes.pop(transfer.name, 0) if transfer.fill else 0
            if transfer.copy is not None:
                transfer.copy.cause = cause
        return b""

    def receive(self, face: Face, message: Push) -> None:
        self.direct.receive(face, message)

    def delivered(self, message: Ask) -> None:
        self.direct.answer(message)

    def routes_changed(self) -> None:
        self.home.cache_clear()
        self.direct.routes_changed()

    def _asks(self, reader: Reader) -> bool:
        """A push is of a whole object. A retry takes the way that reports what went wrong."""
        if self._symmetric or not reader.whole or reader.attempt:
            return False
        return self.direct.is_detour(reader.name)

    def _steer(self, reader: Reader) -> Steer | None:
        home = self.home(reader.name) if self.node.origin_of(reader.name) else None
        return None if home is None else Steer(home, self.direct.cause(reader))

    def _home(self, name: str) -> str | None:
        """Rendezvous hashing: when a cache comes or goes, only its own names move."""
        node = self.node
        caches = (other for other in node.routes if node.adverts[other].capacity)
        return max(caches, key=lambda k: stable_hash(node.config.seed, k, name), default=None)


class Direct(Pusher):
    """Requests whose home is off the origin's path to the client."""

    def __init__(self, node: Node, home: Callable[[str], str | None], multicast: bool) -> None:
        super().__init__(node)
        self._home, self._multicast = home, multicast
        self._senders = functools.lru_cache(maxsize=4096)(
            lambda origin, to: node.distances().route(origin, to)
        )
        self.waiting: dict[int, tuple[Reader, Timer]] = {}
        # At a home, by name: the request whose miss brings a fill. If a fault makes that request
        # ask again, it must not hit its own copy.
        self.causes = node.table()

    def is_detour(self, name: str) -> bool:
        node, origin = self._node, self._node.origin_of(name)
        if origin not in node.routes or (home := self._home(name)) in (None, node.name):
            return False
        return home not in self._senders(origin, node.name)

    def cause(self, reader: Reader) -> int:
        """Names the fill that an earlier attempt of this request may have brought."""
        again = self._multicast and reader.since is not None
        return _cause(self._node.name, _number(reader)) if again else 0

    def ask(self, reader: Reader) -> None:
        node, name, number = self._node, reader.name, _number(reader)
        if number in self.waiting:
            self._go_through_home(number)
        home = self._home(name) or ""
        reader.explain(f"asks its home node, {home}; after a miss, the origin answers directly")
        self.waiting[number] = reader, node.clock.watch(PATIENCE / 2, self._time_out, number)
        ask = Ask(home, node.name, 0, name, node.name, number, reader.interest.service_class)
        if not node.route(ask):
            self._go_through_home(number)

    def answer(self, ask: Ask) -> None:
        node, name = self._node, ask.name
        if node.is_origin(name) or node.store.claim(name) or ask.sender != ask.access:
            self._answer(ask)
        elif node.config.lookup:
            node.clock.later(node.config.lookup, self._missed, ask)
        else:
            self._missed(ask)

    def receive(self, face: Face, push: Push) -> None:
        super().receive(face, push)
        transfer = face.transfers.get(push.id)
        if transfer is None or (home := self._branch(push)) is None:
            return
        if reader := self._pass_on(replace(push, searcher=home, number=_FILL)):
            # It is not the transfer's payer, so the fill pays only for the links from here.
            self._node.forwarder.attach(transfer, reader, joined=False)

    def routes_changed(self) -> None:
        """An `Ask` or its answer may have been lost."""
        self._senders.cache_clear()
        for number in list(self.waiting):
            self._go_through_home(number)

    def _missed(self, ask: Ask) -> None:
        node, origin = self._node, self._node.origin_of(ask.name)
        node.counters["searches"] += 1
        node.store.missed(ask.name, ask.service_class)
        if self._multicast:
            self.causes.put(ask.name, _cause(ask.access, ask.number))
        if origin is None or not node.route(replace(ask, to=origin, sender=node.name)):
            self._answer(ask)  # with the nack that an interest would get

    def _answer(self, ask: Ask) -> None:
        self.push(ask.name, ask.access, ask.number, ask.service_class)
        if home := self._branch(Push(0, ask.name, self._node.name, ask.access, ask.number, 0)):
            self.push(ask.name, home, _FILL)

    def _branch(self, push: Push) -> str | None:
        """The home, if this is a miss whose paths to the client and to the home part here."""
        node, origin = self._node, push.holder
        if not self._multicast or push.number == _FILL or origin != node.origin_of(push.name):
            return None
        home = self._home(push.name)
        parts = home is not None and node.next_hop(home) is not node.next_hop(push.searcher)
        return home if parts and node.name in self._senders(origin, home) else None

    def _arrive(self, face: Face, push: Push) -> None:
        if push.number == _FILL:
            self._expect(face, push).state = _HOME
            return
        reader, timer = self.waiting.get(push.number, (None, None))
        if reader is None or timer is None or reader.done or reader.name != push.name:
            self._node.emit(face, Negative(push.id))
            return
        timer.cancel()
        del self.waiting[push.number]
        self._hand_over(self._expect(face, push), reader)

    def _is_fill(self, push: Push) -> bool:
        return push.number == _FILL

    def _time_out(self, number: int) -> None:
        self._node.counters["strategy_timeouts"] += not self.waiting[number][0].done
        self._go_through_home(number)

    def _go_through_home(self, number: int) -> None:
        reader, timer = self.waiting.pop(number)
        timer.cancel()
        home = self._home(reader.name)
        reader.since = reader.arrived
        reader.proceed(None if home is None else Steer(home, self.cause(reader)))
