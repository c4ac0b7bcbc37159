"""S3-FIFO: a small queue for new copies, a main one for reused copies, and a ghost one of names."""

from collections import OrderedDict
from typing import Any
from weakref import WeakSet

from ..core.node import Node
from ..store.store import Copy
from . import Eviction

_SMALL, _GHOST = 0.1, 0.9  # of the capacity
_PROMOTING_HITS = 2
_MOST_HITS = 3


class S3Fifo(Eviction):
    def __init__(self, node: Node, options: Any) -> None:
        super().__init__(node, options)
        self._small: OrderedDict[str, int] = OrderedDict()  # hits, oldest first
        self._main: OrderedDict[str, int] = OrderedDict()
        self._ghost: OrderedDict[str, int] = OrderedDict()  # sizes
        self._small_bytes = self._main_bytes = self._ghost_bytes = 0
        self._returning: WeakSet[Copy] = WeakSet()  # weak, since a reservation may come to nothing
        self._has_evicted = False

    @property
    def _small_room(self) -> int:
        return int(self.partition.capacity * _SMALL)

    def admits(self, copy: Copy) -> bool:
        if copy.size >= self._small_room:
            self.node.counters["refused_by_s3fifo"] += 1
            return False
        # Asked now, because making room for it may push it out of the ghost.
        if copy.name in self._ghost:
            self._ghost_bytes -= self._ghost.pop(copy.name)
            self._returning.add(copy)
            self.node.counters["ghost_hits"] += 1
        return True

    def added(self, copy: Copy) -> None:
        filling = not self._has_evicted and self._small_bytes >= self._small_room
        if filling or copy in self._returning:
            self._returning.discard(copy)
            self._main[copy.name] = 0
            self._main_bytes += copy.size
        else:
            self._small[copy.name] = 0
            self._small_bytes += copy.size

    def hit(self, copy: Copy, service_class: int) -> None:
        queue = self._small if copy.name in self._small else self._main
        if queue[copy.name] < _MOST_HITS:
            queue[copy.name] += 1

    def removed(self, copy: Copy) -> None:
        if self._small.pop(copy.name, None) is not None:
            self._small_bytes -= copy.size
        else:
            del self._main[copy.name]
            self._main_bytes -= copy.size

    def victim(self, newcomer: Copy | None) -> Copy:
        self._has_evicted = True
        copies, small, main = self.partition.copies, self._small, self._main
        if self._main_bytes <= self.partition.capacity - self._small_room:
            while small:
                copy = copies[next(iter(small))]
                if small[copy.name] < _PROMOTING_HITS:
                    self._remember(copy)
                    return copy
                self.removed(copy)
                main[copy.name] = 0
                self._main_bytes += copy.size
        while main[name := next(iter(main))]:
            main[name] -= 1
            main.move_to_end(name)
        return copies[name]

    def _remember(self, copy: Copy) -> None:
        ghost, part = self._ghost, self.partition
        self._ghost_bytes += copy.size - ghost.get(copy.name, 0)
        ghost[copy.name] = copy.size
        while self._ghost_bytes > part.capacity * _GHOST or len(ghost) > part.limit:
            self._ghost_bytes -= ghost.popitem(last=False)[1]
