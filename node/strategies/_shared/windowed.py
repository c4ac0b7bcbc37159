"""CRC's baselines (Gharaibeh 2017, section 3.6.1): a copy stays until its window ends."""

from typing import Any

from ....protocol.framing import decode_note, encode
from ....protocol.messages import Head, Info
from ....scenario.config.units import Natural
from ...core.node import Node
from ...core.reader import Reader
from ...core.transfer import Transfer
from ...store.store import Copy
from .on_path import OnPath
from .windows import Window, WindowOptions, Windows


class Windowed(OnPath):
    Options: Any = WindowOptions

    def __init__(self, node: Node, options: WindowOptions) -> None:
        super().__init__(node, options)
        self.windows = Windows(node, options)

    def wants(self, name: str) -> bool:
        """Whether to store a passing object, if there is room."""
        return True

    def serve(self, reader: Reader, info: Info) -> bytes:
        if self.node.is_origin(reader.name):
            self.windows.open(reader.name, info)
        return self.share(reader, b"")

    def data(self, transfer: Transfer, head: Head) -> bytes:
        name = transfer.name
        if not head.note or not self.windows.learn(name, decode_note(head.note, Window)):
            return b""
        if self.node.store.capacity and self.wants(name):
            self.windows.keep(transfer, head.info.size)
        return head.note

    def share(self, reader: Reader, note: bytes) -> bytes:
        window = self.windows.get(reader.name)
        return encode(window) if window else b""

    def dropped(self, copy: Copy) -> None:
        if copy.expiry is not None:  # of a reservation that was given up
            copy.expiry.cancel()


class PopularOptions(WindowOptions, frozen=True, kw_only=True):
    users: Natural | None = None  # in place of each node's own


class Popular(Windowed):
    """Stores with a probability that grows with its own clients' requests in this window."""

    Options = PopularOptions

    def __init__(self, node: Node, options: PopularOptions) -> None:
        super().__init__(node, options)
        self._users = options.users or node.config.users
        self._draws = node.random("placement")
        self._asked = node.table()  # a window's end and the requests in it, by object

    def weight(self) -> float:
        return 1.0

    def interest(self, reader: Reader) -> None:
        if reader.at_access:
            self._count(reader.name, 1)

    def wants(self, name: str) -> bool:
        popularity = min(self._count(name, 0) / self._users, 1)
        return self._draws.random() < popularity * self.weight()

    def _count(self, name: str, more: int) -> int:
        """Requests that came while no window was known belong to the next one."""
        end = self.windows.end(name)
        counted_in, count = self._asked.get(name, (None, 0))
        count = more + (count if counted_in in (None, end) else 0)
        if count:
            self._asked.put(name, (end, count))
        return count
