"""`sim`: the same cores, driven from an event queue in virtual time.

Links have their delay and bandwidth, and nodes take no time at all, so its latencies are a
model's. A payload is only a length, unless `real_bytes` is set.
"""

import asyncio
import copy
import heapq
import math
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from ....controller.strategies import CONTROLLERS
from ....node.config import CONTROLLER, NodeConfig
from ....node.core.face import Face
from ....node.core.node import Node
from ....node.core.shaper import Shaper
from ....node.plug_in_errors import plug_in_failure
from ....node.registry import is_plug_in, private_plug_ins
from ....node.strategies import STRATEGIES
from ....protocol.client import DISCONNECTED
from ....protocol.consumer import Consumer
from ....protocol.errors import MessageError
from ....protocol.messages import LINK_MESSAGES, Bye, Data, Keepalive, Message
from ....protocol.segments import Blank
from ....scenario.config.errors import InputError
from ....scenario.faults import Fault
from ....scenario.loading import Scenario
from ...network import Network, RunError
from ...plan import Plan
from .faults import SimFaults

T = TypeVar("T")
Event = tuple[Callable[..., None], tuple[Any, ...]]

_EVENTS_PER_TURN = 20_000  # then the event loop gets a turn, for Ctrl-C and the progress bar


def _stand_in(value: object) -> bytes:
    if type(value) is not Blank:
        raise TypeError(f"a message cannot carry a {type(value).__name__}")
    return b""


_encode = msgspec.msgpack.Encoder(enc_hook=_stand_in).encode


def frame_size(message: Message) -> int:
    """What the message would take on a socket."""
    size = 4 + len(_encode(message))
    if type(message) is Data and type(message.payload) is Blank:
        length = len(message.payload)
        size += length + (0 if length < 1 << 8 else 1 if length < 1 << 16 else 3)
    return size


def _private(config: NodeConfig) -> NodeConfig:
    """A plug-in may change what it was given, and no other node or life must see that."""
    strategy, given = copy.deepcopy((config.strategy, config.given))
    return msgspec.structs.replace(config, strategy=strategy, given=given)


def blame_plug_in(error: Any) -> None:
    """Raise `RunError` if the error is a plug-in's, as a back end with daemons would."""
    if isinstance(error, MessageError):
        raise RunError(str(error)) from None
    if not isinstance(error, InputError) and (failure := plug_in_failure(error)):
        raise RunError(failure) from None


