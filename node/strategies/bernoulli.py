"""Each cache below the holder stores the object with one fixed probability."""

from ...protocol.messages import Head
from ...scenario.config.units import Share
from ..core.node import Node
from ..core.transfer import Transfer
from ._shared.on_path import OnPath, OnPathOptions


class BernoulliOptions(OnPathOptions, frozen=True, kw_only=True):
    p: Share = 0.2


class Bernoulli(OnPath):
    Options = BernoulliOptions

    def __init__(self, node: Node, options: BernoulliOptions) -> None:
        super().__init__(node, options)
        self._draws = node.random("placement")

    def data(self, transfer: Transfer, head: Head) -> bytes:
        if self._draws.random() < self.options.p:
            transfer.keep(hold=self.options.hold)
        return b""
