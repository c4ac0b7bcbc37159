"""Finds the readers and transfers that have gone too long without progress."""

import math
from collections.abc import Callable, Iterator

from ..clock import Clock
from ..timers import Timer
from .face import Face
from .reader import Reader
from .transfer import Transfer

_GRAIN = 0.05  # requests may time out this much early, so that one timer serves them all


class Deadlines:
    """`ring` is called when something may be overdue, and must go through `overdue`."""

    def __init__(self, clock: Clock, faces: dict[Face, None], ring: Callable[[], None]) -> None:
        self._clock, self._faces, self._ring = clock, faces, ring
        self._timer: Timer | None = None
        self.soonest = math.inf

    def watch(self, deadline: float) -> None:
        """Look at everything that is pending, by this time."""
        if deadline < self.soonest:
            if self._timer is not None:
                self._timer.cancel()
            self.soonest = deadline
            self._timer = self._clock.watch(deadline - self._clock.now - _GRAIN / 5, self._ring)

    def overdue(self) -> Iterator[Reader | Transfer]:
        now = self._clock.now
        soonest = self.soonest = math.inf
        for face in list(self._faces):
            for reader in list(face.readers.values()):
                if not reader.starved:
                    reader.deadline = now + max(reader.interest.timeout, 2 * _GRAIN)
                if not reader.done and reader.deadline <= now + _GRAIN:
                    yield reader
                elif not reader.done:
                    soonest = min(soonest, reader.deadline)
            # The others end with their readers.
            for transfer in [t for t in face.transfers.values() if t.fill or t.ended]:
                if transfer.deadline <= now + _GRAIN:
                    yield transfer
                else:
                    soonest = min(soonest, transfer.deadline)
        self.watch(soonest)
