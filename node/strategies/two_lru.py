"""2-LRU (Martina, Garetto and Leonardi, 2014): a list of names filters what enters the cache."""

from collections import OrderedDict

from ...protocol.messages import Head
from ...scenario.config.units import Positive
from ..core.node import Node
from ..core.reader import Reader
from ..core.transfer import Transfer
from ._shared.on_path import OnPath, OnPathOptions


class TwoLruOptions(OnPathOptions, frozen=True, kw_only=True):
    length: Positive = 1.0  # of the list, as a multiple of the objects that the cache holds


class TwoLru(OnPath):
    Options = TwoLruOptions

    def __init__(self, node: Node, options: TwoLruOptions) -> None:
        super().__init__(node, options)
        self._names: OrderedDict[str, None] = OrderedDict()
        # An interest does not state a size, so the length follows the mean of those that passed.
        self._objects = self._bytes = 0
        self._length = node.config.limits.objects

    def interest(self, reader: Reader) -> None:
        node, names, name = self.node, self._names, reader.name
        if reader.spare or not node.store.capacity or node.is_origin(name):
            return
        reader.state = name in names
        names[name] = None
        names.move_to_end(name)
        while len(names) > self._length:
            names.popitem(last=False)
            if self._length == node.config.limits.objects:
                node.counters["forgotten_rows"] += 1

    def joined(self, transfer: Transfer, reader: Reader) -> None:
        transfer.state = transfer.state or reader.state

    def forward(self, transfer: Transfer, reader: Reader) -> None:
        transfer.state = reader.state

    def data(self, transfer: Transfer, head: Head) -> bytes:
        capacity = self.node.store.capacity
        if capacity and head.info.size <= capacity:
            self._objects += 1
            self._bytes += max(head.info.size, 1)
            length = round(self.options.length * (capacity * self._objects // self._bytes))
            self._length = min(max(length, 1), self.node.config.limits.objects)
        if transfer.state:
            transfer.keep(hold=self.options.hold)
        return b""
