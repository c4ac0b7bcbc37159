"""A holder's counts for one object."""

from collections.abc import Iterable

from .._shared.candidates import Candidates
from .memory import Memory


class Book:
    """The requests from each access node, and what each other cache would have saved on them."""

    __slots__ = ("_age", "_candidates", "_counts", "_gains", "_memory")

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._age = memory.age  # to which the values have been decayed
        self._counts: dict[str, float] = {}
        self._gains: dict[str, float] = {}
        self._candidates: Candidates | None = None  # that the gains were worked out for

    @property
    def counts(self) -> dict[str, float]:
        """As of now."""
        if self._age != self._memory.age:
            left, self._age = self._memory.decay(self._age), self._memory.age
            self._counts = {asker: count * left for asker, count in self._counts.items()}
            self._gains = {cache: gain * left for cache, gain in self._gains.items()}
        return self._counts

    def add(self, counts: dict[str, float]) -> None:
        own = self.counts
        for asker, count in counts.items():
            own[asker] = own.get(asker, 0.0) + count
        self.holders_changed()

    def take(self, askers: Iterable[str]) -> dict[str, float]:
        own = self.counts
        self.holders_changed()
        return {asker: own.pop(asker) for asker in askers}

    def holders_changed(self) -> None:
        self._gains, self._candidates = {}, None

    def count(
        self, asker: str, candidates: Candidates, here: str, others: tuple[str, ...]
    ) -> dict[str, float]:
        """Add a request, and return each cache's gain. `others` are the other holders."""
        counts = self.counts
        if self._candidates is not candidates:
            self._gains, self._candidates = {}, candidates
            for earlier, count in counts.items():
                row = candidates.distances[earlier]
                far = row.get(here, 0)
                if all(row.get(other, far) >= far for other in others):  # it is still served here
                    self._credit(earlier, count, candidates)
        counts[asker] = counts.get(asker, 0.0) + 1
        self._credit(asker, 1.0, candidates)
        return self._gains

    def _credit(self, asker: str, count: float, candidates: Candidates) -> None:
        gains = self._gains
        for cache, saving, _, _ in candidates[asker]:
            gains[cache] = gains.get(cache, 0.0) + count * saving
