"""Least recently used."""

from collections import OrderedDict
from typing import Any

from ..core.node import Node
from ..store.store import Copy
from . import Eviction


class Lru(Eviction):
    def __init__(self, node: Node, options: Any) -> None:
        super().__init__(node, options)
        self._order: OrderedDict[str, Copy] = OrderedDict()

    def added(self, copy: Copy) -> None:
        self._order[copy.name] = copy

    def hit(self, copy: Copy, service_class: int) -> None:
        self._order.move_to_end(copy.name)

    def removed(self, copy: Copy) -> None:
        del self._order[copy.name]

    def victim(self, newcomer: Copy | None) -> Copy:
        return next(iter(self._order.values()))
