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
    Options = RrmPbpsOptions

    def __init__(self, node: Node, options: RrmPbpsOptions) -> None:
        super().__init__(node, options)
        self._threshold = options.threshold

    def victim(self, newcomer: Copy | None) -> Copy:
        # The sample's order is random, so the first that is unmarked is a random one.
        places = self.sample()
        while True:
            for place in places:
                if self.score(place) < self._threshold:
                    self.gauge("rrm_threshold", self._threshold)
                    return self.copies[place]
            self._threshold *= _RISE
            self.node.counters["rrm_threshold_rises"] += 1
