"""A network of real daemons, driven through a client connection to each."""

import asyncio
import itertools
import secrets
from collections.abc import Awaitable, Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import networkx as nx

from ...node.daemon.precise_timer import PreciseTimer
from ...node.timers import Timers
from ...protocol.client import Client
from ...protocol.commands import Command, Inspect, Ping, SetClock, Settle
from ...protocol.consumer import Consumer
from ...protocol.errors import ConnectError
from ...protocol.timebase import Timebase
from ...scenario.faults import Fault
from ..faults.injector import Injector
from ..network import Network, RunError
from ..plan import Plan
from ..slow_links import too_slow_to_start

T = TypeVar("T")

_PINGS = 3  # from each end of a link
_PING_GAP = 0.001  # real seconds for each link
_POLL = 0.02


class SocketNetwork(Network):
    """A back end supplies `launch` and `halt`, and for faults `kill`, `revive` and `freeze`."""

    def __init__(self, plan: Plan, logs: Path) -> None:
        super().__init__(plan, logs)
        self.key = secrets.token_hex(16)
        self.addresses: dict[str, str] = {}  # where the driver reaches each node
        self.clients: dict[str, Client] = {}
        self.timebase = Timebase(plan.dilation)
        # For the start, and for any one command.
        self.patience = self.timebase.real(60.0) + len(plan.configs)
        self._broken: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self.on_loss: Callable[[str], None] | None = None  # if set, a daemon's end is not fatal
        self._tallies: dict[tuple[str, str], Any] = {}
        self._timers = Timers()
        self._alarm = PreciseTimer(self._rang, self.timebase)
        self._injector = Injector(self)

    async def launch(self) -> None:
        """Start the daemons, and fill in `addresses`. Call `broke` if one of them ends."""
        raise NotImplementedError

    async def halt(self) -> None:
        raise NotImplementedError

    async def kill(self, name: str) -> None:
        """End a daemon as a crash would, without calling `broke`."""
        raise NotImplementedError

    async def revive(self, name: str) -> None:
        """Start a killed daemon again, at the addresses that it had."""
        raise NotImplementedError

    async def freeze(self, name: str, frozen: bool) -> None:
        """Stop a daemon where it stands, with its connections open, or let it go on."""
        raise NotImplementedError

    def broke(self, why: str) -> None:
        if self.on_loss is not None:
            self.on_loss(why)
        elif not self._broken.done():
            self._broken.set_result(why)

    async def start(self) -> None:
        await self.launch()
        await self.guard(_gather(map(self.connect, self.plan.configs)), "start")
        await self.guard(self._converge(), "converge")
        await self.settle()
        await self.guard(self._measure_links(), "answer")

    async def stop(self) -> None:
        self.broke("the network was stopped")
        self._alarm.close()
        await self._injector.cancel()
        for client in self.clients.values():
            client.close()
        await self.halt()

    def now(self) -> float:
        return self.timebase.now()

    def call_at(self, when: float, action: Callable[[], None]) -> None:
        self._timers.set(when, action, ())
        self._alarm.ring_by(when)

    async def wait(self, future: asyncio.Future[T]) -> T:
        await asyncio.wait([future, self._broken], return_when=asyncio.FIRST_COMPLETED)
        if self._broken.done():
            raise RunError(self._broken.result())
        return future.result()

    def consumer(self, node: str) -> Consumer:
        return self.clients[node].consumer

    async def set_clock(self, time: float, running: bool) -> None:
        self._clock = time, running, self.now()
        await self._follow(await self._ask_all(SetClock, time, running))

    def inject(self, fault: Fault, done: Callable[[], None]) -> None:
        self._injector.inject(fault, done)

    async def settle(self, node: str | None = None) -> None:
        if self._injector.tasks:
            await self.guard(self._converge(), "converge after a fault")
            node = None
        nodes = self.clients if node is None else [node]
        await self._follow(await self._ask({name: (Settle, {}) for name in nodes}))

    async def counters(self) -> dict[str, Any]:
        readings = await self._ask_all(Inspect, "counters")
        return self.archive.complete(list(self.plan.configs), readings)

    def measurement_traffic(self) -> dict[str, int]:
        return {
            "count": sum(client.commands for client in self.clients.values()),
            "bytes": sum(client.command_bytes for client in self.clients.values()),
        }

    def client(self, name: str) -> Client:
        return Client(self.addresses[name], self.key, timebase=self.timebase)

    async def connect(self, name: str) -> None:
        """Keeps trying, since the daemon may not listen yet."""
        while True:
            try:
                self.clients[name] = await self.client(name).connect()
                return
            except ConnectError:
                await asyncio.sleep(5 * _POLL)

    async def _converge(self) -> None:
        """Wait until each live node's map is the part of the network that it can reach."""
        await asyncio.gather(*self._injector.tasks)
        if self._injector.tasks:  # on a link that carries nothing, no node would notice for long
            for name in filter(self.health.live, self.clients):
                self.clients[name].tell(Ping)
        self._injector.tasks.clear()
        graph = self.health.graph(self.plan.configs, self.plan.links)
        for part in nx.connected_components(graph):
            whole = {"nodes": len(part), "links": sum(len(graph[name]) for name in part)}
            # One at a time: by when the first knows the whole map, so do most of the others.
            for name in part:
                while await self.clients[name].inspect("map") != whole:
                    await asyncio.sleep(_POLL)

    async def _measure_links(self) -> None:
        """Nodes start in turn, or the round trips would be those of a busy machine."""

        async def measure(client: Client, after: float) -> None:
            await asyncio.sleep(after)
            for _ in range(_PINGS):
                await client.command(Ping)

        gaps = (_PING_GAP * len(self.plan.configs[name].neighbours) for name in self.clients)
        await _gather(map(measure, self.clients.values(), itertools.accumulate(gaps)))

    async def _follow(self, sent: dict[str, dict[str, Any]]) -> None:
        """Each node says how much it has sent to whom. Ask those in turn, until nothing is new.

        A node answers only once it is idle and has heard that much, so no message is missed,
        and the links themselves carry nothing for the sake of this.
        """
        while sent:
            expected: dict[str, dict[str, Any]] = {}
            for node, tallies in sent.items():
                for peer, tally in tallies.items():
                    if self._tallies.get((node, peer)) != tally:
                        self._tallies[node, peer] = expected.setdefault(peer, {})[node] = tally
            sent = await self._ask({peer: (Settle, heard) for peer, heard in expected.items()})

    async def _ask_all(self, command: type[Command], *fields: Any) -> dict[str, Any]:
        return await self._ask(dict.fromkeys(self.clients, (command, *fields)))

    async def _ask(self, commands: dict[str, tuple[Any, ...]]) -> dict[str, Any]:
        """Nodes that are dead or paused are left out."""
        commands = {name: fields for name, fields in commands.items() if self.health.live(name)}
        if not commands:
            return {}
        asking = _gather(self.clients[name].command(*fields) for name, fields in commands.items())
        return dict(zip(commands, await self.guard(asking, "answer"), strict=True))

    async def guard(self, work: Awaitable[T], verb: str) -> T:
        """Wait for the work, or raise `RunError` if it takes too long or a node crashes."""
        task = asyncio.ensure_future(work)
        try:
            async with asyncio.timeout(self.patience):
                return await self.wait(task)
        except TimeoutError:
            slow = too_slow_to_start(self.plan.scenario, self.patience / self.plan.dilation)
            cause = next(slow, f"see {self.logs}")
            problem = f"the nodes did not {verb} within {self.patience:.0f} s; {cause}"
            raise RunError(problem) from None
        except ConnectError as error:
            # The back end will know better why, as soon as it has noticed.
            await asyncio.wait([self._broken], timeout=2)
            raise RunError(self._broken.result() if self._broken.done() else str(error)) from None
        finally:
            if not task.cancel() and not task.cancelled():
                task.exception()  # retrieved, so that asyncio does not log it as well

    def _rang(self) -> None:
        self._timers.run(self.now())
        self._alarm.ring_by(self._timers.next)


async def _gather(work: Iterable[Awaitable[T]]) -> list[T]:
    return await asyncio.gather(*work)
