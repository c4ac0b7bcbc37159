"""Online Collaborative Caching (Gharaibeh 2017, chapter 4): the nodes' side.

The controller decides; see `controller/strategies/occ.py`.
"""

from typing import TYPE_CHECKING, Any

from ...protocol.messages import Count, Info, Name, NodeName, Routed, Text
from ..config import CONTROLLER
from ..core.node import Node
from ..core.reader import Reader
from ..store.store import Copy
from ..timers import Timer
from . import PATIENCE
from ._provisioning.prices import wire_prices
from ._shared.facility import Facility, FacilityOptions, Order

if TYPE_CHECKING:
    from ...scenario.loading import Scenario

_COPIES_PER_MESSAGE = 300


class OccOptions(FacilityOptions, frozen=True, kw_only=True):
    at: str | None = None


class Query(Routed, frozen=True):
    id: Count
    name: Name
    counts: bool = True  # false when the same request asks again
    trace: bool = False


class Assignment(Routed, frozen=True):
    id: Count
    server: NodeName | None  # none if no holder can be reached
    order: Order | None = None  # if the server has only now been told to fetch it
    why: Text = ""  # for a trace


class Fill(Routed, frozen=True):
    name: Name
    order: Order


class Dropped(Routed, frozen=True):
    """The sender has no copy, though the controller may think so."""

    name: Name
    period: Count
    resized: bool = False  # its fill failed, perhaps because the size has changed


class SizeQuery(Routed, frozen=True):
    name: Name


class SizeReply(Routed, frozen=True):
    name: Name
    size: Count | None  # none if the object does not exist or may not be stored


class Census(Routed, frozen=True):
    """Asks a node what it holds."""


class Holdings(Routed, frozen=True):
    sizes: dict[Name, Count]
    period: Count
    last: bool


class Occ(Facility):
    Options = OccOptions
    messages = (Query, Assignment, Fill, Dropped, SizeQuery, SizeReply, Census, Holdings)
    controlled = True

    def __init__(self, node: Node, options: OccOptions) -> None:
        super().__init__(node, options)
        self.queries: dict[int, tuple[Reader, Timer]] = {}
        self._last_query = 0
        self._clearing = False

    @classmethod
    def provision(cls, options: OccOptions, scenario: "Scenario") -> dict[str, Any]:
        return {CONTROLLER: wire_prices(scenario)}  # adverts carry only one price for each node

    def request(self, reader: Reader) -> None:
        self._ask(reader, counts=not reader.attempt)

    def delivered(self, message: Routed) -> None:
        node = self.node
        match message:
            case Assignment() if reader := self._answered(message.id):
                if message.server is None:
                    reader.proceed()
                    return
                filling = f", which fills from {message.order.source}" if message.order else ""
                reader.explain(f"{message.why}; the controller assigns {message.server}{filling}")
                self.fetch(reader, message.server, message.order)
            case Fill() if not self.obey(message.name, message.order):
                node.route(Dropped(CONTROLLER, node.name, 0, message.name, message.order.period))
            case SizeQuery():
                node.describe(message.name, lambda info: self._tell_size(message.name, info))
            case Census():
                self._report_holdings()

    def reached(self, reader: Reader) -> None:
        if not reader.note:
            self.node.counters["stale_assignments"] += 1
        super().reached(reader)

    def dropped(self, copy: Copy) -> None:
        if not self._clearing:
            unfilled = not hasattr(copy, "info")
            self.node.route(
                Dropped(CONTROLLER, self.node.name, 0, copy.name, self.period, unfilled)
            )

    def new_period(self) -> None:
        self._clearing = True  # the controller knows when a period ends
        super().new_period()
        self._clearing = False

    def routes_changed(self) -> None:
        # The query or its answer may have been lost with a link.
        for query in list(self.queries):
            if reader := self._answered(query):
                self._ask(reader, counts=False)

    def _ask(self, reader: Reader, counts: bool) -> None:
        node = self.node
        query = self._last_query = self._last_query + 1
        traced = reader.steps is not None
        if node.route(Query(CONTROLLER, node.name, 0, query, reader.name, counts, traced)):
            self.queries[query] = reader, node.clock.watch(PATIENCE, self._unanswered, query)
        else:
            reader.explain("the controller cannot be reached")
            node.counters["without_controller"] += 1
            reader.proceed()

    def _answered(self, query: int) -> Reader | None:
        if query not in self.queries:
            return None
        reader, timer = self.queries.pop(query)
        timer.cancel()
        return None if reader.done else reader

    def _unanswered(self, query: int) -> None:
        if reader := self._answered(query):
            self.node.counters["strategy_timeouts"] += 1
            reader.proceed()

    def _tell_size(self, name: str, info: Info | None) -> None:
        size = info.size if info is not None and info.shared else None
        self.node.route(SizeReply(CONTROLLER, self.node.name, 0, name, size))

    def _report_holdings(self) -> None:
        node = self.node
        held = [(name, c.size) for name, c in (node.store.copies | node.store.reserved).items()]
        for start in range(0, len(held) or 1, _COPIES_PER_MESSAGE):
            stop = start + _COPIES_PER_MESSAGE
            sizes, last = dict(held[start:stop]), stop >= len(held)
            node.route(Holdings(CONTROLLER, node.name, 0, sizes, self.period, last))
