"""CCN as Gharaibeh 2017 has it (section 3.6.4): a broadcast finds the nearest holder, and every
cache on the way back stores the object.
"""

from typing import Any

from ...protocol.messages import Head
from ..core.face import Face
from ..core.node import Node
from ..core.reader import Reader
from ..core.transfer import Transfer
from . import Strategy
from ._shared.nearest_holder import NEAREST_MESSAGES, Nearest
from ._shared.on_path import HoldOptions


class Ccn(Strategy):
    Options = HoldOptions
    messages = NEAREST_MESSAGES

    def __init__(self, node: Node, options: HoldOptions) -> None:
        super().__init__(node, options)
        self.nearest = Nearest(node, Reader.proceed)

    def interest(self, reader: Reader) -> None:
        self.nearest.interest(reader)

    def request(self, reader: Reader) -> None:
        self.nearest.request(reader)

    def reached(self, reader: Reader) -> None:
        self.nearest.reached(reader)

    def data(self, transfer: Transfer, head: Head) -> bytes:
        transfer.keep(hold=self.options.hold)
        return b""

    def receive(self, face: Face, message: Any) -> None:
        self.nearest.receive(face, message)

    def link_down(self, face: Face) -> None:
        self.nearest.ring.link_down(face)
