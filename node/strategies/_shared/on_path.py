"""What the strategies that cache along the route to the origin have in common."""

from typing import Any

from ....scenario.config.units import Span
from ...core.node import Node
from .. import Strategy, StrategyOptions

STORE = b"\x01"  # a note for data that no cache has stored yet


class HoldOptions(StrategyOptions, frozen=True, kw_only=True):
    hold: Span | None = None


class OnPathOptions(HoldOptions, frozen=True, kw_only=True):
    parallel: bool = False


class OnPath(Strategy):
    Options: Any = OnPathOptions

    def __init__(self, node: Node, options: Any) -> None:
        super().__init__(node, options)
        self.parallel = options.parallel