class Host:
    """One life of a node, and when it is next woken."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.wake_at = math.inf
        self.dead = False
        self.running = True
        self.deferred: list[Event] = []  # what has come since it stopped running


class Wire:
    """One direction of a link."""

    face: Face  # the sender's
    far_face: Face

    def __init__(self, sender: Host, receiver: Host) -> None:
        self.sender = sender
        self.receiver = receiver
        link = sender.node.links[receiver.node.name]
        self.meter = link.meter
        self.shaper = Shaper(sender.node.config, link.config)
        self.draining = False

    def as_received(self, message: Message) -> Message:
        """A plug-in's message is decoded into the receiver's own class, and shares no value."""
        ours, theirs = self.sender.node.wire, self.receiver.node.wire
        if ours is None or theirs is None or type(message) in LINK_MESSAGES:
            return message
        return theirs.decode(ours.encode(message))


class SimNetwork(Network):
    simulated = True

    def __init__(self, plan: Plan, logs: Path, real_bytes: bool = False) -> None:
        super().__init__(plan, logs)
        self.hosts: dict[str, Host] = {}
        self._real_bytes = real_bytes
        self._plug_in = is_plug_in(STRATEGIES.find(plan.strategy["kind"]))
        self._now = 0.0
        self._events: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._at_once: deque[Event] = deque()
        self._serial = 0
        self._budget = _EVENTS_PER_TURN
        self._in_flight = 0
        self._stirred: dict[Host, None] = {}  # those that may be busy
        self._consumers: dict[str, Consumer] = {}
        self._boots = 0
        self._faults = SimFaults(self)
        self.warn_of_unapplied("sim", "loss", "queue")

    @classmethod
    def notices(cls, scenario: Scenario) -> list[str]:
        dilated = scenario.table.dilation != 1
        return ["dilation changes nothing on sim, whose nodes take no time"] if dilated else []

    async def __aexit__(self, *exc_info: object) -> None:
        await super().__aexit__(*exc_info)
        blame_plug_in(exc_info[1])

    async def start(self) -> None:
        try:
            await self._start()
        except Exception as error:
            blame_plug_in(error)
            raise

    async def _start(self) -> None:
        for name in self.plan.configs:
            self.boot(name)
        for a, b in self.plan.links:
            self.join(self.hosts[a], self.hosts[b])
        await self.settle()

    def boot(self, name: str) -> Host:
        """Start a node afresh, with no links up."""
        self._boots += name in self.hosts
        config = self.plan.configs[name]
        with private_plug_ins():
            node = Node(
                _private(config) if self._plug_in else config,
                self._now,
                boot=self._boots,
                real_bytes=self._real_bytes,
                strategies=CONTROLLERS if name == CONTROLLER else STRATEGIES,
            )
        host = self.hosts[name] = Host(node)
        return host

    def end(self, host: Host) -> None:
        """A node has crashed, and its machine closes its connections."""
        host.dead, host.running = True, False
        bye = Bye("the connection was closed")
        for link in host.node.links.values():
            if link.face is not None:
                wire = link.face.handle
                self.later(link.config.delay, self._receive, wire.receiver, wire.far_face, bye)
        if consumer := self._consumers.pop(host.node.name, None):
            consumer.fail_all(DISCONNECTED, bye.reason)

    def inject(self, fault: Fault, done: Callable[[], None]) -> None:
        self._faults.inject(fault)
        done()

    def join(self, a: Host, b: Host) -> None:
        wires = Wire(a, b), Wire(b, a)
        self._serial += 1
        for wire, back in (wires, wires[::-1]):
            peer, room = wire.receiver.node.name, wire.shaper.room
            wire.face = wire.sender.node.connect_neighbour(
                peer, wire, room, self._serial, self._now
            )
            back.far_face = wire.face
        self.flush(a)
        self.flush(b)

    def now(self) -> float:
        return self._now

    def call_at(self, when: float, action: Callable[..., None], *arguments: Any) -> None:
        if when <= self._now:
            self._at_once.append((action, arguments))
        else:
            self._serial += 1
            heapq.heappush(self._events, (when, self._serial, action, arguments))

    def later(self, delay: float, action: Callable[..., None], *arguments: Any) -> None:
        """Put off work. The network has not settled until it is done."""

        def act() -> None:
            self._in_flight -= 1
            action(*arguments)

        self._in_flight += 1
        self.call_at(self._now + delay, act)

    async def wait(self, future: asyncio.Future[T]) -> T:
        await self.run_until(future.done)
        return future.result()

    async def run_until(self, finished: Callable[[], bool]) -> None:
        while not self._run_turn(finished):
            await asyncio.sleep(0)

    def _run_turn(self, finished: Callable[[], bool]) -> bool:
        at_once, events = self._at_once, self._events
        for left in range(self._budget, 0, -1):
            if finished():
                self._budget = left
                return True
            if at_once:
                action, arguments = at_once.popleft()
            elif events:
                self._now, _, action, arguments = heapq.heappop(events)
            else:
                raise RunError("the simulation stopped with requests unanswered")
            action(*arguments)
        self._budget = _EVENTS_PER_TURN
        return False

    def consumer(self, node: str) -> Consumer:
        return self._consumers.get(node) or self._connect_client(self.hosts[node])

    def _connect_client(self, host: Host) -> Consumer:
        def send(message: Message) -> None:
            self._in_flight += 1
            self._at_once.append((self._deliver, (host, face, message)))

        consumer = self._consumers[host.node.name] = Consumer(send)
        face = host.node.connect_client(consumer, math.inf)
        return consumer

    async def set_clock(self, time: float, running: bool) -> None:
        # The sequential pace does this for each request, and most nodes have nothing to do then.
        held, self._clock = self._clock is not None and not running, (time, running, self._now)
        for host in self.hosts.values():
            if host.running and not (held and host.node.clock.move_quietly(time)):
                host.node.clock.now = self._now
                host.node.set_clock(time, running)
                self.flush(host)
        await self.run_until(self._settled)

    async def settle(self, node: str | None = None) -> None:
        while self._faults.unnoticed():
            self._faults.check_links()
            await self.run_until(lambda: self._settled() and not self._faults.checking())
        await self.run_until(self._settled)

    async def counters(self) -> dict[str, Any]:
        readings = {
            n: host.node.commands.counters() for n, host in self.hosts.items() if not host.dead
        }
        return self.archive.complete(list(self.hosts), readings)

    def flush(self, host: Host) -> None:
        """Put what a node has said on its links, and arrange to wake it."""
        node, now = host.node, self._now
        self._stirred[host] = None
        for face, message in node.outbox:
            self._in_flight += type(message) is not Keepalive  # which may never cease
            if face.link is None:
                self._at_once.append((self._hand_over, (face.handle, message)))
                continue
            wire, size = face.handle, frame_size(message)
            wire.meter.count(message, size)
            if node.wire is not None:
                message = wire.as_received(message)
            self.call_at(wire.shaper.arrival(now, size), self._arrive, wire, message)
            if face.room < wire.shaper.room and not wire.draining:
                wire.draining = True
                self.call_at(wire.shaper.idle_at, self._drain, wire)
        node.outbox.clear()
        if node.clock.deadline < host.wake_at:
            host.wake_at = node.clock.deadline
            self.call_at(host.wake_at, self._wake, host, host.wake_at)

    def _arrive(self, wire: Wire, message: Message) -> None:
        self._in_flight -= type(message) is not Keepalive
        # A dead node's frames are lost, as on `local`, where they would still be in the sender.
        if not wire.sender.dead or type(message) is Bye:
            self._receive(wire.receiver, wire.far_face, message)

    def _deliver(self, host: Host, face: Face, message: Message) -> None:
        self._in_flight -= 1
        self._receive(host, face, message)

    def _receive(self, host: Host, face: Face, message: Message) -> None:
        if not host.running:
            host.deferred.append((self._receive, (host, face, message)))
        elif host.node.receive(face, (message,), self._now) is None:
            self.flush(host)
        else:  # a bye
            host.node.disconnect(face, self._now)
            self.flush(host)
            self._faults.redial(host)

    def _hand_over(self, consumer: Consumer, message: Any) -> None:
        self._in_flight -= 1
        consumer.receive(message)

    def _drain(self, wire: Wire) -> None:
        if not wire.sender.running:
            wire.sender.deferred.append((self._drain, (wire,)))
            return
        if wire.shaper.idle_at > self._now:
            self.call_at(wire.shaper.idle_at, self._drain, wire)
            return
        wire.draining = False
        wire.sender.node.drained(wire.face, wire.shaper.room, self._now)
        self.flush(wire.sender)

    def _wake(self, host: Host, when: float) -> None:
        if when == host.wake_at:
            host.wake_at = math.inf
            if host.running:
                host.node.tick(self._now)
                self.flush(host)

    def _settled(self) -> bool:
        stirred = self._stirred
        while not self._in_flight and stirred:
            host, _ = stirred.popitem()
            if host.running and host.node.busy:
                stirred[host] = None
                return False
        return not self._in_flight
