"""Least frequently used, counting since the copy came; of equals, the least recently used."""

from ..store.store import Copy
from ._ranked import Ranked


class Lfu(Ranked):
    def added(self, copy: Copy) -> None:
        self.rank(copy, 1)

    def hit(self, copy: Copy, service_class: int) -> None:
        self.rank(copy, self.key(copy) + 1)
