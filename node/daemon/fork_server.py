"""A process that imports the daemon once, and forks one for each order.

Its standard input is a socket to the driver. An order is a `Launch` with descriptors: the log, then
a network namespace if it names one, then those that the daemon inherits. That keeps the key off the
command line. It answers `[pid, None]`, and later `[pid, status]`. When the socket closes, however
the driver ended, it kills the daemons.
"""

import contextlib
import ctypes
import fcntl
import gc
import importlib
import os
import select
import signal
import socket
import sys
import traceback
from collections.abc import Sequence
from typing import NoReturn

import msgspec

from ...protocol.framing import PREFIX
from ...scenario.config.errors import InputError
from ..config import CONTROLLER, NodeConfig
from ..eviction import POLICIES
from ..registry import as_table
from ..strategies import STRATEGIES
from .daemon import Daemon
from .process import die_with_parent, serve_config

_MAX_DESCRIPTORS = 250
_CLONE_NEWNET = 0x40000000


class Launch(msgspec.Struct):
    config: NodeConfig
    daemon: str  # the module and the class, as `MODULE:CLASS`
    in_namespace: bool
    inherited: list[int]  # the numbers that the config gives those descriptors


class ForkServer:
    def __init__(self, driver: socket.socket) -> None:
        self._driver = driver
        self._daemons: set[int] = set()
        self._lifeline, self._held_end = os.pipe()  # closes when this process ends
        self._signals, self._signalled = socket.socketpair()

    def run(self) -> None:
        self._signalled.setblocking(False)
        signal.set_wakeup_fd(self._signalled.fileno(), warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        try:
            while True:
                ready, _, _ = select.select([self._driver, self._signals], [], [])
                if self._signals in ready:
                    self._signals.recv(4096)
                    self._reap()
                if self._driver in ready:
                    self._launch()
        except (EOFError, ConnectionError):
            for pid in self._daemons:
                os.kill(pid, signal.SIGKILL)
            for pid in self._daemons:
                os.waitpid(pid, 0)

    def _launch(self) -> None:
        prefix, descriptors, _, _ = socket.recv_fds(self._driver, 4, _MAX_DESCRIPTORS)
        size = PREFIX.unpack(prefix)[0] if prefix else 1
        text = bytearray()
        while len(text) < size:
            if not (more := self._driver.recv(size - len(text))):
                raise EOFError
            text += more
        launch = msgspec.json.decode(text, type=Launch)
        daemon_type = _import(launch)
        gc.freeze()  # a garbage collection in a daemon would copy every page that it shares
        if (pid := os.fork()) == 0:
            self._become_daemon(launch, daemon_type, descriptors)
        gc.unfreeze()
        for descriptor in descriptors:
            os.close(descriptor)
        self._daemons.add(pid)
        self._tell(pid, None)

    def _reap(self) -> None:
        while self._daemons and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            self._daemons.discard(ended[0])
            self._tell(ended[0], os.waitstatus_to_exitcode(ended[1]))

    def _tell(self, pid: int, status: int | None) -> None:
        self._driver.sendall(msgspec.json.encode([pid, status]) + b"\n")

    def _become_daemon(self, launch: Launch, kind: type[Daemon], given: list[int]) -> NoReturn:
        status = 1
        try:
            die_with_parent()  # a paused daemon would not notice the lifeline closing
            os.setsid()  # Linux may share the processors among sessions, and not among processes
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            for sock in (self._driver, self._signals, self._signalled):
                sock.close()
            os.close(self._held_end)
            log, *given = given
            os.dup2(log, 2)
            if launch.in_namespace:
                _enter_network(given.pop(0))
            _renumber([self._lifeline, log, *given], [0, 1, *launch.inherited])
            status = serve_config(kind, launch.config, tied=True)
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            status = 2
        except BaseException:
            traceback.print_exc()
        finally:
            with contextlib.suppress(OSError, ValueError):
                sys.stdout.flush()
            os._exit(status)


def _import(launch: Launch) -> type[Daemon]:
    """With the built-in kinds that it needs. A plug-in loads in each daemon, on its own."""
    config = launch.config
    for registry, choice in ((STRATEGIES, config.strategy), (POLICIES, config.eviction)):
        if config.name != CONTROLLER and (kind := as_table(choice)["kind"]) in registry.built_in():
            registry.find(kind)
    module, _, name = launch.daemon.partition(":")
    return getattr(importlib.import_module(module), name)


def _enter_network(namespace: int) -> None:
    # `os.setns` came only with Python 3.12.
    if ctypes.CDLL(None, use_errno=True).setns(namespace, _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "cannot enter the host's network namespace")
    os.close(namespace)


def _renumber(descriptors: Sequence[int], numbers: Sequence[int]) -> None:
    """Go through higher numbers, since a descriptor's new number may be in use by another."""
    spares = [fcntl.fcntl(each, fcntl.F_DUPFD, max(numbers) + 1) for each in descriptors]
    for descriptor in descriptors:
        os.close(descriptor)
    for spare, number in zip(spares, numbers, strict=True):
        os.dup2(spare, number)
        os.close(spare)


if __name__ == "__main__":
    die_with_parent()  # if it is stopped, it does not notice the socket closing
    os.set_blocking(0, True)
    ForkServer(socket.socket(fileno=0)).run()
