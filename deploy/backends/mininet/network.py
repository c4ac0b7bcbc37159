"""`mininet`: a host for each node and a shaped link for each link.

The daemons start as on `local`, each in its host's network namespace. The driver reaches one
through a socket of its own loopback that it hands down, so only the nodes' traffic is on links.
"""

from collections.abc import Awaitable
from pathlib import Path
from typing import Any, TypeVar

from msgspec.structs import replace

from ....mininet_topos import sandbox
from ....mininet_topos.sandbox import Sandbox, SandboxError
from ....node.config import CONTROLLER, NodeConfig
from ....scenario.config.errors import InputError
from ....scenario.loading import Scenario
from ....scenario.topology.topology import Link, Topology
from ...network import RunError
from ...plan import Plan
from ..local import LocalNetwork, allow_files
from .port_forwarding import PortForwarding, upstreams

T = TypeVar("T")

PORT = 7400
LOG = "@mininet.txt"  # not `.log`, which a node's name could give


class MininetNetwork(LocalNetwork):
    unapplied = ()

    def __init__(self, plan: Plan, logs: Path) -> None:
        super().__init__(plan, logs)
        self.sandbox = Sandbox(logs / LOG, self.broke)
        self._forwarding = PortForwarding(self.sandbox)
        self._hosted: dict[str, NodeConfig] = {}

    @classmethod
    def notices(cls, scenario: Scenario) -> list[str]:
        if scenario.workload.table.warmup or not any(k.delay for k in scenario.topology.links):
            return []
        return [
            "each link's TCP connection begins in slow start, so early requests may take extra "
            "round trips, which raises p99; workload.warmup leaves them out"
        ]

    @classmethod
    def lacks(cls) -> list[str]:
        return sandbox.lacks()

    @classmethod
    def check(cls, plan: Plan) -> None:
        for link in plan.scenario.topology.links:
            if link.loss == 1:
                problem = f"a loss of 1 lets nothing pass between {link.a!r} and {link.b!r}"
                raise InputError(problem, "topology", plan.scenario.path)
        try:
            for config in plan.configs.values():
                upstreams(config)
        except InputError as error:
            raise error.within(plan.scenario.path) from None
        if problems := cls.lacks():
            raise InputError("; ".join(problems), "--on mininet")

    async def launch(self) -> None:
        # The builder inherits the limit, and the relay has four descriptors for each link.
        allow_files(256 + 10 * len(self.plan.configs) + 4 * len(self.plan.links))
        plan = self.plan
        await _or_fail(self.sandbox.start(self.topology(), plan.scenario.seed, plan.dilation))
        for name, config in self.plan.configs.items():
            self._hosted[name] = await self._forwarding.open(config)
        await super().launch()

    async def halt(self) -> None:
        await super().halt()
        await self._forwarding.close()
        await self.sandbox.stop()

    def namespace(self, name: str) -> str:
        return self.sandbox.namespace(name)

    def inherited(self, name: str) -> list[int]:
        return [
            *super().inherited(name),
            *(sock.fileno() for sock in self._forwarding.handed[name]),
        ]

    def link_address(self, dialer: str, listener: str) -> str:
        return f"{self.sandbox.address_of[listener, dialer]}:{PORT}"

    def addressed(self, config: NodeConfig, dialed: dict[tuple[str, str], str]) -> NodeConfig:
        config = super().addressed(self._hosted[config.name], dialed)
        # The last is the driver's address again, on the host's loopback, for commands run there.
        own = [*config.addresses, f"0.0.0.0:{PORT}", self.addresses[config.name]]
        neighbours = [replace(n, emulate=False, paced=True) for n in config.neighbours]
        return replace(config, listen=own, neighbours=neighbours)

    async def prompt(self) -> None:
        await _or_fail(self.sandbox.prompt())

    async def counters(self) -> dict[str, Any]:
        """With each interface's counts beside its link's, and the relay's among its sender's."""
        readings = await super().counters()
        measured = await _or_fail(self.sandbox.counters())
        merged = {}
        for name, reading in readings.items():
            node, links = dict(reading["node"]), {}
            for peer, totals in reading["links"].items():
                links[peer] = dict(totals)
                for key, value in measured[name, peer].items():
                    into = links[peer] if key.startswith("interface_") else node
                    into[key] = into.get(key, 0) + value
            merged[name] = reading | {"node": node, "links": links}
        return merged

    def topology(self) -> Topology:
        """The scenario's, and the controller on a host of its own, over a link with no delay."""
        topology = self.plan.scenario.topology
        extra = [
            Link(a, b, cost=0.0, delay=0.0, bandwidth=None, loss=0.0, energy=0.0)
            for a, b in self.plan.links
            if a == CONTROLLER
        ]
        return Topology(list(self.plan.configs), topology.links + extra)


async def _or_fail(work: Awaitable[T]) -> T:
    try:
        return await work
    except SandboxError as error:
        raise RunError(str(error)) from None
