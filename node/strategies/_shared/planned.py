"""Planned placement (Li et al.): the nodes' side. See `controller/strategies/_planner.py`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from ....protocol.messages import Amount, Count, Head, Info, Name, NodeName, Record, Routed, Steer
from ....protocol.names import full_name
from ....scenario.config.errors import InputError
from ....scenario.config.units import Span
from ...config import CONTROLLER
from ...core.node import Node
from ...core.reader import Reader
from ...core.transfer import Transfer
from ...store.store import Copy
from ...timers import Timer
from .. import PATIENCE, Strategy, StrategyOptions
from .._provisioning.demand import given_rates
from .fill_queue import FillQueue

if TYPE_CHECKING:
    from ....scenario.loading import Scenario

T = TypeVar("T")

LEARNED = "learned"
_ROWS_PER_MESSAGE = 300


def in_parts(rows: Sequence[T]) -> list[Sequence[T]]:
    """At least one, and each small enough for a frame."""
    return [rows[at : at + _ROWS_PER_MESSAGE] for at in range(0, len(rows) or 1, _ROWS_PER_MESSAGE)]


class PlanOptions(StrategyOptions, frozen=True, kw_only=True):
    demand: str = LEARNED  # or "workload", or a CSV file
    interval: Span = 10.0
    memory: Span = 14_400.0  # learned counts fall to 1/e in this time
    at: str | None = None

    def __post_init__(self) -> None:
        if self.interval < 0.01:
            raise InputError("the minimum is 10ms", "interval")

    def faded(self, count: float, age: float) -> float:
        return count * math.exp(-max(age, 0.0) / self.memory)


class Survey(Routed, frozen=True):
    round: Count
    since: Count  # the last round whose whole answer the controller has, or 0


class Finding(Record, frozen=True):
    name: Name
    size: Count | None  # none if the node's clients have not been sent it, or it may not be stored
    count: Amount
    held: bool


class Findings(Routed, frozen=True):
    round: Count
    part: Count
    parts: Count
    whole: bool  # if not, only what has changed
    room: Count
    plan: Count  # the serial of the last placement that the node applied
    rows: list[Finding]


class Place(Record, frozen=True):
    name: Name
    holder: NodeName | None  # none if it is no longer in the plan
    size: Count = 0
    source: NodeName | None = None  # the receiver fills from there; if it is the receiver, it lends


class Placement(Routed, frozen=True):
    """Changes to a node's directory.

    They apply to version `base`, or to an empty one if that is 0.
    """

    base: Count
    serial: Count
    last: bool
    rows: list[Place]


class Demand:
    count = time = 0.0
    size: int | None = None
    changed = True


class Planned(Strategy):
    Options = PlanOptions
    messages = (Survey, Findings, Placement)
    controlled = True

    def __init__(self, node: Node, options: PlanOptions) -> None:
        super().__init__(node, options)
        self.directory: dict[str, str] = {}  # where this node's clients find each planned object
        self.demand = node.table()
        self._filling = FillQueue(node)
        self._lent: set[str] = set()  # kept only until their new holder has asked for them
        self._taken: set[str] = set()  # asked for by fills since the last survey
        self._expiring: set[str] = set()  # fetched once, and brought back only by a request
        self._patience: Timer | None = None  # set while this node's fills wait for its loans
        self._fills: list[Place] = []
        self._orders: list[Place] = []
        self._told: set[str] = set()  # what the controller last heard is held here
        self._round = self._serial = 0

    @classmethod
    def provision(cls, options: PlanOptions, scenario: Scenario) -> dict[str, Any]:
        if options.demand == LEARNED:
            return {}
        by_node, catalog = given_rates(options.demand, scenario), scenario.workload.catalog
        if not any(by_node.values()):
            raise InputError("it has no demand for any object of the workload", "demand")
        sizes = {full_name(item.origin, name): item.size for name, item in catalog.items()}
        return {CONTROLLER: {"sizes": sizes, "rates": by_node}}

    def interest(self, reader: Reader) -> None:
        node = self.node
        if reader.at_access and self.options.demand == LEARNED and not node.is_origin(reader.name):
            row, time = self.demand.use(reader.name, Demand), node.clock.time
            row.count = self.options.faded(row.count, time - row.time) + 1
            row.time, row.changed = time, True

    def request(self, reader: Reader) -> None:
        holder = self.directory.get(reader.name)
        if holder in self.node.routes and holder != self.node.name and not reader.attempt:
            reader.explain(f"the plan places it at {holder}")
            reader.proceed(Steer(holder))
        else:
            self.reached(reader)

    def reached(self, reader: Reader) -> None:
        origin = self.node.origin_of(reader.name)
        if reader.steer is not None and reader.steer.fill:
            super().reached(reader)
        elif origin in self.node.routes and origin != self.node.name:
            reader.proceed(Steer(origin))  # bypass the caches that the plan does not name
        else:
            reader.proceed()

    def serve(self, reader: Reader, info: Info) -> bytes:
        self._note_size(reader.name, info)
        if reader.steer is not None and reader.steer.fill and not self.node.is_origin(reader.name):
            self._taken.add(reader.name)  # the borrower's placement may come before this node's
            if reader.name in self._lent:
                self.node.clock.later(0.0, self._end_loans, [reader.name])
        return b""

    def data(self, transfer: Transfer, head: Head) -> bytes:
        self._note_size(transfer.name, head.info)
        if self.directory.get(transfer.name) == self.node.name:
            transfer.keep(evict=False)  # its fill has yet to start or failed, or it has expired
            if self.node.store.expire and head.info.lifetime:
                self._expiring.add(transfer.name)
        return b""

    def stored(self, copy: Copy) -> None:
        self._filling.ended(copy.name)

    def dropped(self, copy: Copy) -> None:
        self._filling.ended(copy.name)

    def delivered(self, message: Routed) -> None:
        match message:
            case Survey():
                self._answer(message)
            case Placement() if message.base in (0, self._serial):
                self._apply(message)

    def status(self) -> dict[str, Any]:
        waiting = len(self._fills) + len(self._filling.waiting)
        return {"directory": len(self.directory), "fills_waiting": waiting}

    def _note_size(self, name: str, info: Info) -> None:
        size = info.size if info.shared else None
        if (row := self.demand.get(name)) is not None and row.size != size:
            row.size, row.changed = size, True

    def _answer(self, survey: Survey) -> None:
        node, store = self.node, self.node.store
        whole = not survey.since or survey.since != self._round
        held = store.copies.keys() | store.reserved.keys()
        names = {name for name, row in self.demand.items() if whole or row.changed}
        rows = []
        for name in sorted(names | (held if whole else held ^ self._told)):
            row = self.demand.get(name) or Demand()
            count, row.changed = self.options.faded(row.count, node.clock.time - row.time), False
            rows.append(Finding(name, row.size, count, name in held))
        self._round, self._told, self._taken = survey.round, held, set()
        parts, room = in_parts(rows), store.partition_for("", 1).capacity
        for index, part in enumerate(parts):
            fields = survey.round, index, len(parts), whole, room, self._serial, list(part)
            node.route(Findings(CONTROLLER, node.name, 0, *fields))

    def _apply(self, placement: Placement) -> None:
        if not placement.base:
            self.directory, self._orders = {}, []
        self._serial = placement.serial
        for row in placement.rows:
            if row.holder is None:
                self.directory.pop(row.name, None)
            else:
                self.directory[row.name] = row.holder
        self._orders += [row for row in placement.rows if row.source is not None]
        if placement.last:
            self._carry_out()

    def _carry_out(self) -> None:
        node, orders, self._orders = self.node, self._orders, []
        self._lent = {row.name for row in orders if row.source == node.name} - self._taken
        # If each plan fetched expired copies again, the network might never be quiescent.
        self._expiring = {name for name in self._expiring if self.directory.get(name) == node.name}
        orders = [row for row in orders if row.name not in self._expiring]
        # Copies from other caches come first, since those may be waiting for them to be taken.
        self._fills = [row for row in orders if row.holder == node.name]
        self._fills.sort(key=lambda row: row.source == node.origin_of(row.name))
        self._filling.waiting.clear()
        for name in [*node.store.copies, *node.store.reserved]:
            if name not in self._lent:
                self._give_up(name)
        if self._patience is None:
            self._patience = node.clock.watch(PATIENCE, lambda: self._end_loans(list(self._lent)))
        self._end_loans([name for name in self._lent if not node.store.claim(name)])

    def _end_loans(self, names: list[str]) -> None:
        """Fills wait until all loans have ended, or a race would decide which lent copy goes."""
        for name in sorted(self._lent.intersection(names)):
            self._lent.remove(name)
            self._give_up(name)
        if self._lent or self._patience is None:
            return
        self._patience.cancel()
        self._patience, fills, self._fills = None, self._fills, []
        for row in fills:
            self._filling.add(row.name, row.size, row.source or "")
        self._filling.go()

    def _give_up(self, name: str) -> None:
        if self.directory.get(name) != self.node.name and (copy := self.node.store.claim(name)):
            self.node.counters["unplanned_copies"] += 1
            self.node.store.drop(copy)
