"""`containers`: a Compose project with a container for each node, reached by published ports."""

import asyncio
import json
import os
import secrets
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ....scenario.config.errors import InputError
from ...export import compose
from ...export.common import KEY, PORT, Export, base_image, daemon, host_names, image_name
from ...export.container_configs import cut_off
from ...network import Findings, RunError
from ...plan import Plan
from ..local import allow_files
from ..processes import ending, log_path
from ..sockets import SocketNetwork
from . import engines

_WATCH = 0.5
_AT_ONCE = 16  # commands to the engine


class ContainerNetwork(SocketNetwork):
    _cleanup: asyncio.subprocess.Process | None = None
    _watcher: asyncio.Task[None] | None = None

    def __init__(self, plan: Plan, logs: Path) -> None:
        super().__init__(plan, logs)
        self.engine = engines.chosen(plan.scenario.table.containers.engine)
        self.project = f"cachemesh-{secrets.token_hex(4)}"
        self._services = host_names(plan)
        self._reserved: dict[str, list[socket.socket]] = {}  # by service, until it starts
        self._containers = {name: f"{self.project}-{s}" for name, s in self._services.items()}
        self._running: set[str] = set()  # those that should be
        self._turn = asyncio.Semaphore(_AT_ONCE)
        self._log = logs / "engine" / f"{self.engine}.log"
        self.warn_of_unapplied("containers", "loss", "queue")
        self.warnings += cut_off(plan)
        if compose.arp_limit() is None:
            self.warnings += compose.arp_shortage(plan, None)

    @classmethod
    def lacks(cls) -> list[str]:
        return [lack] if (lack := engines.lack(None)) else []

    @classmethod
    def examine(cls) -> Findings:
        return Findings(lacks) if (lacks := cls.lacks()) else engines.trial(engines.chosen(None))

    @classmethod
    def check(cls, plan: Plan) -> None:
        compose.check_folders(plan, here=True)
        if lack := engines.lack(plan.scenario.table.containers.engine):
            raise InputError(f"this needs {lack}", "--on containers")
        if (limit := compose.arp_limit()) and (shortage := compose.arp_shortage(plan, limit)):
            raise InputError(shortage[0], "--on containers")

    async def launch(self) -> None:
        allow_files(256 + 5 * len(self.plan.configs))
        context = daemon(self.plan)
        image = image_name(self.plan, context)
        # First, so that an engine that cannot be reached says why, and there is nothing to sweep.
        built = await self._ask_engine("images", "--quiet", image)
        self._log.parent.mkdir(parents=True, exist_ok=True)
        self._folder = Path(tempfile.mkdtemp(prefix=f"{self.project}-"))
        await self._start_cleanup()
        files = compose.project(self.plan, image, run=self.project, free_port=self._reserve_port)
        files[KEY] = self.key.encode()
        Export(files if built else files | context).write(self._folder)
        if not built:
            await self._make(
                f"build the image on {base_image(self.plan)} (containers.base)",
                *(self.engine, "build", "--force-rm", "--tag", image),
                *("--build-arg", f"BASE={base_image(self.plan)}"),
                *("--file", "daemon/Containerfile", "daemon"),
            )
        first, *others = self._services.values()
        if self.engine == "podman":
            # Its Compose starts one service a second. The first of them makes the network.
            await self._up(first)
            starting = [asyncio.create_task(self._up(service)) for service in others]
            try:
                await asyncio.gather(*starting)
            finally:  # after a failure, those that wait their turn would come after the sweep
                for task in starting:
                    task.cancel()
        else:
            await self._up()
        await self._locate(list(self.plan.configs))
        self._watcher = asyncio.create_task(self._watch())

    async def halt(self) -> None:
        self._release_ports(list(self._reserved))
        if self._cleanup is None:
            return
        try:
            if self._watcher is not None:
                self._watcher.cancel()
            await asyncio.gather(*map(self._keep_log, self.addresses))
        finally:
            os.close(self._tie)
        if await self._cleanup.wait():
            raise RunError(f"could not remove the project {self.project}; see {self._log}")

    async def kill(self, name: str) -> None:
        self._running.discard(name)
        await self._ask_engine("kill", self._containers[name])
        await self._ask_engine("wait", self._containers[name])

    async def revive(self, name: str) -> None:
        await self._ask_engine("start", self._containers[name])
        await self._locate([name])  # Docker publishes it on another port

    async def freeze(self, name: str, frozen: bool) -> None:
        # Not `pause`, which needs a cgroup freezer that a user without root may lack.
        signal = "STOP" if frozen else "CONT"
        await self._ask_engine("kill", "--signal", signal, self._containers[name])

    async def _start_cleanup(self) -> None:
        end, self._tie = os.pipe()
        with self._log.open("ab") as log, open(end) as pipe:
            self._cleanup = await asyncio.create_subprocess_exec(
                *(sys.executable, "-I", Path(__file__).with_name("cleanup.py")),
                *(self.engine, self.project, self._folder),
                stdin=pipe,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def _reserve_port(self, service: str) -> int | str:
        """Podman holds no port that it has drawn, so containers that start together can clash."""
        if self.engine != "podman":
            return ""
        sock = socket.create_server(("127.0.0.1", 0))
        self._reserved.setdefault(service, []).append(sock)
        return sock.getsockname()[1]

    def _release_ports(self, services: Iterable[str]) -> None:
        for service in services:
            for sock in self._reserved.pop(service, ()):
                sock.close()

    async def _up(self, *services: str) -> None:
        project = "--project-name", self.project, "--file", compose.FILE
        command = *engines.COMPOSE[self.engine], *project, "up", "--detach", "--no-build", *services
        await self._make("start the containers", *command, services=services)

    async def _make(self, what: str, *command: str, services: Iterable[str] = ()) -> None:
        """A shell holds the cleanup's pipe meanwhile, so that nothing is made after the sweep.

        The command must not: Compose may hand it on to what lasts as long as a container.
        """
        async with self._turn:
            self._release_ports(services)
            with self._log.open("ab") as log:
                # Before 0.24, uvloop's own way leaves spare copies of the pipe in the process.
                process = subprocess.Popen(
                    ["/bin/sh", "-c", '"$@" </dev/null; exit', "sh", *command],
                    cwd=self._folder,
                    stdin=self._tie,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                )
            if await asyncio.to_thread(process.wait):
                raise self._failure(what)

    def _failure(self, what: str) -> RunError:
        lines = self._log.read_text(errors="replace").strip().splitlines() or [""]
        said = next((line for line in reversed(lines) if "error" in line.lower()), lines[-1])
        return RunError(f"{self.engine} could not {what}: {said:.500}; see {self._log}")

    async def _ask_engine(self, *arguments: str, errors: int = subprocess.PIPE) -> bytes:
        async with self._turn:
            process = await asyncio.create_subprocess_exec(
                self.engine,
                *arguments,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=errors,
                start_new_session=True,
            )
            output, complaint = await process.communicate()
        if process.returncode and errors == subprocess.PIPE:
            said = complaint.decode(errors="replace").strip().rpartition("\n")[2]
            raise RunError(f"`{self.engine} {arguments[0]}` failed: {said}")
        return output

    async def _inspect(self, names: Iterable[str]) -> dict[str, Any]:
        wanted = {self._containers[name]: name for name in names}
        found = json.loads(await self._ask_engine("container", "inspect", *wanted))
        return {wanted[container["Name"].lstrip("/")]: container for container in found}

    async def _locate(self, names: list[str]) -> None:
        try:
            containers = await self._inspect(names)
        except RunError:  # podman-compose does not pass on that it failed
            raise self._failure("start the containers") from None
        for name in names:
            state = containers[name]["State"]
            if state["Status"] == "created":
                raise self._failure(f"start the container of {name!r}")
            if not state["Running"]:
                raise RunError(await self._why_ended(name, state))
            port = containers[name]["NetworkSettings"]["Ports"][f"{PORT}/tcp"][0]["HostPort"]
            self.addresses[name] = f"127.0.0.1:{port}"
            self._running.add(name)

    async def _watch(self) -> None:
        """The engine is asked only about nodes that have no connection, so a run pays nothing."""
        while True:
            await asyncio.sleep(_WATCH)
            silent = self._running - {name for name, c in self.clients.items() if c.connected}
            try:
                for name, container in (await self._inspect(silent) if silent else {}).items():
                    if name in self._running and not container["State"]["Running"]:
                        self._running.discard(name)
                        self.broke(await self._why_ended(name, container["State"]))
            except RunError as error:
                self.broke(str(error))
                return

    async def _why_ended(self, name: str, state: dict[str, Any]) -> str:
        log = await self._keep_log(name)
        return ending(name, state["ExitCode"], log)

    async def _keep_log(self, name: str) -> Path:
        log = log_path(self.logs, name)
        container = self._containers[name]
        log.write_bytes(await self._ask_engine("logs", container, errors=subprocess.STDOUT))
        return log
