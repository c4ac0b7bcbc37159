"""One machine as the driver sees it: an `ssh` or `srun` process with an agent at its other end."""

import asyncio
import contextlib
import functools
import io
import itertools
import json
import re
import threading
import time
import zipfile
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Self

from ....protocol.client import Client
from ....protocol.commands import Command
from ....protocol.errors import ConnectError, ProtocolError
from ....scenario.hosts import MachineTable
from ...bundle.packages import Python, packages_for
from ...bundle.sources import digest, source
from ...network import RunError
from ..processes import log_path
from .channel import BEAT, Channel

OLDEST = (3, 11)
RUN_BOOTSTRAP = """-c 'import sys; exec(eval(sys.stdin.readline()))'"""

_AFTERWORD = re.compile(r"srun: error: \S+: task 0: Exited")  # it follows the line that says why
_INSTALL_TIMEOUT = 600.0
_GRACE = 5.0
_READINGS = 16  # of the agent's clock, few enough that drift between them does not matter
_ERRORS = {error.__name__: error for error in (ConnectError, ProtocolError)}
_BUNDLING = threading.Lock()

Reply = Callable[[str | None, Any], None]  # the kind of error, if any, and the result


class Launcher(NamedTuple):
    """A command that runs Python with `RUN_BOOTSTRAP` there, and carries its standard streams."""

    command: list[str]
    environment: dict[str, str] | None = None


class Machine:
    """`broke` is told why, if the machine or one of its daemons is lost before `close`."""

    _channel: Channel
    _reader: asyncio.StreamReader
    _writer: asyncio.StreamWriter
    _process: asyncio.subprocess.Process | None = None

    def __init__(
        self,
        table: MachineTable,
        nodes: list[str],
        launcher: Launcher,
        logs: Path,
        broke: Callable[[str], None],
    ) -> None:
        self.table = table
        self.nodes = nodes
        self.name = table.ssh
        self.address = table.address or ""
        self.python = ""
        self.processors = 0  # that its daemons may use
        self.lost = "it has not started"
        self._logs = logs
        self._launcher = launcher
        self._log = log_path(logs / launcher.command[0], self.name)
        self._broke = broke
        self._numbers = itertools.count(1)
        self._waiting: dict[int, Reply] = {}
        self._readings: deque[tuple[float, float]] = deque(maxlen=_READINGS)
        self._tasks: list[asyncio.Task[None]] = []

    @property
    def round_trip(self) -> float:
        return min(self._readings)[0]

    def its_time(self, ours: float) -> float:
        """Right to within half a round trip. It says when to send, and is in no latency."""
        return ours + min(self._readings)[1]

    async def open(
        self, packages: tuple[str, ...], lease: float, logins: asyncio.Semaphore
    ) -> None:
        """Log in, install the daemon unless it is there, and start the agent."""
        try:
            async with logins, asyncio.timeout(_INSTALL_TIMEOUT):
                found = await self._log_in()
            async with asyncio.timeout(_INSTALL_TIMEOUT):
                await self._install(found, packages)
        except TimeoutError:
            raise self._error(f"it did not install in {_INSTALL_TIMEOUT:.0f} s") from None
        except RunError as error:
            raise self._error(str(error)) from None
        self.lost = ""
        self._channel = Channel(self._reader, self._writer.transport, lease)
        self._tasks = [asyncio.create_task(work) for work in (self._listen(), self._beat())]
        await self.call("lease", lease)
        for _ in range(4):
            await self._read_clock()

    async def close(self) -> None:
        if self._process is None:
            return
        self._broke = lambda why: None
        with contextlib.suppress(RunError, TimeoutError):
            async with asyncio.timeout(2 * _GRACE):
                await self.call("halt")
                while await self._collect_logs():
                    pass
        for task in self._tasks:
            task.cancel()
        self._writer.close()
        try:
            await asyncio.wait_for(self._process.wait(), _GRACE)
        except TimeoutError:
            self._process.kill()
            await self._process.wait()

    def send(self, reply: Reply, method: str, *arguments: Any) -> None:
        number = next(self._numbers)
        self._waiting[number] = reply
        self._channel.send(number, method, *arguments)

    async def call(self, method: str, *arguments: Any) -> Any:
        """What that method of the agent returns."""
        if self.lost:
            raise self._error(self.lost)
        answer: asyncio.Future[tuple[Any, ...]] = asyncio.get_running_loop().create_future()
        self.send(lambda *r: None if answer.done() else answer.set_result(r), method, *arguments)
        error, result = await answer
        if error is None:
            return result
        raise _ERRORS[error](result) if error in _ERRORS else self._error(result)

    async def _log_in(self) -> dict[str, Any]:
        """Return what the bootstrap found there."""
        self._log.parent.mkdir(parents=True, exist_ok=True)
        with self._log.open("ab") as log:
            self._process = process = await asyncio.create_subprocess_exec(
                *self._launcher.command,
                env=self._launcher.environment,
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                stderr=log,
                start_new_session=True,  # Ctrl-C is for the driver, which then collects the logs
            )
        assert process.stdin is not None and process.stdout is not None
        self._reader, self._writer = process.stdout, process.stdin
        bootstrap = Path(__file__).with_name("bootstrap.py").read_text()
        return await self._ask(f"{bootstrap!r}\n".encode())

    async def _install(self, found: dict[str, Any], packages: tuple[str, ...]) -> None:
        self.python = ".".join(map(str, found["version"]))
        self.address, self.processors = self.address or found["address"], found["processors"]
        if tuple(found["version"]) < OLDEST:
            raise RunError(
                f"its Python is {self.python}, and a daemon needs {OLDEST[0]}.{OLDEST[1]} or "
                "later; set python to a newer one"
            )
        python = Python(tuple(found["version"]), found["system"], found["processor"], found["libc"])
        name, archive = await asyncio.to_thread(_bundle, python, packages)
        present = (await self._ask(f"{name}\n".encode()))["installed"]
        await self._ask(b"" if present else b"%d\n%s" % (len(archive), archive))

    async def _ask(self, text: bytes) -> dict[str, Any]:
        """The bootstrap's next line."""
        if not self._writer.is_closing():
            self._writer.write(text)
        while line := await self._reader.readline():
            if line.startswith(b"cachemesh {"):
                return json.loads(line.removeprefix(b"cachemesh "))
        raise RunError(await self._last_words())

    async def _last_words(self) -> str:
        assert self._process is not None
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._process.wait(), _GRACE)
        lines = self._log.read_text(errors="replace").strip().splitlines()
        said = next((line for line in reversed(lines) if not _AFTERWORD.match(line)), "")
        if self._process.returncode == 127:
            return f"it has no such Python ({said}); set python to one that it has"
        return f"{self._launcher.command[0]} ended ({said or f'status {self._process.returncode}'})"

    async def _listen(self) -> None:
        try:
            async for frame in self._channel.frames():
                for number, error, result in frame:
                    if number:
                        self._waiting.pop(number)(error, result)
                    else:
                        self._broke(f"{self._error(result)}; see {self._logs}")
                if self._waiting:
                    self._channel.acknowledge()
            self.lost = await self._last_words()
        except TimeoutError:
            self.lost = f"it was silent for {self._channel.lease:g} s"
            assert self._process is not None
            with contextlib.suppress(ProcessLookupError):
                self._process.kill()
        self._broke(str(self._error(self.lost)))
        while self._waiting:
            self._waiting.popitem()[1]("RunError", self.lost)

    async def _beat(self) -> None:
        with contextlib.suppress(RunError):
            while True:
                await self._read_clock()
                await self._collect_logs()
                await asyncio.sleep(BEAT)

    async def _read_clock(self) -> None:
        sent = time.monotonic()
        theirs = await self.call("clock")
        back = time.monotonic()
        self._readings.append((back - sent, theirs - (sent + back) / 2))

    async def _collect_logs(self) -> bool:
        """All along, so that a machine that is lost has still left its logs."""
        news = await self.call("logs")
        for name, text in news.items():
            with log_path(self._logs, name).open("ab") as log:
                log.write(text)
        return bool(news)

    def _error(self, problem: str) -> RunError:
        return RunError(f"machine {self.name!r}: {problem}")


