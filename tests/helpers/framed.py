"""A `sim` network whose links carry frames."""

from pathlib import Path

from cachemesh.deploy.backends.sim.network import SimNetwork
from cachemesh.protocol.framing import FrameReader, frame


class Framed(SimNetwork):
    """Real bytes in real frames, so a message that a daemon would refuse raises `ProtocolError`."""

    def __init__(self, plan):
        super().__init__(plan, Path(), real_bytes=True)

    def _arrive(self, wire, message):
        (decoded,) = FrameReader(wire.receiver.node.link_messages).feed(frame(message))
        super()._arrive(wire, decoded)
