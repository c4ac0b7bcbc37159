"""The daemon's end of one connection: writes what the core sends, as late as its link demands."""

from __future__ import annotations

import asyncio
import logging
import math
import socket
from collections import deque
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from ...protocol.connection import Connection
from ...protocol.errors import ProtocolError
from ...protocol.framing import PREFIX, encode, frame
from ...protocol.messages import SEGMENT, Bye, Hello, Message
from ..config import Neighbour
from ..core.face import Face
from ..core.node import CLIENT_MESSAGES
from ..core.shaper import Shaper

if TYPE_CHECKING:
    from .daemon import Daemon

log = logging.getLogger(__name__)

ROOM = 4 * SEGMENT  # the most payload that another message can find ahead of it in this process
MAX_UNSENT = 64 << 20
_LATE = 0.001
# Checks of an unfinished frame before it times out. A node counts checks, not elapsed time, so one
# that was itself stalled does not blame its peer.
_LOOKS = 10


class Peer(Connection):
    def __init__(self, daemon: Daemon, dialed: str | None = None) -> None:
        node = daemon.node
        super().__init__(node.config.key, dialed is not None, daemon.timebase, node.name, node.kind)
        self._daemon = daemon
        self._node = node
        self._dialed = dialed
        self.face: Face | None = None
        self._shaper: Shaper | None = None
        self._holds = False  # whether frames wait here until the shaper says that they arrive
        self._room: float = ROOM
        self._paused = False
        self._unsent: list[bytes] = []
        self._held: deque[tuple[float, bytes]] = deque()
        self._frame_timeout = node.config.limits.patience
        slowest = max((link.delay for link in node.config.neighbours), default=0.0)
        self.hello_timeout = self._frame_timeout + 6 * slowest
        self._looking = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if self._dialed is None:
            self._daemon.admission.connected(self)

    def write_now(self, message: Message) -> None:
        """The hello takes as long as on a real link, or links would come back too soon."""
        peer = self.handshake.peer
        link = self._node.links.get(self._dialed or (peer.node if peer else ""))
        if link is None or type(message) is Bye or not (link.config.emulate and link.config.delay):
            super().write_now(message)
        elif self._shaper is not None:  # its last message, which no other may overtake
            framed = frame(message)
            self._held.append((self._shaper.arrival(self.timebase.now(), len(framed)), framed))
            self._daemon.attend(self)
        else:
            trips = 1 if peer else 3  # the first waits for TCP's own handshake
            delay = self.timebase.real(trips * link.config.delay)
            asyncio.get_running_loop().call_later(delay, self._write_late, message)

    def _write_late(self, message: Message) -> None:
        if not self.ended.done() and not self.transport.is_closing():
            super().write_now(message)

    def data_received(self, data: bytes) -> None:
        if self.open:
            self._heard()
            self._daemon.scheduler.arrived(self, data)
        else:
            super().data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        # A neighbour that crashes in the middle of a frame has broken no rule.
        neighbour = self.face is not None and self.face.link is not None
        if self.frames.unfinished and not neighbour and not self.ended.done():
            self._daemon.admission.complain("it ended in the middle of a frame")
        super().connection_lost(exc)

    def opened(self, peer: Hello) -> Iterable[type[Message]]:
        node = self._node
        if self._dialed not in (None, peer.node):
            raise ProtocolError(f"this address belongs to {peer.node!r}, not {self._dialed!r}")
        self._daemon.admission.proved(self, client=not peer.node)
        if not peer.node:
            self.face = node.connect_client(self, ROOM)
            return CLIENT_MESSAGES
        if peer.strategy != node.kind:
            raise ProtocolError(f"{node.name!r} runs {node.kind}, not {peer.strategy}")
        link = node.links.get(peer.node)
        if link is not None:
            self._shape(link.config)
        session, now = self.handshake.session, self.timebase.now()
        self.face = node.connect_neighbour(peer.node, self, self._room, session, now)
        self._frame_timeout += node.links[peer.node].transit
        self._limit_kernel_queue()
        log.info("link to %r is up", peer.node)
        return node.link_messages

    def received(self, messages: Iterator[Message], now: float) -> Bye | None:
        assert self.face is not None
        try:
            return self._node.receive(self.face, messages, now)
        except OSError as error:  # a plug-in's, which the loop would take for a lost connection
            context = {"message": "the core failed", "exception": error}
            asyncio.get_running_loop().call_exception_handler(context)
            raise

    def read_ended(self) -> None:
        if self.frames.unfinished and not self._looking:
            self._look(-1, 0)
        self._daemon.flush()

    def violated(self, error: ProtocolError) -> None:
        # A neighbour that is frozen, or behind a cut link, is not a bad one.
        peer = self.handshake.peer
        link = self._node.links.get(peer.node) if peer and self.handshake.done else None
        if not (link.cut if link else self._dialed is not None and peer is None):
            self._daemon.admission.complain(str(error))
        super().violated(error)

    def closed(self, reason: str) -> None:
        self._held.clear()
        self._daemon.forget(self)
        self._daemon.admission.left(self)
        if self.face is not None:
            if self.face.link is not None:
                log.info("link to %r is down: %r", self.face.name, reason)
            self._node.disconnect(self.face, self.timebase.now())
            self._daemon.flush_soon()

    def pause_writing(self) -> None:
        self._paused = True

    def resume_writing(self) -> None:
        self._paused = False
        self._daemon.attend(self)
        self._daemon.flush_soon()

    def queue(self, messages: Iterable[Message], now: float) -> None:
        assert self.face is not None
        link, shaper, unsent = self.face.link, self._shaper, self._unsent
        for message in messages:
            if type(message) is Bye:
                self.close(message.reason)
                return
            body = encode(message)
            size = len(body)
            if link is not None:
                link.meter.count(message, size + 4)
            due = shaper.arrival(now, size + 4) if shaper else now
            if self._holds:
                self._held.append((due, PREFIX.pack(size) + body))
            else:
                unsent += PREFIX.pack(size), body

    def send_frames(self, frames: bytes) -> None:
        """Send encoded frames to a client, bypassing the core."""
        self._unsent.append(frames)
        self.write_due(self.timebase.now())

    def write_due(self, now: float) -> float:
        """Write what may leave, and return when this must be called again."""
        if not self.open or self.transport.is_closing():
            return math.inf
        assert self.face is not None
        held, counters = self._held, self._node.counters
        while held and held[0][0] <= now:
            due, framed = held.popleft()
            self._unsent.append(framed)
            counters["held_frames"] += 1
            counters["late_frames"] += now - due > _LATE
            counters["lateness_s"] += now - due
        if self._unsent:
            unsent, self._unsent = self._unsent, []
            self.transport.write(b"".join(unsent))
            if self._paused and self.transport.get_write_buffer_size() > MAX_UNSENT:
                self.violated(ProtocolError("the peer does not read"))
                return math.inf
        again = held[0][0] if held else math.inf
        if self.face.room < self._room and not self._paused:
            # A little early, so that the link does not stand idle while this process wakes up.
            ready = self._shaper.idle_at - _LATE if self._shaper else now
            if ready > now:
                return min(again, ready)
            self._node.drained(self.face, self._room, now)
        return again

    def _shape(self, link: Neighbour) -> None:
        self._holds = link.emulate and bool(link.delay or link.bandwidth)
        if self._holds or (link.paced and link.bandwidth):
            self._shaper = Shaper(self._node.config, link)
            self._room = min(ROOM, self._shaper.room)

    def _heard(self) -> None:
        """Part of a frame is a sign of life too, and so is one that must wait for its turn."""
        assert self.face is not None
        if (link := self.face.link) is not None and not link.cut:
            link.missed = 0

    def _look(self, frames: int, looks: int) -> None:
        """Close the connection if the frame after the first `frames` is never finished."""
        self._looking = self.open and self.frames.unfinished
        if not self._looking:
            return
        stuck = self.frames.frames == frames and not self._daemon.scheduler.holds(self)
        if stuck and looks >= _LOOKS:
            self.violated(ProtocolError("a frame was not finished in time"))
        else:
            asyncio.get_running_loop().call_later(
                self.timebase.real(self._frame_timeout / _LOOKS),
                self._look,
                self.frames.frames,
                stuck * looks + 1,
            )

    def _limit_kernel_queue(self) -> None:
        """Segments in the socket's buffer cannot be overtaken, so keep it short."""
        sock = self.transport.get_extra_info("socket")
        if sock.family != socket.AF_UNIX and hasattr(socket, "TCP_NOTSENT_LOWAT"):
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, SEGMENT)
