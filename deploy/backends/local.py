"""`local`: a process for each node on loopback, with links emulated in the sender."""

import resource
import signal
import socket
from pathlib import Path
from typing import ClassVar

from msgspec.structs import replace

from ...node.config import CONTROLLER, NodeConfig
from ...node.daemon.listeners import address_of, listen
from ..network import RunError
from ..plan import Plan
from .processes import Daemons
from .sockets import SocketNetwork


class LocalNetwork(SocketNetwork):
    unapplied: ClassVar[tuple[str, ...]] = ("loss", "queue")

    def __init__(self, plan: Plan, logs: Path) -> None:
        super().__init__(plan, logs)
        self.daemons = Daemons(logs, self.broke)
        self._configs: dict[str, NodeConfig] = {}  # with their addresses
        # Opened here and handed down, so that every address is known before any daemon starts.
        self._sockets: dict[str, socket.socket] = {}
        self.warn_of_unapplied("local", *self.unapplied)

    def namespace(self, name: str) -> str | None:
        """The path of the network namespace that a daemon runs in, if not in this one."""
        return None

    def inherited(self, name: str) -> list[int]:
        """The descriptors that a daemon is handed."""
        return [self._sockets[name].fileno()]

    def link_address(self, dialer: str, listener: str) -> str:
        return self.addresses[listener]

    async def launch(self) -> None:
        allow_files(256 + 4 * len(self.plan.configs))
        for name in self.plan.configs:
            self._sockets[name] = listen("127.0.0.1:0", keyed=True)
            self.addresses[name] = address_of(self._sockets[name])
        dialed = {pair: self.link_address(*pair) for pair in self.plan.links}
        for name, config in self.plan.configs.items():
            self._configs[name] = self.addressed(config, dialed)
        # Those that listen come first, so that each dial is answered at once.
        for name in sorted(
            self._configs, key=lambda name: (name != CONTROLLER, name), reverse=True
        ):
            await self.revive(name)

    async def halt(self) -> None:
        await self.daemons.stop_all()
        for sock in self._sockets.values():
            sock.close()

    async def kill(self, name: str) -> None:
        await self.daemons.stop(name, signal.SIGKILL)

    async def revive(self, name: str) -> None:
        await self.daemons.start(self._configs[name], self.inherited(name), self.namespace(name))

    async def freeze(self, name: str, frozen: bool) -> None:
        self.daemons.send_signal(name, signal.SIGSTOP if frozen else signal.SIGCONT)

    def addressed(self, config: NodeConfig, dialed: dict[tuple[str, str], str]) -> NodeConfig:
        name = config.name
        neighbours = [replace(n, address=dialed.get((name, n.name))) for n in config.neighbours]
        own = f"fd:{self._sockets[name].fileno()}"
        return replace(config, key=self.key, listen=own, neighbours=neighbours)


def allow_files(needed: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < needed:
        if hard != resource.RLIM_INFINITY and hard < needed:
            raise RunError(f"this network needs {needed} open files, and `ulimit -Hn` is {hard}")
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
