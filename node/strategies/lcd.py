"""Leave Copy Down: only the first cache below the holder stores the object."""

from ...protocol.messages import Head, Info
from ..core.reader import Reader
from ..core.transfer import Transfer
from ._shared.on_path import STORE, OnPath


class Lcd(OnPath):
    def serve(self, reader: Reader, info: Info) -> bytes:
        return STORE

    def data(self, transfer: Transfer, head: Head) -> bytes:
        if not self.node.store.capacity:
            return head.note
        if head.note == STORE:
            transfer.keep(hold=self.options.hold)
        return b""
