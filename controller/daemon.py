"""The controller's process."""

from contextlib import AsyncExitStack
from typing import Protocol, runtime_checkable

from msgspec.structs import replace

from ..node.config import CONTROLLER, NodeConfig
from ..node.daemon.daemon import Daemon
from ..scenario.config.errors import InputError
from .strategies import CONTROLLERS


@runtime_checkable
class Serving(Protocol):
    """A controller's strategy with services of its own, which need a real daemon."""

    async def start_services(self, daemon: Daemon, stack: AsyncExitStack) -> dict[str, str]: ...


class ControllerDaemon(Daemon):
    def __init__(self, config: NodeConfig) -> None:
        if config.name != CONTROLLER:
            raise InputError(f"a controller is always called {CONTROLLER}", "name")
        if len(config.neighbours) != 1:
            raise InputError("a controller is attached to exactly one node", "neighbours")
        super().__init__(replace(config, capacity=0), CONTROLLERS)

    async def start_services(self, stack: AsyncExitStack) -> dict[str, str]:
        places, strategy = await super().start_services(stack), self.node.strategy
        if isinstance(strategy, Serving):
            places |= await strategy.start_services(self, stack)
        return places
