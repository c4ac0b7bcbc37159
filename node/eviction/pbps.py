"""Probability-based popularity scoring (Rajendiran 2018, section 3.3)."""

import math
from typing import Self

from msgspec import Struct, field

from ...scenario.config.errors import InputError
from ...scenario.config.units import Share
from ..core.node import Node
from ..store.store import Copy
from . import of_class
from ._sampled import Sampled, SampleOptions


class PbpsOptions(SampleOptions, frozen=True, kw_only=True):
    rewards: list[Share] = field(default_factory=lambda: [1.0, 0.75, 0.5, 0.25])

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.rewards:
            raise InputError("give a reward for each class", "rewards")


class _Record(Struct, gc=False):
    rewards: float = 0.0
    misses: int = 0


class _History:
    """It outlives eviction, and all classes' partitions share it."""

    def __init__(self, node: Node) -> None:
        self.records = node.table()
        self.requests = 0


class Pbps(Sampled[_Record]):
    Options = PbpsOptions

    def __init__(self, node: Node, options: PbpsOptions) -> None:
        super().__init__(node, options)
        self._history = _History(node)

    def sibling(self) -> Self:
        other = super().sibling()
        other._history = self._history
        return other

    def added(self, copy: Copy) -> None:
        record = self._history.records.use(copy.name, _Record)
        # A fill or a migration brought it; with zero misses, its score would be 0.
        if not record.misses:
            self.missed(copy.name, copy.service_class)
        self.append(copy, record)

    def hit(self, copy: Copy, service_class: int) -> None:
        self._history.requests += 1
        record = self._history.records.put(copy.name, self.rows[self.places[copy.name]])
        record.rewards += of_class(self.node.counters, self.options.rewards, service_class)

    def missed(self, name: str, service_class: int) -> None:
        self._history.requests += 1
        self._history.records.use(name, _Record).misses += 1

    def victim(self, newcomer: Copy | None) -> Copy:
        return self.copies[min(self.sample(), key=self.score)]

    def score(self, place: int) -> float:
        """h × (1 − h^m), in a form that keeps its digits when m is tiny."""
        record, requests = self.rows[place], self._history.requests
        if not record.rewards:
            return 0.0
        hits = record.rewards / requests
        return -hits * math.expm1(record.misses / requests * math.log(hits))
