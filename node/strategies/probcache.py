"""ProbCache (Psaras, Chai and Pavlou): the nearer the client and the more room on the path, the
likelier a cache is to store the object.
"""

from ...protocol.framing import decode_note, encode
from ...protocol.messages import Amount, Head, Hops, Info, Record
from ..core.node import Node
from ..core.reader import Reader
from ..core.transfer import Transfer
from ._shared.on_path import OnPath, OnPathOptions

_TIME_WINDOW = 10


class Below(Record, frozen=True):
    """An interest's note: the caches that it has passed, and their capacity."""

    caches: Hops = 0
    capacity: Amount = 0.0


class Above(Record, frozen=True):
    """Data's note."""

    served_by_cache: bool = False
    caches: Hops = 0  # that it has passed since
    capacity: Amount = 0.0  # of the node that it has just left


class ProbCache(OnPath):
    def __init__(self, node: Node, options: OnPathOptions) -> None:
        super().__init__(node, options)
        self._draws = node.random("placement")
        self._capacity = node.store.capacity

    def forward(self, transfer: Transfer, reader: Reader) -> None:
        below = decode_note(reader.note, Below) if reader.note else Below()
        transfer.state = Below(below.caches + (self._capacity > 0), below.capacity + self._capacity)
        transfer.note = encode(transfer.state)

    def serve(self, reader: Reader, info: Info) -> bytes:
        return encode(Above(self._capacity > 0, 0, self._capacity))

    def data(self, transfer: Transfer, head: Head) -> bytes:
        above = decode_note(head.note, Above) if head.note else Above()
        place = above.caches + (self._capacity > 0)
        if self._capacity:
            from_here: Below = transfer.state
            caches = above.served_by_cache + above.caches + from_here.caches
            times_in = (above.capacity + from_here.capacity) / (_TIME_WINDOW * self._capacity)
            if self._draws.random() < times_in * (place / caches) ** caches:
                transfer.keep(hold=self.options.hold)
        return encode(Above(above.served_by_cache, place, self._capacity))
