"""Planned placement, round by round: survey the nodes, plan, and send what differs."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from ...node.config import CONTROLLER
from ...node.core.node import Node
from ...node.routing.distances import distance_table
from ...node.strategies import PATIENCE, Strategy
from ...node.strategies._shared.planned import (
    LEARNED,
    Findings,
    Place,
    Placement,
    Planned,
    PlanOptions,
    Survey,
    in_parts,
)
from ...node.timers import Timer
from ...protocol.messages import Routed
from ...scenario.config.schema import Table, convert
from ..knapsacks import Item

Directory = dict[str, str]  # the holder of each object


class Given(Table, frozen=True, kw_only=True):
    sizes: dict[str, int]
    rates: dict[str, dict[str, float]]  # by node, and then by object


class Member:
    """What the controller knows of one node."""

    def __init__(self, node: Node) -> None:
        self.demand = node.table()  # count, time and size, by object
        self.held: set[str] = set()
        self.directory: Directory = {}
        self.parts: list[Findings] = []
        self.room = self.round = self.serial = 0
        self.in_step = False  # it has applied every placement that it was sent


class Planner(Strategy):
    Options = PlanOptions
    messages = Planned.messages

    def __init__(self, node: Node, options: PlanOptions) -> None:
        super().__init__(node, options)
        self.members: dict[str, Member] = {}
        self.distances = distance_table({})
        self._given = None
        if options.demand != LEARNED:
            self._given = convert(node.config.given, Given, "given")
        self._sizes = self._given.sizes if self._given else {}
        self._awaited: set[str] = set()
        self._patience: Timer | None = None  # set while a survey is under way
        self._period = 0
        self._basis: object = None  # what the directories were worked out from
        self._directories: dict[str, Directory] = {}
        # Serials must differ across restarts, or a node would apply changes to the wrong plan.
        self._round = self._serial = node.boot << 30

    def decide(self, nodes: list[str], rooms: dict[str, int]) -> dict[str, Directory]:
        """Each node's directory. A cache must hold the objects that its directory maps to it."""
        raise NotImplementedError

    def source(self, name: str, cache: str, holders: list[str], origin: str) -> str:
        """Where a new copy comes from."""
        raise NotImplementedError

    def items(self, nodes: Iterable[str], held: Iterable[str]) -> list[Item]:
        """The demand of these nodes together. At equal demand, a cached object comes first."""
        node, rates, held = self.node, defaultdict[str, float](float), set(held)
        for name in nodes:
            own = node.adverts[name].prefixes
            for wanted, rate in self._rates(name).items():
                if not own or node.origin_of(wanted) != name:
                    rates[wanted] += rate
        items = [Item(n, self._sizes[n], r) for n, r in rates.items() if r and n in self._sizes]
        return sorted(items, key=lambda item: (-item.rate, item.name not in held, item.name))

    def nearest(self, node: str, others: Iterable[str]) -> str:
        row = self.distances[node]
        return min(others, key=lambda other: (other != node, row.get(other, math.inf), other))

    def start(self) -> None:
        self.routes_changed()
        self._period_began()

    def routes_changed(self) -> None:
        self.distances, self._basis = self.node.distances(), None
        self._survey()

    def delivered(self, message: Routed) -> None:
        if not isinstance(message, Findings) or message.sender not in self._awaited:
            return
        member = self.members[message.sender]
        if message.round == self._round and message.part == len(member.parts):
            member.parts.append(message)
            if len(member.parts) == message.parts:
                self._learn(member)
                self._awaited.remove(message.sender)
                if not self._awaited:
                    self._plan()

    def status(self) -> dict[str, Any]:
        return {"held": {name: len(member.held) for name, member in self.members.items()}}

    def _period_began(self) -> None:
        clock, interval = self.node.clock, self.options.interval
        self._period = max(self._period, math.floor(clock.time / interval)) + 1
        clock.at(self._period * interval, self._period_began)
        if self._patience is None:
            self._survey()

    def _survey(self) -> None:
        node = self.node
        if self._patience is not None:
            self._patience.cancel()
        self._round += 1
        self._patience = node.clock.watch(PATIENCE, self._plan)
        names = sorted(node.routes.keys() - {CONTROLLER})
        self.members = {name: self.members.get(name) or Member(node) for name in names}
        self._awaited = set(names)
        for name, member in self.members.items():
            member.parts = []
            node.route(Survey(name, CONTROLLER, 0, self._round, member.round))

    def _learn(self, member: Member) -> None:
        first, time = member.parts[0], self.node.clock.time
        if first.whole:
            member.demand.clear()
            member.held.clear()
        member.round, member.room = first.round, first.room
        member.in_step = first.plan == member.serial != 0
        for row in (row for part in member.parts for row in part.rows):
            (member.held.add if row.held else member.held.discard)(row.name)
            if row.size is None:
                member.demand.pop(row.name, None)
            else:
                member.demand.put(row.name, (row.count, time, row.size))
        member.parts = []

    def _rates(self, name: str) -> Mapping[str, float]:
        if self._given is not None:
            return self._given.rates.get(name, {})
        time, faded = self.node.clock.time, self.options.faded
        return {n: faded(c, time - then) for n, (c, then, _) in self.members[name].demand.items()}

    def _plan(self) -> None:
        node, members = self.node, self.members
        if self._patience is not None:
            self._patience.cancel()
        node.counters["strategy_timeouts"] += len(self._awaited)
        nodes = [name for name in members if name not in self._awaited and name in node.routes]
        self._patience, self._awaited = None, set()
        # An origin stands for the outside, so its own cache is no part of a plan.
        inside = (name for name in nodes if not node.adverts[name].prefixes)
        rooms = {name: members[name].room for name in inside if members[name].room}
        if self._given is None:
            rows = ((row[1], n, row[2]) for m in members.values() for n, row in m.demand.items())
            self._sizes = {name: size for _, name, size in sorted(rows)}  # the latest report wins
        if self._given is None or self._basis != (nodes, rooms):
            self._basis = nodes, rooms
            self._directories = self.decide(nodes, rooms) if rooms else {n: {} for n in nodes}
        planned = {c: [n for n, h in self._directories[c].items() if h == c] for c in rooms}
        orders = self._orders(planned)
        for name in nodes:
            self._send(name, orders[name])
        node.counters["plans"] += 1
        node.gauges["planned_caches"] = len(rooms)
        node.gauges["planned_copies"] = sum(map(len, planned.values()))
        node.gauges["planned_objects"] = len(set().union(*planned.values()))

    def _orders(self, planned: dict[str, list[str]]) -> dict[str, dict[str, Place]]:
        """By node: the copies that it is to fetch, and those that it lends for another to fetch.

        A cache fetches nothing until its loans are taken, so the loans must not form a cycle.
        """
        holders, orders = defaultdict(list), defaultdict(dict)
        borrowers: defaultdict[str, set[str]] = defaultdict(set)
        for cache in planned:
            for name in self.members[cache].held:
                holders[name].append(cache)
        for cache, names in planned.items():
            awaited = _reachable(cache, borrowers)
            for name in names:
                origin = self.node.origin_of(name)
                if origin is None or name in self.members[cache].held:
                    continue
                lenders = {h for h in holders[name] if self._directories[h].get(name) != h}
                able = [h for h in holders[name] if h not in lenders or h not in awaited]
                source = self.source(name, cache, able, origin)
                orders[cache][name] = Place(name, cache, self._sizes[name], source)
                if source in lenders:
                    holders[name].remove(source)  # it drops the copy once that is taken
                    borrowers[source].add(cache)
                    orders[source][name] = Place(
                        name, self._directories[source].get(name), 0, source
                    )
        return orders

    def _send(self, name: str, orders: dict[str, Place]) -> None:
        member, new = self.members[name], self._directories[name]
        old, base = (member.directory, member.serial) if member.in_step else ({}, 0)
        rows = {n: Place(n, None) for n in old if n not in new}
        rows |= {n: Place(n, holder) for n, holder in new.items() if old.get(n) != holder}
        if base and not rows and not orders and all(new.get(n) == name for n in member.held):
            return
        parts = in_parts(list((rows | orders).values()))
        for part in parts:
            self._serial += 1
            last = part is parts[-1]
            self.node.route(Placement(name, CONTROLLER, 0, base, self._serial, last, list(part)))
            base = self._serial
        member.directory, member.serial = new, base


def _reachable(start: str, edges: Mapping[str, set[str]]) -> set[str]:
    found, edge = set(), {start}
    while edge:
        found |= edge
        edge = {other for name in edge for other in edges.get(name, ())} - found
    return found
