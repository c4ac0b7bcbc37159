"""A `sim` network for tests, which checks as it goes what a run takes on trust."""

import asyncio
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...deploy.backends.sim.network import Host, SimNetwork, Wire
from ...deploy.plan import Plan
from ...node.store.store import Copy
from ...node.timers import Timer
from ...protocol.framing import FrameReader, frame
from ...protocol.messages import Message

_TURNS = 25  # of the event queue in one wait: half a million events
_AT_ONCE = 100_000  # timers with no delay that a node may set in one run
_RESTLESS = (
    "the network never becomes quiescent: messages go round in a loop, or a timer of "
    "`clock.later` always sets another (use `clock.at` for periodic work)"
)


class CheckError(AssertionError):
    """A strategy has broken a rule that all must keep."""


def require(holds: object, problem: str, *details: object) -> None:
    """Unlike `assert`, `python -O` does not remove it."""
    if not holds:
        raise CheckError(": ".join(map(str, (problem, *details))))


class Watched(SimNetwork):
    """Links carry real bytes in real frames, caches keep to their capacity, and waits end."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan, Path(), real_bytes=True)
        self.on_arrival: Callable[[Wire, Message], None] | None = None

    def boot(self, name: str) -> Host:
        host = super().boot(name)
        store, reserve = host.node.store, host.node.store.reserve

        def checked(copy: Copy, evict: bool) -> bool:
            reserved = reserve(copy, evict)
            held = sum(each.size for each in (*store.copies.values(), *store.reserved.values()))
            fits = store.used == held <= store.capacity
            require(fits, "a cache is overfull, or has lost count", name, held)
            return reserved

        later, undelayed = host.node.clock.later, itertools.count()

        # Such timers run within one event, so `run_until` would never see them.
        def counted(delay: float, action: Callable[..., Any], *arguments: Any) -> Timer:
            require(delay > 0 or next(undelayed) < _AT_ONCE, _RESTLESS)
            return later(delay, action, *arguments)

        store.reserve, host.node.clock.later = checked, counted
        return host

    async def run_until(self, finished: Callable[[], bool]) -> None:
        for _ in range(_TURNS):
            if self._run_turn(finished):
                return
            await asyncio.sleep(0)
        raise CheckError(_RESTLESS)

    def _arrive(self, wire: Wire, message: Message) -> None:
        (decoded,) = FrameReader(wire.receiver.node.link_messages).feed(frame(message))
        if self.on_arrival is not None:
            self.on_arrival(wire, message)
        super()._arrive(wire, decoded)