class RemoteClient(Client):
    """Gives commands to a node through its machine's agent, so the driver need not reach it."""

    _open = False

    def __init__(self, machine: Machine, node: str, address: str) -> None:
        super().__init__(address, "")
        self.node = node
        self._machine = machine

    async def connect(self) -> Self:
        await self._machine.call("connect", self.node)
        self._open = True
        return self

    def close(self) -> None:
        self._open = False

    @property
    def connected(self) -> bool:
        return self._open and not self._machine.lost

    def tell(self, kind: type[Command], *fields: Any) -> Command:
        self._machine.send(lambda *reply: None, "command", self.node, kind.__name__, fields)
        return kind(0, *fields)

    async def command(self, kind: type[Command], *fields: Any) -> Any:
        try:
            body, size = await self._machine.call("command", self.node, kind.__name__, fields)
        except ConnectError:
            self._open = False
            raise
        self.commands += 2
        self.command_bytes = size
        return body


def _bundle(python: Python, packages: tuple[str, ...]) -> tuple[str, bytes]:
    """The digest and the archive of all that a machine is given."""
    with _BUNDLING:  # so that machines that are alike wait for one, and do not each make their own
        return _archive(python, packages)


@functools.cache
def _archive(python: Python, packages: tuple[str, ...]) -> tuple[str, bytes]:
    files, buffer = source() | packages_for(python, packages), io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return digest(files), buffer.getvalue()
