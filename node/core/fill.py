"""A transfer that is made only to create a copy."""

from typing import ClassVar

from ...protocol.messages import Reason, Steer
from .transfer import Transfer

_PASSING = (Reason.NOT_HELD, Reason.NO_ROUTE, Reason.LINK_DOWN)
_PAUSE = 0.02
_ATTEMPTS = 2  # after so many more at its source, it asks the origin once


class Fill(Transfer, eq=False):
    fill: ClassVar[bool] = True
    attempt: int = 0
    began: float = 0.0

    def next_attempt(self, reason: str, origin: str | None) -> float | None:
        """When to ask again, if nothing came: its source's own order may still be on its way."""
        passing = self.head is None and reason in _PASSING and self.attempt <= _ATTEMPTS
        if not passing or self.steer is None or origin is None:
            return None
        if self.attempt == _ATTEMPTS:
            self.steer = Steer(origin, self.steer.cause, fill=True)
        self.attempt += 1
        return _PAUSE * self.attempt
