"""Runs on a lab machine: keeps its daemons, and sends and times their requests on its own clock.

It lasts as long as the driver does. When its input closes, or stays silent for a lease, it ends
the daemons and removes the folder that it worked in.
"""

import asyncio
import contextlib
import functools
import inspect
import ipaddress
import os
import signal
import socket
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import msgspec
import uvloop
from msgspec.structs import replace

from ....node.config import NodeConfig
from ....node.daemon.listeners import address_of, listen
from ....node.daemon.precise_timer import PreciseTimer
from ....node.timers import Timers
from ....protocol.addresses import dial, join_address, split_address
from ....protocol.client import Client
from ....protocol.commands import COMMANDS
from ....protocol.errors import ConnectError, ProtocolError
from ....protocol.timebase import REAL_TIME, Timebase
from ....scenario.config.errors import InputError
from ....scenario.workload.workload import Request
from ...measurement import Measurement, Outcome
from ..processes import Daemons, log_path
from .channel import Channel

_FIRST_LEASE = 30.0  # until the driver has named one
_DIAL_TIMEOUT = 5.0
_LOG_STEP = 16_384
_COMMANDS = {command.__name__: command for command in COMMANDS}


class Agent:
    """The driver sends `[number, method, *arguments]`, and gets `[number, error, result]`."""

    def __init__(self, channel: Channel, folder: Path) -> None:
        self._channel = channel
        self._folder = folder
        self._addresses: dict[str, str] = {}
        self._sockets: dict[str, socket.socket] = {}  # until their daemons have them
        self._configs: dict[str, NodeConfig] = {}
        self._daemons = Daemons(folder, self._ended)
        self._clients: dict[str, Client] = {}
        self._logged: dict[str, int] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._owed = 0  # answers that the driver waits for
        self._timers = Timers()
        self._alarm = PreciseTimer(self._rang, REAL_TIME)  # the driver names real instants
        self._timebase = REAL_TIME  # the daemons'

    async def serve(self) -> None:
        try:
            async for frame in self._channel.frames():
                for number, method, *arguments in frame:
                    self._begin(number, method, arguments)
                if not self._owed:
                    self._channel.acknowledge()
        finally:
            for task in self._tasks:
                task.cancel()
            await self.halt()

    def lease(self, seconds: float) -> None:
        self._channel.lease = seconds

    def clock(self) -> float:
        return time.monotonic()

    def logs(self) -> dict[str, bytes]:
        """Some of what each daemon has logged since the last call."""
        news = {}
        for name in self._configs:
            with (
                contextlib.suppress(FileNotFoundError),
                log_path(self._folder, name).open("rb") as log,
            ):
                log.seek(self._logged.get(name, 0))
                if text := log.read(_LOG_STEP):
                    news[name], self._logged[name] = text, log.tell()
        return news

    def open(self, names: list[str], host: str, first_port: int | None) -> dict[str, int]:
        """Listen for each node, so that all addresses are known before any daemon starts."""
        host, ports = _interface(host), {}
        for index, name in enumerate(names):
            port = first_port + index if first_port else 0
            self._sockets[name] = listen(join_address(host, port), keyed=True)
            self._addresses[name] = address_of(self._sockets[name])
            ports[name] = self._sockets[name].getsockname()[1]
        return ports

    async def reach(self, address: str) -> str:
        """Why this machine cannot connect there, if it cannot."""
        try:
            async with asyncio.timeout(_DIAL_TIMEOUT):
                await dial(address, _HangUp)
        except OSError as error:
            return error.strerror or "no answer"
        return ""

    async def launch(
        self, configs: list[bytes], plugins: dict[str, bytes], environment: dict[str, str]
    ) -> None:
        os.environ.update(environment)
        for name, content in plugins.items():
            (self._folder / name).write_bytes(content)
        for text in configs:
            config = msgspec.json.decode(text, type=NodeConfig)
            self._configs[config.name], self._timebase = config, Timebase(config.dilation)
            await self.revive(config.name)

    async def revive(self, name: str) -> None:
        with self._sockets.pop(name, None) or listen(self._addresses[name], keyed=True) as sock:
            config = replace(self._configs[name], listen=f"fd:{sock.fileno()}")
            await self._daemons.start(config, [sock.fileno()])

    async def kill(self, name: str) -> None:
        await self._daemons.stop(name, signal.SIGKILL)

    def freeze(self, name: str, frozen: bool) -> None:
        self._daemons.send_signal(name, signal.SIGSTOP if frozen else signal.SIGCONT)

    async def halt(self) -> None:
        await self._daemons.stop_all()

    async def connect(self, name: str) -> None:
        host, port = split_address(self._addresses[name])
        address = join_address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port)
        client = await Client(address, self._configs[name].key, timebase=self._timebase).connect()
        if name in self._clients:
            self._clients[name].close()
        self._clients[name] = client

    async def command(self, name: str, kind: str, fields: list[Any]) -> tuple[Any, int]:
        """The answer, and the bytes of all commands and answers on this connection."""
        client = self._clients[name]
        if not client.connected:
            raise ConnectError(f"node {name!r} has closed its connection")
        return await client.command(_COMMANDS[kind], *fields), client.command_bytes

    def _begin(self, number: int, method: str, arguments: list[Any]) -> None:
        self._owed += 1
        if method == "fetch":
            self._fetch(number, *arguments)
        else:
            task = asyncio.create_task(self._answer(number, method, arguments))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

    def _reply(self, number: int, error: str | None, result: Any) -> None:
        self._owed -= 1
        self._channel.send(number, error, result)

    async def _answer(self, number: int, method: str, arguments: list[Any]) -> None:
        try:
            result = getattr(self, method)(*arguments)
            self._reply(number, None, await result if inspect.iscoroutine(result) else result)
        except (ConnectError, ProtocolError) as error:
            self._reply(number, type(error).__name__, str(error))
        except Exception as error:
            problem = error.problem if isinstance(error, InputError) else repr(error)
            self._reply(number, "RunError", problem)

    def _fetch(
        self, number: int, fields: list[Any], name: str, timeout: float, due: float | None
    ) -> None:
        if due is None or due <= time.monotonic():
            self._send(number, Request(*fields), name, timeout, due)
        else:
            self._timers.set(due, self._send, (number, Request(*fields), name, timeout, due))
            self._alarm.ring_by(due)

    def _send(
        self, number: int, request: Request, name: str, timeout: float, due: float | None
    ) -> None:
        done = functools.partial(self._report, number)
        start = (time.monotonic() if due is None else due) / self._timebase.dilation
        download = Measurement(request, name, start, self._timebase.now, done)
        download.start(self._clients[request.node].consumer, timeout)

    def _report(self, number: int, outcome: Outcome) -> None:
        """Without `due`, which is a reading of this machine's clock: only durations leave it."""
        self._reply(number, None, outcome[2:])

    def _ended(self, why: str) -> None:
        self._channel.send(0, None, why.rsplit("; see ", 1)[0])

    def _rang(self) -> None:
        self._timers.run(time.monotonic())
        self._alarm.ring_by(self._timers.next)


class _HangUp(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


def _interface(host: str) -> str:
    """Only the address that others dial, if it is this machine's own and not a name or a NAT's."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with contextlib.suppress(OSError, ValueError), socket.socket(family) as trial:
        trial.bind((str(ipaddress.ip_address(host)), 0))
        return host
    return "::" if ":" in host else "0.0.0.0"


async def _main(folder: Path) -> None:
    loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, lambda: reader.set_exception(ConnectionError()))
    print("cachemesh {}", flush=True)
    await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(reader), sys.stdin)
    output, _ = await loop.connect_write_pipe(asyncio.Protocol, sys.stdout)
    with contextlib.suppress(TimeoutError):
        await Agent(Channel(reader, output, _FIRST_LEASE), folder).serve()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="cachemesh-") as working:
        os.chdir(working)  # where daemons find their plug-ins
        uvloop.run(_main(Path(working)))
