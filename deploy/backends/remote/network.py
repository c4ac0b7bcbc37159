"""Nodes on several machines, each of which sends and times its own requests."""

import asyncio
import json
import os
from collections.abc import Awaitable, Iterable
from pathlib import Path
from typing import Any, ClassVar

import msgspec
from msgspec.structs import replace

from ....protocol.addresses import join_address
from ....protocol.commands import SetClock
from ....scenario.config.errors import InputError
from ....scenario.config.origins import is_loopback
from ....scenario.hosts import HostsTable, MachineTable
from ....scenario.workload.workload import Request
from ...bundle import packages
from ...bundle.sources import PASSWORD, portable
from ...network import Done, Outcome, RunError
from ...plan import Plan
from ..sockets import SocketNetwork
from .assignment import place, unshaped
from .machine import Launcher, Machine, RemoteClient

_LOGINS = 8  # at once: the sshd of a jump host drops some at random once 10 are under way
_LEAST_LEAD = 0.1
_IDLE_SHARE = 0.05  # of a closed pace's time that may go on reaching the driver, unremarked


class RemoteNetwork(SocketNetwork):
    """A back end supplies `hosts` and `launcher`: the machines, and how an agent starts on one."""

    name: ClassVar[str]
    one_machine = False

    def __init__(self, plan: Plan, logs: Path) -> None:
        super().__init__(plan, logs)
        self._hosts = hosts = self.hosts(plan)
        self.machines = [
            Machine(table, nodes, self.launcher(table), logs, self.machine_broke)
            for table, nodes in place(plan, hosts)
        ]
        self._machine_of = {name: machine for machine in self.machines for name in machine.nodes}
        self._pace = plan.scenario.workload.table.pace
        self._waited = self._measured = 0.0  # for requests in all, by us and by the agents
        self.warn_of_unapplied(self.name, "loss", "queue")
        self.warnings += unshaped(plan, hosts)

    @classmethod
    def hosts(cls, plan: Plan) -> HostsTable:
        raise NotImplementedError

    def launcher(self, machine: MachineTable) -> Launcher:
        raise NotImplementedError

    def machine_broke(self, why: str) -> None:
        self.broke(why)

    @classmethod
    def check(cls, plan: Plan) -> None:
        if lacks := cls.lacks():
            raise InputError(f"this needs {lacks[0]}", f"--on {cls.name}")

    @classmethod
    def shapes_links(cls, plan: Plan) -> bool:
        return hosts_of(plan).emulate

    async def launch(self) -> None:
        needed, logins = packages.needed(self.plan), asyncio.Semaphore(_LOGINS)
        await _all(machine.open(needed, self._hosts.lease, logins) for machine in self.machines)
        self._check_addresses()
        await _all(map(self._open_ports, self.machines))
        self.addresses = {name: self.addresses[name] for name in self.plan.configs}
        of = self._machine_of
        crossings = {(of[a], of[b]): b for a, b in self.plan.links if of[a] is not of[b]}
        await _all(self._check_reach(machine, name) for (machine, _), name in crossings.items())
        await self._start_daemons()
        lead = _LEAST_LEAD + 2 * max(machine.round_trip for machine in self.machines)
        self.lead = lead / self.plan.dilation  # the way to an agent is not dilated
        self._describe_machines()

    async def halt(self) -> None:
        await asyncio.gather(*(machine.close() for machine in self.machines))

    async def kill(self, name: str) -> None:
        await self._machine_of[name].call("kill", name)

    async def revive(self, name: str) -> None:
        await self._machine_of[name].call("revive", name)

    async def freeze(self, name: str, frozen: bool) -> None:
        await self._machine_of[name].call("freeze", name, frozen)

    def client(self, name: str) -> RemoteClient:
        return RemoteClient(self._machine_of[name], name, self.addresses[name])

    def fetch(self, request: Request, due: float | None, done: Done) -> None:
        machine, start = self._machine_of[request.node], self.now() if due is None else due

        def ended(error: str | None, fields: Any) -> None:
            if error is None:  # or else the machine is lost, and with it the run
                outcome = Outcome(request, start, *fields)
                self._waited += self.now() - start
                self._measured += outcome.latency
                done(outcome)

        name = self.wire_name(request.name)
        when = None if due is None else machine.its_time(self.timebase.real(due))
        machine.send(ended, "fetch", request, name, self._timeout, when)

    async def set_clock(self, time: float, running: bool) -> None:
        """The open pace begins a lead from now, so the nodes' clocks must stand until then."""
        later = running and self._pace == "open"
        await super().set_clock(time, running and not later)

        def start() -> None:
            self._clock = time, True, self.now()
            for name in filter(self.health.live, self.clients):
                self.clients[name].tell(SetClock, time, True)

        if later:
            self.call_at(self.now() + self.lead, start)

    async def counters(self) -> dict[str, Any]:
        idle = 1 - self._measured / self._waited if self._waited else 0.0
        self.warnings[:] = [text for text in self.warnings if not text.startswith("closed pace")]
        if self._pace == "closed" and idle > _IDLE_SHARE:
            self.warnings.append(
                f"closed pace: {idle:.0%} of the time was spent between the driver and its agents, "
                "so fewer requests were in flight than `concurrency`, and throughput is too low"
            )
        return await super().counters()

    def _check_addresses(self) -> None:
        remote = not all(is_loopback(machine.address) for machine in self.machines)
        for machine in self.machines:
            if not machine.address or (remote and is_loopback(machine.address)):
                problem = "set its address to one at which the other machines reach it"
                raise RunError(f"machine {machine.name!r}: {problem}")

    async def _open_ports(self, machine: Machine) -> None:
        ports = await machine.call("open", machine.nodes, machine.address, machine.table.port)
        self.addresses |= {name: join_address(machine.address, ports[name]) for name in ports}

    async def _check_reach(self, machine: Machine, name: str) -> None:
        if why := await machine.call("reach", self.addresses[name]):
            raise RunError(
                f"machine {machine.name!r} cannot reach {self._machine_of[name].name!r} at "
                f"{self.addresses[name]} ({why}); set its address, or a port that is let through"
            )

    async def _start_daemons(self) -> None:
        configs, plugins = portable(self.plan, self.addresses, self._hosts.emulate)
        texts = {c.name: msgspec.json.encode(replace(c, key=self.key)) for c in configs}
        environment = {PASSWORD: os.environ[PASSWORD]} if PASSWORD in os.environ else {}
        await _all(
            machine.call("launch", [texts[name] for name in machine.nodes], plugins, environment)
            for machine in self.machines
        )

    def _describe_machines(self) -> None:
        machines = {
            machine.name: {
                "python": machine.python,
                "processors": machine.processors,
                "driver_round_trip_ms": round(1000 * machine.round_trip, 3),
                "nodes": {name: self.addresses[name] for name in machine.nodes},
            }
            for machine in self.machines
        }
        (self.logs / "machines.json").write_text(json.dumps(machines, indent=2) + "\n")


def hosts_of(plan: Plan) -> HostsTable:
    return plan.scenario.table.hosts or HostsTable()


async def _all(work: Iterable[Awaitable[None]]) -> None:
    """Waits for all, so that every machine with a problem is named and not only the first."""
    errors = [e for e in await asyncio.gather(*work, return_exceptions=True) if e is not None]
    for error in errors:
        if not isinstance(error, RunError):
            raise error
    if errors:
        raise RunError("\n".join(map(str, errors)))
