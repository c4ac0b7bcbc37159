"""Daemons as processes of this machine, which cannot outlive their driver."""

import asyncio
import contextlib
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

import msgspec

from ...node.config import CONTROLLER, NodeConfig
from ...node.daemon.fork_server import Launch
from ...node.plug_in_errors import OPENING
from ...protocol.framing import PREFIX

_GRACE = 3.0
_CLASSES = "cachemesh.node.daemon.daemon:Daemon", "cachemesh.controller.daemon:ControllerDaemon"


def daemon_module(name: str) -> str:
    return f"cachemesh.{'controller' if name == CONTROLLER else 'node'}"


def log_path(logs: Path, name: str) -> Path:
    return logs / f"{quote(name, safe='@')[:240]}.log"


def ending(name: str, status: int, log: Path) -> str:
    how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
    text = log.read_text(errors="replace").strip()
    _, failed, how_it_failed = text.rpartition(f"error: {OPENING}")
    if failed and status == 1:
        return OPENING + how_it_failed
    last = text.rpartition("\n")[2]
    said = f" ({last})" if last and status > 0 else ""
    return f"node {name!r} {how}{said}; see {log}"


class Daemons:
    """`ended` is told why, if a daemon ends before it is stopped."""

    def __init__(self, logs: Path, ended: Callable[[str], None]) -> None:
        self.logs = logs
        self.pids: dict[str, int] = {}  # of those that run, by name
        self._ended = ended
        self._server: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()
        self._launching: tuple[str, asyncio.Future[None]] | None = None
        self._stopping: dict[str, asyncio.Future[None]] = {}

    async def start(
        self, config: NodeConfig, inherited: Sequence[int], namespace: str | None = None
    ) -> None:
        """`inherited` descriptors keep their numbers. `namespace` is the path of a network's."""
        self.logs.mkdir(parents=True, exist_ok=True)
        loop, kind = asyncio.get_running_loop(), _CLASSES[config.name == CONTROLLER]
        launch = Launch(config, kind, namespace is not None, list(inherited))
        text = msgspec.json.encode(launch)
        async with self._turn:
            if self._server is None:
                await self._start_server()
            self._launching = config.name, (forked := loop.create_future())
            with contextlib.ExitStack() as files, contextlib.suppress(ConnectionError):
                opened: list[BinaryIO] = [
                    files.enter_context(log_path(self.logs, config.name).open("ab"))
                ]
                if namespace is not None:
                    opened.append(files.enter_context(open(namespace, "rb")))
                descriptors = [*(file.fileno() for file in opened), *inherited]
                socket.send_fds(self._orders, [PREFIX.pack(len(text))], descriptors)
                await loop.sock_sendall(self._orders, text)
            await asyncio.wait([forked, self._listener], return_when=asyncio.FIRST_COMPLETED)

    def send_signal(self, name: str, number: signal.Signals) -> None:
        if name in self.pids:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pids[name], number)

    async def stop(self, name: str, number: signal.Signals = signal.SIGTERM) -> None:
        if name not in self.pids:
            return
        gone = self._stopping.setdefault(name, asyncio.get_running_loop().create_future())
        self.send_signal(name, number)
        self.send_signal(name, signal.SIGCONT)
        either = [gone, self._listener]
        await asyncio.wait(either, timeout=_GRACE, return_when=asyncio.FIRST_COMPLETED)
        if not gone.done():
            self.send_signal(name, signal.SIGKILL)
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)

    async def stop_all(self) -> None:
        if self._server is None:
            return
        await asyncio.gather(*map(self.stop, list(self.pids)))
        self._listener.cancel()
        await asyncio.wait([self._listener])
        self._orders.close()
        await self._server.wait()
        self._server = None

    async def _start_server(self) -> None:
        self._orders, theirs = socket.socketpair()
        self._orders.setblocking(False)
        with theirs:
            self._server = await asyncio.create_subprocess_exec(
                # -P, so that a folder of the user's is never imported in place of a package.
                *(sys.executable, "-P", "-m", Launch.__module__),
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                start_new_session=True,  # Ctrl-C is for the driver, which then stops the daemons
            )
        self._listener = asyncio.create_task(self._listen(self._server))

    async def _listen(self, server: asyncio.subprocess.Process) -> None:
        loop, unread = asyncio.get_running_loop(), b""
        with contextlib.suppress(ConnectionError):
            while data := await loop.sock_recv(self._orders, 65536):
                *lines, unread = (unread + data).split(b"\n")
                for line in lines:
                    self._hear(*msgspec.json.decode(line))
        self.pids.clear()
        said = (await server.communicate())[1].decode(errors="replace").strip().rpartition("\n")[2]
        self._ended(f"the process that starts the daemons ended ({said or 'killed'})")

    def _hear(self, pid: int, status: int | None) -> None:
        if status is None:
            assert self._launching is not None
            name, forked = self._launching
            self.pids[name] = pid
            forked.set_result(None)
            return
        name = next(name for name, own in self.pids.items() if own == pid)
        del self.pids[name]
        if name in self._stopping:
            self._stopping.pop(name).set_result(None)
        else:
            self._ended(ending(name, status, log_path(self.logs, name)))
