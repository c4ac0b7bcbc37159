"""Takes turns among a daemon's connections, and notices when the node has fallen behind.

Bytes are read as soon as they come, and wait here and not in the kernel. So it is known how long
each has waited, and timers and keep-alives get their turn however much is waiting.
"""

from __future__ import annotations

import asyncio
import itertools
from collections import deque
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from ...protocol.framing import nack_frames
from ...protocol.messages import Interest, Message, Reason

if TYPE_CHECKING:
    from ..core.face import Face
    from ..core.node import Node
    from .peer import Peer

MAX_UNHANDLED = 4 << 20  # bytes from one connection, beyond which it is not read
_TURN = 256  # messages, after which the event loop gets a turn


class _Read(NamedTuple):
    messages: Iterator[Message]  # decoded only when their turn comes
    size: int
    time: float
    interests: float  # that the node had taken by then


class _Inbox(deque[_Read]):
    size = 0
    full = False


class InputScheduler:
    def __init__(self, node: Node, now: Callable[[], float]) -> None:
        self._node = node
        self._now = now
        self._limits = node.config.limits
        self._waiting: dict[Peer, _Inbox] = {}  # in the order of their turns
        self._left = _TURN

    def arrived(self, peer: Peer, data: bytes) -> None:
        inbox = self._waiting.get(peer)
        if inbox is None:
            inbox = self._waiting[peer] = _Inbox()
        interests = self._node.counters["interests"]
        inbox.append(_Read(peer.frames.feed(data), len(data), self._now(), interests))
        inbox.size += len(data)
        if inbox.size > MAX_UNHANDLED and not inbox.full:
            inbox.full = True
            peer.transport.pause_reading()
        if self._left:
            self._work()

    def holds(self, peer: Peer) -> bool:
        return peer in self._waiting

    def receive(self, face: Face, interest: Interest) -> None:
        """From a client in this process. It is treated like a connection with no queued input."""
        forwarder = self._node.forwarder
        forwarder.behind = forwarder.readers > self._limits.backlog and self._late()
        self._node.receive(face, [interest], self._now())
        forwarder.behind = False

    def _work(self) -> None:
        waiting, forwarder = self._waiting, self._node.forwarder
        while waiting and self._left:
            peer = next(iter(waiting))
            inbox = waiting.pop(peer)
            if not peer.open:
                continue
            before = peer.frames.frames
            forwarder.behind = self._behind(inbox)
            messages = itertools.islice(inbox[0].messages, self._left)
            peer.handle(self._shed(peer, messages) if forwarder.behind else messages)
            forwarder.behind = False
            self._left -= peer.frames.frames - before
            if self._left:
                inbox.size -= inbox.popleft().size
            if inbox.full and inbox.size <= MAX_UNHANDLED // 2 and peer.open:
                inbox.full = False
                peer.transport.resume_reading()
            if inbox:
                waiting[peer] = inbox
        if not self._left:
            asyncio.get_running_loop().call_soon(self._next_turn)

    def _next_turn(self) -> None:
        self._left = _TURN
        self._work()

    def _shed(self, peer: Peer, messages: Iterator[Message]) -> Iterator[Message]:
        """Refuse a client's interests before they reach the core, which saves processor time."""
        node, face = self._node, peer.face
        if face is None or face.link is not None:
            yield from messages
            return
        refused, pending = [], face.readers
        try:
            for message in messages:
                if type(message) is Interest and message.id not in pending:
                    refused.append(message.id)
                else:
                    yield message
        finally:
            node.accounts.requests["failed"] += len(refused)
            face.account.requests["failed"] += len(refused)
            for counter in ("interests", "refused", "nacks"):
                node.counters[counter] += len(refused)
            if refused:
                detail = f"{node.name} is behind with its input (limits.lag)"
                peer.send_frames(nack_frames(refused, Reason.OVERLOADED, detail))

    def _behind(self, inbox: _Inbox) -> bool:
        """Needs a long wait and a long queue. One alone may be just a busy machine or a burst."""
        node, read = self._node, inbox[0]
        ahead = node.counters["interests"] - read.interests
        if ahead <= self._limits.backlog and node.forwarder.readers <= self._limits.backlog:
            return False
        if inbox.full and ahead > self._limits.backlog:
            return True
        return self._late(inbox)

    def _late(self, own: _Inbox | None = None) -> bool:
        """Neighbours' input counts too, since it mostly answers interests admitted earlier."""
        faces = (link.face for link in self._node.links.values() if link.face is not None)
        inboxes = own, *(self._waiting.get(face.handle) for face in faces)
        limit = self._now() - self._limits.lag
        return any(inbox[0].time < limit for inbox in inboxes if inbox)
