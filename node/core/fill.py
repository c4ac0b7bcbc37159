"""A transfer that is made only to create a copy."""

from ...protocol.messages import Data, Reason, Steer
from ...scenario.config.units import MB
from .transfer import Transfer

_PASSING = (Reason.NOT_HELD, Reason.NO_ROUTE, Reason.LINK_DOWN)
_PAUSE = 0.02
_ATTEMPTS = 2  # after so many more at its source, it asks the origin once


class FillTransfer(Transfer, eq=False):
    fill: bool = True
    attempt: int = 0

    def fail(self, reason: str, detail: str) -> None:
        """Ask again if nothing came: its source's own order may still be on its way."""
        node, steer, origin = self.node, self.steer, self.node.origin_of(self.name)
        passing = self.head is None and reason in _PASSING and self.attempt <= _ATTEMPTS
        if not passing or steer is None or origin is None:
            super().fail(reason, detail)
            return
        self._close()
        if self.attempt == _ATTEMPTS:
            self.steer = Steer(origin, steer.cause, fill=True)
        self.attempt += 1
        node.clock.later(_PAUSE * self.attempt, node.walk.send, self, None)

    def _take_segment(self, data: Data) -> None:
        assert self.head is not None
        counters, size = self.node.counters, len(data.payload)
        counters["fill_cost"] += size / MB * self.head.unshared
        side = "fill_outside_bytes" if self.head.status == "miss" else "fill_inside_bytes"
        counters[side] += size
        super()._take_segment(data)
