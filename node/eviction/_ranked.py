"""What the policies that evict the least key have in common."""

import heapq
import math
from typing import Any

from ..core.node import Node
from ..store.store import Copy
from . import Eviction

Rank = tuple[float, int, str]  # the key, when it was set, and the object


def add_logs(a: float, b: float) -> float:
    """ln(exp(a) + exp(b)), which would overflow if it were written so."""
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


class Ranked(Eviction):
    """Of equal keys, the one that was set first leaves.

    A key that rises stays where it is in the heap until it comes to the top, so most hits take
    constant time. The heap holds names, so that its outdated entries keep no payload in memory.
    """

    def __init__(self, node: Node, options: Any) -> None:
        super().__init__(node, options)
        self.level = 0.0  # the last victim's key
        self._ranks: dict[str, Rank] = {}
        self._heap: list[Rank] = []  # for each object, at least one entry no higher than its rank
        self._sets = 0

    def key(self, copy: Copy) -> float:
        return self._ranks[copy.name][0]

    def rank(self, copy: Copy, key: float) -> None:
        self._sets += 1
        former = self._ranks.get(copy.name)
        rank = self._ranks[copy.name] = key, self._sets, copy.name
        if former is None or key < former[0]:
            heapq.heappush(self._heap, rank)
            if len(self._heap) > 2 * len(self._ranks) + 16:
                self._heap = list(self._ranks.values())
                heapq.heapify(self._heap)

    def removed(self, copy: Copy) -> None:
        del self._ranks[copy.name]

    def victim(self, newcomer: Copy | None) -> Copy:
        rank = self._least()
        assert rank is not None
        self.level, _, name = rank
        return self.partition.copies[name]

    def could_free(self, size: int, key: float) -> bool:
        """Whether the copies whose keys are no higher than this one hold enough bytes."""
        taken: dict[str, Rank] = {}
        while size > 0 and (rank := self._least()) is not None and rank[0] <= key:
            name = heapq.heappop(self._heap)[2]
            if name not in taken:
                taken[name] = rank
                size -= self.partition.copies[name].size
        for rank in taken.values():
            heapq.heappush(self._heap, rank)
        return size <= 0

    def _least(self) -> Rank | None:
        heap = self._heap
        while heap:
            rank = self._ranks.get(heap[0][2])
            if rank is heap[0]:
                return rank
            if rank is None:
                heapq.heappop(heap)
            else:
                heapq.heapreplace(heap, rank)
        return None
