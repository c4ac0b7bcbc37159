"""Ends the readers and transfers that have gone too long without progress."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ...protocol.messages import Reason
from ..timers import Timer

if TYPE_CHECKING:
    from .node import Node

_GRAIN = 0.05  # requests may time out this much early, so that one timer serves them all


class Deadlines:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._timer: Timer | None = None
        self.soonest = math.inf

    def watch(self, deadline: float) -> None:
        """Look at everything that is pending, by this time."""
        if deadline < self.soonest:
            if self._timer is not None:
                self._timer.cancel()
            clock, self.soonest = self._node.clock, deadline
            self._timer = clock.watch(deadline - clock.now - _GRAIN / 5, self._expire)

    def _expire(self) -> None:
        node, now = self._node, self._node.clock.now
        soonest = self.soonest = math.inf
        waited = Reason.TIMEOUT, f"{node.name} got no data in time"
        for face in list(node.faces):
            for reader in list(face.readers.values()):
                if not reader.starved:
                    reader.deadline = now + max(reader.interest.timeout, 2 * _GRAIN)
                if not reader.done and reader.deadline <= now + _GRAIN:
                    reader.give_up(*(reader.failure or waited))
                elif not reader.done:
                    soonest = min(soonest, reader.deadline)
            for transfer in [t for t in face.transfers.values() if t.fill or t.described]:
                if transfer.deadline <= now + _GRAIN:
                    transfer.abort(*waited)
                else:
                    soonest = min(soonest, transfer.deadline)
        self.watch(soonest)
