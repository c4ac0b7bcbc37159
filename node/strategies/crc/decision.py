"""Algorithm 2: whether an object's reward covers the cost of the room that it would take."""

import bisect
import math
from collections import deque
from collections.abc import Iterable, Iterator

from ....scenario.config.units import MB

_SAMPLES = 1024
_LEAST_FACTOR = 0.001

Steps = Iterator[tuple[int, float]]  # how many slots each load lasts, and that load


def steps(
    promised: Iterable[tuple[int, int]], held: int, capacity: int, now: int, end: int
) -> Steps:
    """From `now` to `end`, of `held` bytes that expire as `promised` says. It omits a load of 0."""
    for expiry, size in promised:
        if now >= end:
            return
        if expiry > now:
            yield min(expiry, end) - now, held / capacity
            now = expiry
        held -= size


class Load:
    """The bytes that are promised, by the slot at which they expire."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._ends: list[int] = []
        self._bytes: dict[int, int] = {}
        self._total = 0

    def add(self, end: int, size: int) -> None:
        """A negative size takes a promise back."""
        if end not in self._bytes:
            bisect.insort(self._ends, end)
        self._bytes[end] = self._bytes.get(end, 0) + size
        self._total += size
        if not self._bytes[end]:
            del self._bytes[end]
            self._ends.remove(end)

    def steps(self, now: int, end: int) -> Steps:
        promised = ((expiry, self._bytes[expiry]) for expiry in self._ends)
        return steps(promised, self._total, self._capacity, now, end)

    def outline(self, most: int) -> list[tuple[int, int]]:
        """Expiries and their bytes. Beyond `most`, neighbours merge at their mean expiry."""
        width, merged = -(-len(self._ends) // most) or 1, []
        for start in range(0, len(self._ends), width):
            ends = self._ends[start : start + width]
            size = sum(self._bytes[end] for end in ends)
            merged.append((sum(end * self._bytes[end] for end in ends) // size, size))
        return merged


class Calibration:
    """`scale` and `mu` as given, or else from the rewards a MB that this node weighed lately."""

    def __init__(self, scale: float | None, mu: float | None) -> None:
        self._scale = scale
        self._mu = mu
        self.scale = 1.0 if scale is None else scale
        self.mu = 2.0 if mu is None else mu
        self._recent: deque[float] = deque()
        self._sorted: list[float] = []

    def weigh(self, density: float) -> None:
        if self._scale is not None and self._mu is not None:
            return
        values = self._sorted
        self._recent.append(density)
        bisect.insort(values, density)
        if len(values) > _SAMPLES:
            del values[bisect.bisect_left(values, self._recent.popleft())]
        low, high = values[len(values) * 25 // 100], values[len(values) * 99 // 100]
        if self._scale is None:
            self.scale = low
        if self._mu is None:
            self.mu = high / low + 1


class Steering:
    """A factor on `scale`, which falls while the cache has room to spare and rises back to 1."""

    def __init__(self, replaces: bool) -> None:
        self.factor = 1.0
        self._replaces = replaces
        self._objects = self._bytes = 0

    def weigh(self, size: int, used: int, capacity: int) -> None:
        if self._replaces:  # a poor copy can be put right later
            step, aim = 0.5, 0.9
        else:  # it stays for its whole window, and costs more the fewer objects a cache holds
            self._objects += 1
            self._bytes += max(size, 1)
            step, aim = min(0.001 * capacity * self._objects / self._bytes, 0.2), 0.8
        factor = self.factor * math.exp(step * (used / capacity - aim))
        self.factor = min(max(factor, _LEAST_FACTOR), 1.0)


def cost(size: int, loads: Steps, scale: float, mu: float) -> float:
    return scale * size / MB * sum(slots * (mu**load - 1) for slots, load in loads)
