"""Reverse random marking on PBPS scores (Rajendiran 2018, section 3.3.1)."""

from typing import Annotated

from msgspec import Meta

from ..core.node import Node
from ..store.store import Copy
from .pbps import Pbps, PbpsOptions

_RISE = 1.1


class RrmPbpsOptions(PbpsOptions, frozen=True, kw_only=True):
    threshold: Annotated[float, Meta(ge=1e-30, le=1)] = 1e-12


class RrmPbps(Pbps):
    """The marked copies stand first in the list, so a random unmarked one takes one draw."""

    Options = RrmPbpsOptions

    def __init__(self, node: Node, options: RrmPbpsOptions) -> None:
        super().__init__(node, options)
        self._threshold = options.threshold
        self._marked = 0

    def hit(self, copy: Copy, service_class: int) -> None:
        super().hit(copy, service_class)
        if (place := self.places[copy.name]) >= self._marked:
            self._mark_if_above(place)

    def removed(self, copy: Copy) -> None:
        if (place := self.places[copy.name]) < self._marked:
            self._marked -= 1
            self._swap(place, self._marked)
        super().removed(copy)

    def victim(self, newcomer: Copy | None) -> Copy:
        if self._marked == len(self.copies):
            self._raise_threshold()
        self.gauge("rrm_threshold", self._threshold)
        return self.copies[self.draws.randrange(self._marked, len(self.copies))]

    def _raise_threshold(self) -> None:
        """Once at least, and until some copy loses its mark."""
        places = range(len(self.copies))
        least = min(map(self.score, places))
        while True:
            self._threshold *= _RISE
            self.node.counters["rrm_threshold_rises"] += 1
            if least <= self._threshold:
                break
        self._marked = 0
        for place in places:
            self._mark_if_above(place)

    def _mark_if_above(self, place: int) -> None:
        if self.score(place) > self._threshold:
            self._swap(place, self._marked)
            self._marked += 1

    def _swap(self, a: int, b: int) -> None:
        copies, rows = self.copies, self.rows
        copies[a], copies[b], rows[a], rows[b] = copies[b], copies[a], rows[b], rows[a]
        self.places[copies[a].name], self.places[copies[b].name] = a, b
