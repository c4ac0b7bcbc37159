"""Exponential decay (Rajendiran 2018, section 3.2): each use adds a weight that fades."""

import math

from ...scenario.config.units import Number
from ..store.store import Copy
from . import EvictionOptions
from ._ranked import Ranked


class ExdOptions(EvictionOptions, frozen=True, kw_only=True):
    decay: Number = 0.001  # the paper's a, for each second


class Exd(Ranked):
    """The key is ln(score) + decay × last use, whose order time does not change."""

    Options = ExdOptions

    def weight(self, service_class: int) -> float:
        return 1.0

    def added(self, copy: Copy) -> None:
        self.rank(copy, self._use(copy.service_class))

    def hit(self, copy: Copy, service_class: int) -> None:
        key, use = self.key(copy), self._use(service_class)
        # ln(exp(key) + exp(use)), which would overflow if it were written so
        self.rank(copy, max(key, use) + math.log1p(math.exp(-abs(key - use))))

    def _use(self, service_class: int) -> float:
        return math.log(self.weight(service_class)) + self.options.decay * self.node.clock.time
