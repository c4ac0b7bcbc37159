"""Joins a Mininet host's services to the machine, without a route that nodes could use.

A gateway, `/metrics` and the controller's API get a socket of the machine's. The broker and HTTP
origins get a stand-in on the host's loopback, whose connections the driver passes on.
"""

import asyncio
import contextlib
import functools
import socket
from urllib.parse import urlsplit

from msgspec.structs import replace

from ....mininet_topos.sandbox import Sandbox
from ....node.config import NodeConfig
from ....node.daemon.listeners import listen
from ....node.registry import as_table
from ....protocol.addresses import join_address, split_address
from ....scenario.config.errors import InputError
from ....scenario.config.origins import GatewayConfig
from ...bundle.sources import api_of
from ...network import RunError

_BROKER = "127.0.0.2:1883"
_LOOPBACK = {"localhost": "127.0.0.1", "127.0.0.1": "127.0.0.1", "::1": "::1"}
_CHUNK = 1 << 16


def upstreams(config: NodeConfig) -> dict[str, str]:
    """For each of a node's HTTP origins: the stand-in's address, and the server's."""
    found = {}
    for origin in config.http_origins:
        url = urlsplit(origin.url or "")
        if url.hostname not in _LOOPBACK:
            problem = f"a Mininet host reaches only servers on localhost, and not {origin.url}"
            raise InputError(problem, f"the origins of {config.name!r}")
        port = url.port or (443 if url.scheme == "https" else 80)
        found[join_address(_LOOPBACK[url.hostname], port)] = join_address(url.hostname, port)
    return found


class PortForwarding:
    def __init__(self, sandbox: Sandbox) -> None:
        self.handed: dict[str, list[socket.socket]] = {}  # for each node's daemon to inherit
        self._sandbox = sandbox
        self._servers: list[asyncio.Server] = []
        self._calls: set[asyncio.Task[None]] = set()

    async def open(self, config: NodeConfig) -> NodeConfig:
        """Return the config that the daemon must have on its host."""
        self.handed[config.name] = []
        try:
            for inside, outside in upstreams(config).items():
                await self._stand_in(config.name, inside, outside)
            if config.mqtt and not config.mqtt.broker.startswith("unix:"):
                await self._stand_in(config.name, _BROKER, config.mqtt.broker)
                config = replace(config, mqtt=replace(config.mqtt, broker=_BROKER))
            if config.metrics:
                config = replace(config, metrics=self._hand(config.name, config.metrics))
            if api := api_of(config):
                handed = {"api": self._hand(config.name, api)}
                config = replace(config, strategy=as_table(config.strategy) | handed)
            if gateway := config.gateway:
                gateway = GatewayConfig(listen=gateway) if isinstance(gateway, str) else gateway
                # Whether it may be public was settled for the address that this socket has.
                gateway = replace(
                    gateway, listen=self._hand(config.name, gateway.listen), public=True
                )
                config = replace(config, gateway=gateway)
        except InputError as error:
            raise RunError(f"node {config.name!r}: {error.problem}") from None
        return config

    async def close(self) -> None:
        for server in self._servers:
            server.close()
        for sockets in self.handed.values():
            for sock in sockets:
                sock.close()
        for call in self._calls:
            call.cancel()
        await asyncio.gather(*self._calls, return_exceptions=True)

    def _hand(self, node: str, address: str) -> str:
        if address.startswith("unix:"):
            return address
        self.handed[node].append(sock := listen(address, keyed=True))
        return f"fd:{sock.fileno()}"

    async def _stand_in(self, node: str, inside: str, outside: str) -> None:
        with self._sandbox.on_host(node):
            sock = listen(inside, keyed=True)
        accept = functools.partial(self._accept, outside)
        self._servers.append(await asyncio.start_server(accept, sock=sock))

    def _accept(
        self, outside: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        call = asyncio.create_task(_pass_on(outside, reader, writer))
        self._calls.add(call)
        call.add_done_callback(self._calls.discard)


async def _pass_on(
    outside: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    with contextlib.closing(writer), contextlib.suppress(OSError):
        far_reader, far_writer = await asyncio.open_connection(*split_address(outside))
        await asyncio.gather(_copy(reader, far_writer), _copy(far_reader, writer))


async def _copy(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with contextlib.closing(writer), contextlib.suppress(OSError):
        while (chunk := await reader.read(_CHUNK)) and not writer.is_closing():
            writer.write(chunk)
            await writer.drain()
