"""Exponential decay (Rajendiran 2018, section 3.2): each use adds a weight that fades."""

import math

from ...scenario.config.units import Number
from ..core.node import Node
from ..store.store import Copy
from . import EvictionOptions
from ._ranked import Ranked, add_logs


class ExdOptions(EvictionOptions, frozen=True, kw_only=True):
    decay: Number = 0.001  # the paper's a, per second
    admission: bool = False  # step 17 of H-EXD-AHP


class Exd(Ranked):
    """The key is ln(score) + decay × last use.

    The order of these keys does not change over time.
    """

    Options = ExdOptions

    def __init__(self, node: Node, options: ExdOptions) -> None:
        super().__init__(node, options)
        # The keys of objects that are not here. Without them, a refused one could never get in.
        self._outside = node.table() if options.admission else None

    def weight(self, service_class: int) -> float:
        return 1.0

    def admits(self, copy: Copy) -> bool:
        if self._outside is None:
            return True
        key = self._outside.get(copy.name, self._use(copy.service_class))
        admitted = self.could_free(copy.size - self.partition.free, key)
        self.node.counters["refused_by_exd"] += not admitted
        return admitted

    def added(self, copy: Copy) -> None:
        key = self._use(copy.service_class)
        self.rank(copy, key if self._outside is None else self._outside.pop(copy.name, key))

    def hit(self, copy: Copy, service_class: int) -> None:
        self.rank(copy, add_logs(self.key(copy), self._use(service_class)))

    def missed(self, name: str, service_class: int) -> None:
        if self._outside is not None:
            key = self._outside.get(name, -math.inf)
            self._outside.put(name, add_logs(key, self._use(service_class)))

    def removed(self, copy: Copy) -> None:
        if self._outside is not None:
            self._outside.put(copy.name, self.key(copy))
        super().removed(copy)

    def _use(self, service_class: int) -> float:
        return math.log(self.weight(service_class)) + self.options.decay * self.node.clock.time
