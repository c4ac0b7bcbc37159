"""Edge caching: the first cache on the way up stores the object, and no other is consulted."""

from ...protocol.messages import Head, Steer
from ..core.reader import Reader
from ..core.transfer import Transfer
from ._shared.on_path import OnPath


class Edge(OnPath):
    def forward(self, transfer: Transfer, reader: Reader) -> None:
        origin = self.node.origin_of(reader.name)
        if reader.steer is None and self.node.store.capacity and origin is not None:
            transfer.steer, transfer.state = Steer(origin), "edge"

    def data(self, transfer: Transfer, head: Head) -> bytes:
        if transfer.state == "edge":
            transfer.keep(hold=self.options.hold)
        return b""
