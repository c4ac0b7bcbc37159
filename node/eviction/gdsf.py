"""Greedy-Dual-Size-Frequency, with the same cost for every object."""

from typing import Any

from ...scenario.config.units import MB
from ..core.node import Node
from ..store.store import Copy
from ._ranked import Ranked


class Gdsf(Ranked):
    def __init__(self, node: Node, options: Any) -> None:
        super().__init__(node, options)
        self._uses: dict[str, int] = {}

    def admits(self, copy: Copy) -> bool:
        """Refuse a newcomer that would evict a copy with a higher key than its own."""
        part = self.partition
        if self.could_free(part.used + copy.size - part.capacity, self._key(copy, 1)):
            return True
        self.node.counters["refused_by_gdsf"] += 1
        return False

    def added(self, copy: Copy) -> None:
        self.hit(copy, copy.service_class)

    def hit(self, copy: Copy, service_class: int) -> None:
        uses = self._uses[copy.name] = self._uses.get(copy.name, 0) + 1
        self.rank(copy, self._key(copy, uses))

    def removed(self, copy: Copy) -> None:
        super().removed(copy)
        del self._uses[copy.name]

    def _key(self, copy: Copy, uses: int) -> float:
        return self.level + uses * MB / (copy.size or 1)
