"""`[[faults]]`: what happens to nodes and links during a run, and the state that it leaves."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args

import networkx as nx

from .config.errors import InputError
from .config.schema import Table
from .config.settings import CONTROLLER
from .config.units import Seconds
from .topology.topology import Topology

Action = Literal["kill", "restart", "pause", "resume", "cut", "heal"]
ACTIONS: tuple[Action, ...] = get_args(Action)


class Fault(NamedTuple):
    at: float
    action: Action
    nodes: tuple[str, ...]  # one, or the two ends of a link

    def __str__(self) -> str:
        return f"{self.action} {' – '.join(self.nodes)}"


class FaultTable(Table, frozen=True, kw_only=True):
    at: Seconds
    kill: str | None = None
    restart: str | None = None
    pause: str | None = None
    resume: str | None = None
    cut: list[str] | None = None
    heal: list[str] | None = None

    def __post_init__(self) -> None:
        if sum(getattr(self, action) is not None for action in ACTIONS) != 1:
            raise InputError(f"give exactly one of {', '.join(ACTIONS)}")
        for key, ends in (("cut", self.cut), ("heal", self.heal)):
            if ends is not None and len(ends) != 2:
                raise InputError('name the two ends of a link, such as ["a", "b"]', key)

    @property
    def fault(self) -> Fault:
        action: Action = next(a for a in ACTIONS if getattr(self, a) is not None)
        target = getattr(self, action)
        return Fault(self.at, action, (target,) if isinstance(target, str) else tuple(target))


class Health:
    """Which nodes and links the faults so far have put out of action."""

    def __init__(self) -> None:
        self.dead: set[str] = set()
        self.paused: set[str] = set()
        self.cut: set[frozenset[str]] = set()

    def live(self, node: str) -> bool:
        return node not in self.dead and node not in self.paused

    def carries(self, a: str, b: str) -> bool:
        return self.live(a) and self.live(b) and frozenset((a, b)) not in self.cut

    def graph(self, nodes: Iterable[str], links: Iterable[tuple[str, str]]) -> nx.Graph:
        """What is left of a network."""
        graph = nx.Graph()
        graph.add_nodes_from(filter(self.live, nodes))
        graph.add_edges_from(link for link in links if self.carries(*link))
        return graph

    def objection(self, fault: Fault) -> str | None:
        """Why the fault makes no sense in this state, if it makes none."""
        node, is_cut = fault.nodes[0], frozenset(fault.nodes) in self.cut
        match fault.action:
            case "kill" | "pause" | "resume" if node in self.dead:
                return f"{node!r} is dead at that time; restart it first"
            case "pause" if node in self.paused:
                return f"{node!r} is already paused at that time"
            case "resume" if node not in self.paused:
                return f"{node!r} is not paused at that time"
            case "cut" if is_cut:
                return "the link is already cut at that time"
            case "heal" if not is_cut:
                return "the link is not cut at that time"
        return None

    def apply(self, fault: Fault) -> None:
        node = fault.nodes[0]
        if fault.action == "cut":
            self.cut.add(frozenset(fault.nodes))
        elif fault.action == "heal":
            self.cut.discard(frozenset(fault.nodes))
        else:
            (self.dead.add if fault.action == "kill" else self.dead.discard)(node)
            (self.paused.add if fault.action == "pause" else self.paused.discard)(node)


def resolve(tables: list[FaultTable], topology: Topology) -> list[Fault]:
    """The faults in order of time, and those of one time in the order of the file."""
    if not tables:
        return []
    links = {frozenset((link.a, link.b)) for link in topology.links}
    health, faults = Health(), []
    for index, table in sorted(enumerate(tables), key=lambda item: item[1].at):
        fault = table.fault
        key = f"faults[{index}].{fault.action}"
        if fault.nodes == ("controller",) and "controller" not in topology.nodes:
            raise InputError(f"the controller's name is {CONTROLLER!r}", key)
        for node in fault.nodes if fault.nodes != (CONTROLLER,) else ():
            topology.check_node(node, key)
        if len(fault.nodes) == 2 and frozenset(fault.nodes) not in links:
            raise InputError("no link joins {!r} and {!r}".format(*fault.nodes), key)
        if objection := health.objection(fault):
            raise InputError(objection, key)
        health.apply(fault)
        faults.append(fault)
    return faults
