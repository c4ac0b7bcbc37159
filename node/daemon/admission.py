"""Limits who may hold a connection to a daemon, and counts those that break the protocol."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

from ...protocol.errors import ProtocolError

if TYPE_CHECKING:
    from ..core.node import Node
    from .peer import Peer

log = logging.getLogger(__name__)

_LOGGED = 100  # after these, one in 10,000, so that a stranger cannot fill the disk


class Admission:
    """Neighbours are never turned away for lack of room."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._limit = node.config.limits.connections
        self._strangers: dict[Peer, None] = {}  # not yet authenticated, oldest first
        self._clients: set[Peer] = set()

    def connected(self, peer: Peer) -> None:
        self._strangers[peer] = None
        if len(self._strangers) > self._limit:
            # The oldest goes, so that idle strangers cannot keep out those who have the key.
            oldest = next(iter(self._strangers))
            oldest.violated(ProtocolError("too many connections have not finished the hello"))

    def proved(self, peer: Peer, client: bool) -> None:
        self._strangers.pop(peer, None)
        if client:
            if len(self._clients) >= self._limit:
                name = self._node.name
                raise ProtocolError(f"{name!r} has {self._limit} clients (limits.connections)")
            self._clients.add(peer)

    def left(self, peer: Peer) -> None:
        self._strangers.pop(peer, None)
        self._clients.discard(peer)

    def complain(self, problem: str) -> None:
        counters = self._node.counters
        count = counters["bad_connections"] = counters["bad_connections"] + 1
        if count <= _LOGGED or count % _LOGGED**2 == 0:
            log.warning("closed bad connection %d: %.500r", count, problem)
