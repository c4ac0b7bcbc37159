"""First in, first out."""

from ..store.store import Copy
from .lru import Lru


class Fifo(Lru):
    def hit(self, copy: Copy, service_class: int) -> None:
        pass
