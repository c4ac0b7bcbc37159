"""`Topo` classes: a host for each node, a /31 for each link, and least-cost routes between them."""

import itertools
import re
from ipaddress import IPv4Address
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import networkx as nx
from mininet.cli import CLI
from mininet.topo import Topo

from ..scenario.config.schema import convert
from ..scenario.config.seeds import stable_hash
from ..scenario.loading import Scenario, load
from ..scenario.topology.topology import Topology, TopologyTable, resolve
from .kernel import Shape
from .parts import RoutedHost, ShapedLink

_FIRST_HOST = IPv4Address("10.0.0.1")
_FIRST_LINK = IPv4Address("10.128.0.0")


def host_names(nodes: list[str]) -> dict[str, str]:
    """A node's own name, if it fits in an interface's and is no command of Mininet's prompt."""
    kept = {
        node
        for node in nodes
        if re.fullmatch(r"[A-Za-z][A-Za-z0-9]{0,6}", node) and not hasattr(CLI, f"do_{node}")
    }
    spare = (name for number in itertools.count(1) if (name := f"h{number}") not in kept)
    return {node: node if node in kept else next(spare) for node in nodes}


class TopologyTopo(Topo):
    """Any resolved topology. `seed` fixes the relay's losses and jitter."""

    host_of: dict[str, str]  # by node
    address_of: dict[tuple[str, str], str]  # of a node, on its link to another

    def build(self, topology: Topology, seed: int = 1, dilation: float = 1.0) -> None:
        self.host_of, self.address_of = host_names(topology.nodes), {}
        for number, link in enumerate(topology.links):
            self.address_of[link.a, link.b] = str(_FIRST_LINK + 2 * number)
            self.address_of[link.b, link.a] = str(_FIRST_LINK + 2 * number + 1)
        own = {node: _FIRST_HOST + number for number, node in enumerate(topology.nodes)}
        graph = topology.graph()
        # Every link weighs something, so that next hops never form a loop.
        paths = nx.all_pairs_dijkstra_path(graph, weight=lambda a, b, link: link["cost"] + 1e-6)
        for node, ways in paths:
            routes = [
                f"{own[other]} via {self.address_of[way[1], node]} src {own[node]}"
                for other, way in ways.items()
                if other != node
            ]
            self.addHost(self.host_of[node], cls=RoutedHost, ip=f"{own[node]}/32", routes=routes)
        for link in topology.links:
            ends = (link.a, link.b), (link.b, link.a)
            self.addLink(
                self.host_of[link.a],
                self.host_of[link.b],
                cls=ShapedLink,
                shape=Shape.of(link, dilation),
                seeds=tuple(stable_hash(seed, "loss", *end) for end in ends),
                addresses=tuple(self.address_of[end] for end in ends),
            )


class ScenarioTopo(TopologyTopo):
    """The network of a scenario, or of a scenario file."""

    def __init__(self, scenario: Scenario | str | PathLike[str]) -> None:
        if not isinstance(scenario, Scenario):
            scenario = load(scenario)
        super().__init__(scenario.topology, scenario.seed)


class _PaperTopo(TopologyTopo):
    """Takes the numbers of its `source`, and by name `seed` and the link keys of `[topology]`."""

    kind: ClassVar[str]

    def __init__(self, *numbers: int, seed: int = 1, **settings: Any) -> None:
        source = f"{self.kind}:{','.join(map(str, numbers))}"
        table = convert(settings | {"source": source}, TopologyTable)
        super().__init__(resolve(table, Path(), seed, []), seed)


class EnRouteTopo(_PaperTopo):
    kind = "en-route"


class MultiCellTopo(_PaperTopo):
    kind = "multi-cell"


class WideAreaTopo(_PaperTopo):
    kind = "wide-area"


class LteTopo(_PaperTopo):
    kind = "lte"


TOPOS = {"scenario": ScenarioTopo} | {
    topo.kind: topo for topo in (EnRouteTopo, MultiCellTopo, WideAreaTopo, LteTopo)
}
