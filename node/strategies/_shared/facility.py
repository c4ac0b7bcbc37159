"""What OC3N and OCC have in common: copies are ordered, filled from a holder, and never evicted."""

import math

from ....protocol.framing import decode_note, encode
from ....protocol.messages import Count, NodeName, Record, Steer
from ....scenario.config.seeds import stable_hash
from ....scenario.config.units import Span
from ...clock import ROUNDING
from ...core.node import Node
from ...core.reader import Reader
from .. import Strategy, StrategyOptions

RANK_SHIFT = 24  # a cause is a rank, and then this many bits that tell orders apart


class FacilityOptions(StrategyOptions, frozen=True, kw_only=True):
    period: Span | None = None
    hold: Span | None = None


class Order(Record, frozen=True):
    """Tells a node to fetch a copy from `source`."""

    source: NodeName
    size: Count
    period: Count
    cause: Count


class Periodic(Strategy):
    """Starts afresh at each multiple of `period`."""

    Options = FacilityOptions

    def __init__(self, node: Node, options: FacilityOptions) -> None:
        super().__init__(node, options)
        self.period = 0

    def start(self) -> None:
        if self.options.period is not None:
            self.period = math.floor(self.node.clock.time / self.options.period)
            self._await_period()

    def new_period(self) -> None:
        self.node.store.clear()

    def _await_period(self) -> None:
        self.node.clock.at((self.period + 1) * self.options.period - ROUNDING, self._end_period)

    def _end_period(self) -> None:
        self.period = max(self.period + 1, math.floor(self.node.clock.time / self.options.period))
        self.new_period()
        self._await_period()


class Facility(Periodic):
    def __init__(self, node: Node, options: FacilityOptions) -> None:
        super().__init__(node, options)
        self._obeyed = node.table()

    def new_order(self, source: str, size: int, serial: int, rank: int) -> Order:
        """`rank` is above that of any fill that the source may be waiting for."""
        cause = rank << RANK_SHIFT | stable_hash(serial, self.node.name) % 2**RANK_SHIFT
        return Order(source, size, self.period, cause)

    def obey(self, name: str, order: Order) -> bool:
        """Start the fill. Return whether this node now has, or is getting, a copy."""
        node = self.node
        # An order arrives twice, by itself and with the interest, but must cause only one fill.
        if order.period == self.period and self._obeyed.get(name) != order.cause:
            self._obeyed.put(name, order.cause)
            node.fill(name, order.size, order.source, self.options.hold, order.cause)
        return node.store.claim(name) is not None

    def fetch(self, reader: Reader, server: str, order: Order | None = None) -> None:
        """Send the interest to `server`. It may overtake an order to fill, so it carries that."""
        if order is None:
            reader.proceed(Steer(server))
        else:
            reader.proceed(Steer(server, order.cause), encode(order))

    def reached(self, reader: Reader) -> None:
        order = decode_note(reader.note, Order) if reader.note else None
        if order is None or order.source == self.node.name:
            super().reached(reader)
        else:
            self.obey(reader.name, order)
            # This joins the fill, or only relays if there was no room after all.
            reader.proceed(Steer(order.source, order.cause))
