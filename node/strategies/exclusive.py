"""One layer of a path holds an object: the interactive case of Sun and others' paper.

A hit moves the object down to the cache nearest the client, and an eviction moves it up one.
"""

from ...protocol.framing import decode_note, encode
from ...protocol.messages import (
    MAX_HOPS,
    TIMEOUT,
    Count,
    Head,
    Hops,
    Info,
    Message,
    Name,
    NodeName,
    Record,
    Routed,
)
from ..core.face import Face
from ..core.node import Node
from ..core.reader import Reader
from ..core.transfer import Transfer
from ..store.store import Copy
from ..timers import Timer
from . import StrategyOptions
from ._shared.on_path import STORE, OnPath


class ExclusiveOptions(StrategyOptions, frozen=True, kw_only=True):
    parallel: bool = False


class Largest(Record, frozen=True):
    """An interest's note: of the caches that it has passed."""

    capacity: Count


class Demote(Message, frozen=True):
    """Goes up the route, and asks the first cache that is large enough to fetch the object."""

    name: Name
    size: Count
    sender: NodeName
    hops: Hops = 0


class Decline(Routed, frozen=True):
    name: Name


def _fits_below(reader: Reader, size: int) -> bool:
    return bool(reader.note) and size <= decode_note(reader.note, Largest).capacity


class Exclusive(OnPath):
    Options = ExclusiveOptions
    messages = (Demote, Decline)

    def __init__(self, node: Node, options: ExclusiveOptions) -> None:
        super().__init__(node, options)
        # Evicted, and waiting to be fetched. They answer no request.
        self.leaving: dict[str, tuple[Copy, Timer]] = {}
        self._leaving_bytes = 0

    def reached(self, reader: Reader) -> None:
        if copy := self._let_go(reader.name):
            self.node.forwarder.serve(reader, copy, "hit")
        else:
            super().reached(reader)

    def forward(self, transfer: Transfer, reader: Reader) -> None:
        if reader.steer is None:
            capacity, transfer.state = self.node.store.capacity, reader
            if capacity and not _fits_below(reader, capacity):
                transfer.note = encode(Largest(capacity))

    def serve(self, reader: Reader, info: Info) -> bytes:
        copy = self.node.store.claim(reader.name)
        if copy is None:
            return STORE
        if not reader.whole or not _fits_below(reader, info.size):
            return b""
        copy.state = None
        self.node.store.drop(copy)
        return STORE

    def data(self, transfer: Transfer, head: Head) -> bytes:
        opener: Reader | None = transfer.state
        if opener is None or head.note != STORE:
            return b""
        passes = not opener.in_vain and _fits_below(opener, head.info.size)
        return b"" if not passes and transfer.keep() else STORE

    def stored(self, copy: Copy) -> None:
        copy.state = "held"

    def dropped(self, copy: Copy) -> None:
        node, name = self.node, copy.name
        if copy.state != "held" or copy.stale_at <= node.clock.now:
            return
        self._let_go(name)
        if self._leaving_bytes + copy.size > node.store.capacity:
            node.counters["skipped_demotions"] += 1
        elif self._pass_up(Demote(name, copy.size, node.name)):
            self.leaving[name] = copy, node.clock.watch(TIMEOUT, self._let_go, name)
            self._leaving_bytes += copy.size

    def receive(self, face: Face, message: Demote) -> None:
        node, name = self.node, message.name
        if node.is_origin(name):
            taken = False
        elif node.store.capacity and message.size <= node.store.capacity:
            taken = node.fill(name, message.size, message.sender, evict=True)
            node.counters["demotions"] += taken
        else:
            taken = self._pass_up(message)
        if not taken:
            node.route(Decline(message.sender, node.name, 0, name))

    def delivered(self, message: Decline) -> None:
        self._let_go(message.name)

    def _pass_up(self, demote: Demote) -> bool:
        origin = self.node.origin_of(demote.name)
        parent = self.node.next_hop(origin)
        if parent is None or parent.name == origin or demote.hops >= MAX_HOPS:
            return False
        self.node.emit(parent, Demote(demote.name, demote.size, demote.sender, demote.hops + 1))
        return True

    def _let_go(self, name: str) -> Copy | None:
        if name not in self.leaving:
            return None
        copy, expiry = self.leaving.pop(name)
        expiry.cancel()
        self._leaving_bytes -= copy.size
        return copy
