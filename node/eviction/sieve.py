"""SIEVE: a hand goes from the oldest copy to the newest, and spares those that were hit."""

from collections import OrderedDict
from typing import Any

from ..core.node import Node
from ..store.store import Copy
from . import Eviction


class Sieve(Eviction):
    def __init__(self, node: Node, options: Any) -> None:
        super().__init__(node, options)
        # The queue, cut at the hand: whether each was hit, oldest first.
        self._behind: OrderedDict[str, bool] = OrderedDict()
        self._ahead: OrderedDict[str, bool] = OrderedDict()

    def added(self, copy: Copy) -> None:
        self._ahead[copy.name] = False

    def hit(self, copy: Copy, service_class: int) -> None:
        self._side(copy)[copy.name] = True

    def removed(self, copy: Copy) -> None:
        del self._side(copy)[copy.name]
        self._wrap()

    def victim(self, newcomer: Copy | None) -> Copy:
        while self._ahead[name := next(iter(self._ahead))]:
            del self._ahead[name]
            self._behind[name] = False
            self._wrap()
        return self.partition.copies[name]

    def _side(self, copy: Copy) -> OrderedDict[str, bool]:
        return self._ahead if copy.name in self._ahead else self._behind

    def _wrap(self) -> None:
        if not self._ahead:
            self._ahead, self._behind = self._behind, self._ahead
