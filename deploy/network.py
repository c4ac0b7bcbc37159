"""What every back end offers the lab."""

import asyncio
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

from ..protocol.consumer import Consumer
from ..protocol.names import full_name
from ..scenario.faults import Fault, Health
from ..scenario.loading import Scenario
from ..scenario.workload.workload import Request
from .faults.counter_archive import CounterArchive
from .measurement import NODE_DOWN, WRONG_BYTES, Done, Measurement, Outcome
from .plan import Plan

__all__ = ["NODE_DOWN", "WRONG_BYTES", "Done", "Findings", "Network", "Outcome", "RunError"]

T = TypeVar("T")

_NAMES = 4096  # popular objects are most of a workload


class RunError(Exception):
    """The network could not be started, or broke while it ran."""


class Findings(NamedTuple):
    lacks: list[str]
    unchecked: str = ""  # what could not be tried, and why


class Network:
    """Inside `async with`, the network is up and its routes have converged."""

    simulated: ClassVar[bool] = False
    one_machine: ClassVar[bool] = True  # the nodes share the driver's processors
    dilates: ClassVar[bool] = True  # the driver starts the nodes, and so sets their clocks
    lead = 0.0  # how long before it is due a request must be handed to `fetch`

    def __init__(self, plan: Plan, logs: Path) -> None:
        self.plan = plan
        self.logs = logs
        self.warnings: list[str] = []
        self.health = Health()
        self.archive = CounterArchive()
        self._clock: tuple[float, bool, float] | None = None  # as last set, and when
        catalog = plan.scenario.workload.catalog
        self.wire_name = functools.lru_cache(_NAMES)(lambda n: full_name(catalog[n].origin, n))
        self._timeout = plan.scenario.workload.table.timeout
        if self.simulated and any(
            c.gateway or c.folder_origins or c.http_origins for c in plan.configs.values()
        ):
            self.warnings.append("a simulated network opens no gateway, folder or URL")

    @classmethod
    def lacks(cls) -> list[str]:
        """What this machine lacks for the back end, each with what to do about it."""
        return []

    @classmethod
    def examine(cls) -> Findings:
        """For `doctor`, which may take longer over it than the start of a run."""
        return Findings(cls.lacks())

    @classmethod
    def check(cls, plan: Plan) -> None:
        """Raise if this back end cannot run the plan. Nothing has been started or written yet."""

    @classmethod
    def notices(cls, scenario: Scenario) -> list[str]:
        """What a reader of this back end's results should know."""
        return []

    @classmethod
    def shapes_links(cls, plan: Plan) -> bool:
        """Whether the links' delays and bandwidths are ours to set, and so to dilate."""
        return True

    async def __aenter__(self) -> Self:
        try:
            await self.start()
        except BaseException:
            await self.stop()
            raise
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self.stop()

    async def start(self) -> None:
        raise NotImplementedError

    async def stop(self) -> None:
        """Leave nothing behind, even after a start that got only half way."""

    def now(self) -> float:
        raise NotImplementedError

    def call_at(self, when: float, action: Callable[[], None]) -> None:
        raise NotImplementedError

    async def wait(self, future: asyncio.Future[T]) -> T:
        """Let the network run until the future is done. Raises `RunError` if a node crashes."""
        raise NotImplementedError

    def consumer(self, node: str) -> Consumer:
        raise NotImplementedError

    def fetch(self, request: Request, due: float | None, done: Done) -> None:
        """Send a request, timed from `due` or else from now. `done` is called once, later."""
        name = self.wire_name(request.name)
        download = Measurement(request, name, self.now() if due is None else due, self.now, done)
        download.start(self.consumer(request.node), self._timeout)

    async def set_clock(self, time: float, running: bool) -> None:
        """Tell every node the time, and wait for whatever that sets off."""
        raise NotImplementedError

    def clock(self) -> tuple[float, bool] | None:
        """The time and whether it runs, for a node that missed `set_clock`."""
        if self._clock is None:
            return None
        time, running, since = self._clock
        return time + (self.now() - since) * running, running

    def inject(self, fault: Fault, done: Callable[[], None]) -> None:
        """Begin a fault. `health` follows it, and `done` is called once it is complete."""
        raise NotImplementedError

    async def settle(self, node: str | None = None) -> None:
        """Wait until no message is under way, and the routes allow for every fault.

        Naming where the last request entered is quicker.
        """
        raise NotImplementedError

    async def counters(self) -> dict[str, Any]:
        """Each node's, by name."""
        raise NotImplementedError

    def measurement_traffic(self) -> dict[str, int]:
        """The commands that the driver sent, and their answers."""
        return {"count": 0, "bytes": 0}

    async def prompt(self) -> None:
        """Open the back end's own prompt on the running network, until the user leaves it."""
        raise NotImplementedError

    def warn_of_unapplied(self, backend: str, *settings: str) -> None:
        for setting in settings:
            if any(getattr(link, setting) for link in self.plan.scenario.topology.links):
                self.warnings.append(f"link {setting} is not applied on {backend}")
