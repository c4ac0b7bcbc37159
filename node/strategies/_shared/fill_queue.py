"""Fetches a long list of copies a few at a time, so that none times out behind the others."""

from collections import OrderedDict

from ...core.node import Node

_AT_ONCE = 8


class FillQueue:
    """The strategy calls `ended` for each copy that is stored or dropped."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.waiting: OrderedDict[str, tuple[int, str]] = OrderedDict()
        self.running: set[str] = set()

    def add(self, name: str, size: int, source: str) -> None:
        self.waiting[name] = size, source

    def ended(self, name: str) -> None:
        if name in self.running:
            self.running.remove(name)
            self._node.clock.later(0.0, self.go)  # not now: the store is in the middle of a change

    def go(self) -> None:
        node = self._node
        while self.waiting and len(self.running) < _AT_ONCE:
            name, (size, source) = self.waiting.popitem(last=False)
            if source == node.name or source not in node.routes or node.store.claim(name):
                continue
            if node.fill(name, size, source) and name in node.store.reserved:
                self.running.add(name)
