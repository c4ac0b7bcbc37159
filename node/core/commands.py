"""Answers a client's commands: the clock, settling, counters and status."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import msgspec

from ...protocol.commands import (
    Answer,
    Command,
    Inspect,
    Locate,
    Ping,
    SetClock,
    SetLink,
    Settle,
    Tally,
)
from .face import Face
from .fingerprint import fingerprint
from .report import report
from .status import status

if TYPE_CHECKING:
    from .node import Node

_MAX_WAITING = 1024


class Commands:
    def __init__(self, node: Node) -> None:
        self._node = node
        self.waiting: list[tuple[Face, Command, Callable[[], bool]]] = []
        self.process_counters: Callable[[], dict[str, float]] = dict  # the daemon's own
        self.services: dict[str, str] = {}  # where each of the daemon's can be reached

    def receive(self, face: Face, command: Command) -> None:
        node = self._node
        match command:
            case SetClock():
                node.set_clock(command.time, command.running)
                self._wait(face, command, lambda: not node.busy)
            case Settle():
                self._wait(face, command, lambda: not node.busy and self._heard(command.heard))
            case Ping():
                node.keepalives.ping()
                since, links = node.clock.now, node.links.values()
                self._wait(face, command, lambda: all(k.echoed >= since for k in links if k.face))
            case SetLink() if command.neighbour in node.links:
                node.set_link(command.neighbour, command.up)
                node.emit(face, Answer(command.id))
            case SetLink():
                node.emit(face, Answer(command.id, error=f"no link to {command.neighbour!r}"))
            case Locate():
                origins = [o for o in node.config.origins if command.name in o.objects]
                node.emit(face, Answer(command.id, [origin.prefix for origin in origins]))
            case Inspect(topic="report"):
                node.emit(face, Answer(command.id, msgspec.to_builtins(report(node))))
            case Inspect(topic="status"):
                node.emit(face, Answer(command.id, status(node)))
            case Inspect(topic="counters"):
                node.emit(face, Answer(command.id, self.counters(face)))
            case Inspect(topic="fingerprint"):
                node.emit(face, Answer(command.id, fingerprint(node.config)))
            case Inspect(topic="map"):
                node.emit(face, Answer(command.id, self.map()))

    def answer_waiting(self) -> None:
        waiting, self.waiting = self.waiting, []
        for face, command, ready in waiting:
            if ready():
                self._node.emit(face, Answer(command.id, self._sent()))
            elif face.open:
                self.waiting.append((face, command, ready))

    def counters(self, asker: Face | None = None) -> dict[str, Any]:
        """Every number under `node` and `links` only grows, so two readings can be subtracted."""
        node = self._node
        made = sum(origin.sent for origin in node.origins.values() if origin)
        return {
            "node": _by_text(node.counters) | self.process_counters(),
            "links": {name: link.meter.totals() for name, link in node.links.items()},
            "access": node.accounts.access(),
            "ledger": node.ledger.reading(node.faces, node.links, made, asker),
            "gauges": {
                "objects": len(node.store.copies),
                "bytes": node.store.used,
                "pending": node.forwarder.readers,
                "own": _by_text(node.gauges),
                "round_trips": {name: link.round_trip for name, link in node.links.items()},
            },
        }

    def map(self) -> dict[str, int]:
        """How much of the network this node knows of, counting each link from both ends."""
        routing = self._node.routing
        links = sum(len(routing.adverts[name].links) for name in routing.routes)
        return {"nodes": len(routing.routes), "links": links}

    def _wait(self, face: Face, command: Command, ready: Callable[[], bool]) -> None:
        if len(self.waiting) < _MAX_WAITING:
            self.waiting.append((face, command, ready))
        else:
            self._node.emit(face, Answer(command.id, error="too many commands are waiting"))

    def _heard(self, tallies: dict[str, Tally]) -> bool:
        """What was sent on a connection that has since ended will never come."""
        for name, (session, count) in tallies.items():
            face = link.face if (link := self._node.links.get(name)) else None
            if face is not None and face.session == session and face.heard < count:
                return False
        return True

    def _sent(self) -> dict[str, Tally]:
        faces = [link.face for link in self._node.links.values() if link.face is not None]
        return {face.name: (face.session, face.sent) for face in faces}


def _by_text(values: dict[Any, Any]) -> dict[str, Any]:
    """A plug-in may count by any key, such as a number of hops."""
    return {str(key): value for key, value in values.items()}
