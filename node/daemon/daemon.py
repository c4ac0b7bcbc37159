"""Drives a node's core over sockets."""

import asyncio
import contextlib
import itertools
import logging
import math
import operator
import os
import time
from collections.abc import Coroutine, Iterable
from typing import Any, Protocol, Self

from ...protocol.addresses import dial
from ...protocol.messages import Message
from ...protocol.timebase import Timebase
from ..config import Neighbour, NodeConfig
from ..core.node import Node
from ..registry import Registry
from ..strategies import STRATEGIES
from .admission import Admission
from .cpu_time import processor_use
from .input_scheduler import InputScheduler
from .listeners import BACKLOG, address_of, listen
from .peer import Peer
from .precise_timer import PreciseTimer
from .services import start_services

log = logging.getLogger(__name__)

_REDIAL_FIRST = 0.02
_REDIAL_MOST = 0.5
_DIAL_TIMEOUT = 3.0

_face, _message = operator.itemgetter(0), operator.itemgetter(1)


class Outlet(Protocol):
    """The handle of a face: a connection, or a part of this process that speaks messages."""

    def queue(self, messages: Iterable[Message], now: float) -> None: ...

    def write_due(self, now: float) -> float:
        """Pass on what was queued, and return when to be called again."""
        ...


class Daemon:
    """`async with Daemon(config) as daemon:` runs a node in the current event loop."""

    def __init__(self, config: NodeConfig, strategies: Registry[Any] = STRATEGIES) -> None:
        boot = int.from_bytes(os.urandom(4))
        self.timebase = Timebase(config.dilation)
        self.now = self.timebase.now
        self.node = Node(config, self.now(), boot=boot, strategies=strategies)
        self.node.commands.process_counters = processor_use
        self.admission = Admission(self.node)
        self.scheduler = InputScheduler(self.node, self.now)
        self.addresses: list[str] = []
        self._peers: set[Peer] = set()
        self._attended: dict[Outlet, None] = {}  # those with something to write, now or later
        self._servers: list[asyncio.Server] = []
        self._tasks: list[asyncio.Task[None]] = []
        self._services = contextlib.AsyncExitStack()
        self._flush_due = False

    async def __aenter__(self) -> Self:
        config = self.node.config
        self._loop = asyncio.get_running_loop()
        sockets = [listen(address, bool(config.key)) for address in config.addresses]
        self._timer = PreciseTimer(self._rang, self.timebase)
        for sock in sockets:
            self.addresses.append(address_of(sock))
            unix = self.addresses[-1].startswith("unix:")
            serve = self._loop.create_unix_server if unix else self._loop.create_server
            self._servers.append(await serve(self._peer, sock=sock, backlog=BACKLOG))
        for neighbour in config.neighbours:
            if neighbour.address is not None:
                self.spawn(self._keep_dialing(neighbour, neighbour.address))
        self.node.keepalives.start()
        if not config.driven:
            # With no driver to hand out an epoch, the Unix epoch is the one that all nodes have.
            self.node.set_clock(time.time() / config.dilation, running=True)
        try:
            self.node.commands.services = await self.start_services(self._services)
        except BaseException:
            await self.__aexit__()
            raise
        self.flush()
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self._services.aclose()
        for server in self._servers:
            server.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        for peer in list(self._peers):
            if hasattr(peer, "transport"):
                peer.close("the node is stopping")
        self._timer.close()

    async def start_services(self, stack: contextlib.AsyncExitStack) -> dict[str, str]:
        return await start_services(self, stack)

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        """Run something for as long as the daemon does."""
        self._tasks.append(self._loop.create_task(work))

    def attend(self, outlet: Outlet) -> None:
        self._attended[outlet] = None

    def forget(self, peer: Peer) -> None:
        self._peers.discard(peer)

    def flush(self) -> None:
        """Send the core's outbox, with one write for each connection."""
        node, attended, now = self.node, self._attended, self.now()
        self._flush_due = False
        outbox = node.outbox.copy()
        node.outbox.clear()
        for face, run in itertools.groupby(outbox, _face):
            attended[face.handle] = None
            face.handle.queue(map(_message, run), now)
        soonest = math.inf
        for outlet in list(attended):
            again = outlet.write_due(now)
            if again == math.inf:
                attended.pop(outlet, None)
            elif again < soonest:
                soonest = again
        self._timer.ring_by(min(soonest, node.clock.deadline))
        if node.outbox:
            self.flush_soon()  # and not at once, so that a large object cannot starve the reads

    def flush_soon(self) -> None:
        if not self._flush_due:
            self._flush_due = True
            self._loop.call_soon(self.flush)

    def _rang(self) -> None:
        now = self.now()
        if now >= self.node.clock.deadline:
            self.node.tick(now)
        self.flush()

    def _peer(self, dialed: str | None = None) -> Peer:
        peer = Peer(self, dialed)
        self._peers.add(peer)
        return peer

    async def _keep_dialing(self, neighbour: Neighbour, address: str) -> None:
        link, pause, complaint = self.node.links[neighbour.name], _REDIAL_FIRST, ""
        while True:
            if link.face is None and not link.cut:
                try:
                    async with asyncio.timeout(
                        self.timebase.real(_DIAL_TIMEOUT + 4 * neighbour.delay)
                    ):
                        peer = await dial(address, lambda: self._peer(neighbour.name))
                    reason = await asyncio.shield(peer.ended)
                except OSError as error:
                    reason = error.strerror or "no answer"
                else:
                    pause = pause if peer.face is None else _REDIAL_FIRST
                if reason != complaint:
                    log.info("no link to %r at %s: %r", neighbour.name, address, reason)
                    complaint = reason
            # If both ends dial, each replaces the other's connection, so they must not synchronise.
            await asyncio.sleep(self.timebase.real(pause * (0.5 + os.urandom(1)[0] / 255)))
            pause = _REDIAL_FIRST if link.cut else min(2 * pause, _REDIAL_MOST)
