"""Does a scenario's faults to real daemons."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import TYPE_CHECKING

from ...protocol.commands import SetClock, SetLink
from ...scenario.faults import Fault
from ..network import RunError

if TYPE_CHECKING:
    from ..backends.sockets import SocketNetwork


class Injector:
    """A fault waits for earlier ones on the same nodes, and for no others."""

    def __init__(self, network: SocketNetwork) -> None:
        self._network = network
        self.tasks: list[asyncio.Task[None]] = []  # since the routes last converged
        self._latest: dict[str, asyncio.Task[None]] = {}  # by node
        self._ever_cut: set[frozenset[str]] = set()

    def inject(self, fault: Fault, done: Callable[[], None]) -> None:
        earlier = [self._latest[name] for name in fault.nodes if name in self._latest]
        task = asyncio.create_task(self._run(fault, earlier, done))
        self._latest |= dict.fromkeys(fault.nodes, task)
        self.tasks.append(task)

    async def cancel(self) -> None:
        for task in self.tasks:
            task.cancel()
        await asyncio.gather(*self.tasks, return_exceptions=True)

    async def _run(
        self, fault: Fault, earlier: list[asyncio.Task[None]], done: Callable[[], None]
    ) -> None:
        network = self._network
        try:
            await asyncio.gather(*earlier)
            await network.guard(self._apply(fault), f"carry out `{fault}`")
        except Exception as error:  # in a task of its own, it would only be logged
            cause = error if isinstance(error, RunError) else repr(error)
            network.broke(f"the fault `{fault}` failed: {cause}")
        else:
            done()

    async def _apply(self, fault: Fault) -> None:
        network, health, name = self._network, self._network.health, fault.nodes[0]
        match fault.action:
            case "kill":
                await self._kill(fault)
            case "restart":
                if name not in health.dead:
                    await self._kill(fault._replace(action="kill"))
                await network.revive(name)
                former = network.clients[name]
                await network.connect(name)
                network.clients[name].commands += former.commands
                network.clients[name].command_bytes += former.command_bytes
                await self._catch_up(fault)
            case "pause":
                network.archive.paused(name, await network.clients[name].inspect("counters"))
                health.apply(fault)
                await network.freeze(name, True)
            case "resume":
                await network.freeze(name, False)
                await self._catch_up(fault)
            case "cut" | "heal":
                health.apply(fault)
                self._ever_cut.add(frozenset(fault.nodes))
                await asyncio.gather(*map(self._set_links, filter(health.live, fault.nodes)))

    async def _kill(self, fault: Fault) -> None:
        network, name = self._network, fault.nodes[0]
        client = network.clients[name]
        reading = await client.inspect("counters") if network.health.live(name) else None
        network.archive.killed(name, reading)
        network.health.apply(fault)
        await network.kill(name)
        client.close()

    async def _catch_up(self, fault: Fault) -> None:
        """Tell a node what it missed: the time, and which of its links are cut."""
        network, name = self._network, fault.nodes[0]
        if (clock := network.clock()) is not None:
            # Its answer comes only once it is idle, which under load may be never.
            network.clients[name].tell(SetClock, *clock)
        await self._set_links(name)
        await network.clients[name].inspect("map")  # so it has heard the clock
        network.health.apply(fault)

    async def _set_links(self, name: str) -> None:
        client, cut = self._network.clients[name], self._network.health.cut
        for link in [link for link in self._ever_cut if name in link]:
            (other,) = link - {name}
            await client.command(SetLink, other, link not in cut)
