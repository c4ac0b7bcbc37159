"""Leave Copy Everywhere: each cache below the holder stores the object."""

from ...protocol.messages import Head
from ..core.transfer import Transfer
from ._shared.on_path import OnPath


class Lce(OnPath):
    def data(self, transfer: Transfer, head: Head) -> bytes:
        transfer.keep(hold=self.options.hold)
        return b""
