"""A Mininet in namespaces of its own, seen from outside. Nothing here imports Mininet."""

import asyncio
import contextlib
import functools
import importlib.util
import os
import shutil
import signal
import subprocess
import sys
import termios
from collections.abc import Callable, Iterator
from multiprocessing import Pipe
from multiprocessing.reduction import send_handle
from pathlib import Path
from typing import Any

from ..scenario.topology.topology import Topology
from .kernel import network_of

_PACKAGES = {
    "mnexec": "mininet",
    "ifconfig": "net-tools",
    "ip": "iproute2",
    "tc": "iproute2",
    "setpriv": "util-linux",
    "unshare": "util-linux",
}
_ISOLATED = ["unshare", "--net", "--pid", "--mount-proc", "--fork", "--kill-child"]
_GRACE = 10.0


def lacks() -> list[str]:
    """What this machine lacks, each with what to do about it."""
    if sys.platform != "linux":
        return ["Mininet needs Linux"]
    problems = []
    if os.geteuid() != 0:
        problems.append("Mininet needs root: run the command with sudo")
    if importlib.util.find_spec("mininet") is None:
        problems.append("Mininet's library is missing: pip install mininet setuptools")
    # A user's PATH often leaves out the folders that root's has.
    path = os.environ.get("PATH", os.defpath) + (":/usr/sbin:/sbin" if os.geteuid() else "")
    if absent := [tool for tool in _PACKAGES if shutil.which(tool, path=path) is None]:
        packages = " ".join(dict.fromkeys(_PACKAGES[tool] for tool in absent))
        problems.append(
            f"not on the PATH: {', '.join(absent)}: apt install --no-install-recommends {packages}"
        )
    if not problems and (refusal := _refusal()):
        problems.append(f"cannot make namespaces ({refusal}): a container needs --privileged")
    return problems


@functools.cache
def _refusal() -> str:
    tried = subprocess.run([*_ISOLATED, "true"], capture_output=True, text=True)
    return (tried.stderr.strip() or "unshare failed") if tried.returncode else ""


class SandboxError(Exception):
    """The process that owns the Mininet has ended."""


class Sandbox:
    """`ended` is told why, if the Mininet ends before `stop` is called."""

    _process: asyncio.subprocess.Process | None = None
    address_of: dict[tuple[str, str], str]  # of a node, on its link to another

    def __init__(self, log: Path, ended: Callable[[str], None]) -> None:
        self._log = log
        self._ended = ended
        self._turn = asyncio.Lock()

    async def start(self, topology: Topology, seed: int, dilation: float = 1.0) -> None:
        self._log.parent.mkdir(parents=True, exist_ok=True)
        self._control, theirs = Pipe()
        with theirs, self._log.open("ab") as log:
            self._process = await asyncio.create_subprocess_exec(
                # The builder also ends when its pipe closes, but not while it is stopped.
                *("setpriv", "--pdeathsig", "KILL", *_ISOLATED),
                *(sys.executable, "-P", "-u", "-m", f"{__package__}.builder", str(theirs.fileno())),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self._proc = f"/proc/{self._process.pid}/root/proc"  # its own, which its hosts are in
        self._why = asyncio.create_task(self._watch(self._process))
        self._pids, self.address_of = await self._ask("build", topology, seed, dilation)

    async def stop(self) -> None:
        if self._process is None:
            return
        self._why.cancel()
        self._control.close()
        try:
            await asyncio.wait_for(self._process.wait(), _GRACE)
        except TimeoutError:
            self._process.kill()
            await self._process.wait()

    def namespace(self, node: str) -> str:
        """The path of the network namespace of that node's host."""
        return f"{self._proc}/{self._pids[node]}/ns/net"

    def on_host(self, node: str) -> contextlib.AbstractContextManager[None]:
        """A socket that is made inside this belongs to that node's host."""
        return network_of(self._pids[node], self._proc)

    async def counters(self) -> dict[tuple[str, str], dict[str, float]]:
        """For each sender and receiver: the interface's, and the relay's if it carries the link."""
        return await self._ask("counters")

    async def prompt(self) -> None:
        """Mininet's own, on this process's standard streams, until the user leaves it."""
        with _terminal_lent(lambda: self._control.send(("interrupt",))):
            await self._ask("prompt", streams=(0, 1, 2))

    async def _ask(self, *order: Any, streams: tuple[int, ...] = ()) -> Any:
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        async with self._turn:
            try:
                self._control.send(order)
                for stream in streams:
                    send_handle(self._control, stream, 0)
                loop.add_reader(number := self._control.fileno(), readable.set)
                try:
                    await readable.wait()
                finally:
                    loop.remove_reader(number)
                os.set_blocking(number, True)  # the loop changed that
                return self._control.recv()
            except (EOFError, OSError):
                raise SandboxError(await asyncio.shield(self._why)) from None

    async def _watch(self, process: asyncio.subprocess.Process) -> str:
        status = await process.wait()
        last = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
        why = f"Mininet ended ({last if status > 0 else 'killed'}); see {self._log}"
        self._ended(why)
        return why


@contextlib.contextmanager
def _terminal_lent(interrupt: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C goes to the prompt meanwhile, and the terminal's modes are put back afterwards."""
    modes = termios.tcgetattr(0) if os.isatty(0) else None
    former = signal.signal(signal.SIGINT, lambda *_: interrupt())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, former)
        if modes is not None:
            with contextlib.suppress(termios.error):  # the terminal has hung up
                termios.tcsetattr(0, termios.TCSANOW, modes)
