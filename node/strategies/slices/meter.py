"""What a slice counts: its use for the tenant, and its demand for the controller."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import astuple

from .messages import MOST_BYTE_SECONDS, Period, Usage

_MOST = (*[10**18] * 4, MOST_BYTE_SECONDS)


def combined(how: Callable[[Any], Any], *usages: Usage) -> Usage:
    """The `sum` or the `max` of each amount."""
    amounts = map(how, zip(*map(astuple, usages), strict=True))
    return Usage(*map(min, amounts, _MOST))


class Meter:
    def __init__(self, now: float) -> None:
        self._own = Usage()
        self._inherited = Usage()  # from before the node restarted
        self._since = now

    def add(self, usage: Usage) -> None:
        self._own = combined(sum, self._own, usage)

    def inherit(self, usage: Usage) -> None:
        """Several nodes report the usage before the restart. The highest is the most recent."""
        self._inherited = combined(max, self._inherited, usage)

    def read(self, now: float, capacity: int) -> Usage:
        """The time since the last reading is charged at this capacity."""
        self.add(Usage(byte_seconds=capacity * max(now - self._since, 0.0)))
        self._since = now
        return combined(sum, self._own, self._inherited)


class Demand:
    """Of one period. It stops adding objects once more could not change the slice's capacity."""

    def __init__(self, most_objects: int) -> None:
        self._most_objects = most_objects
        self._names: set[str] = set()
        self._bytes = 0
        self.fetches = 0

    def asked(self, name: str, size: int, most_bytes: int) -> None:
        full = self._bytes > most_bytes or len(self._names) >= self._most_objects
        if not full and size <= most_bytes and name not in self._names:
            self._names.add(name)
            self._bytes += size

    def end_period(self) -> Period:
        period = Period(self._bytes, self.fetches)
        self._names, self._bytes, self.fetches = set(), 0, 0
        return period
