"""The `[topology]` table, resolved to named nodes and links with every setting filled in."""

import os
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import networkx as nx

from ..config.errors import InputError, unknown
from ..config.schema import Table
from ..config.units import Bandwidth, Delay, Natural, Number, Share
from .formats import Format, read_topohub, read_topology
from .formats.markup import from_node_link
from .formats.raw_graph import MAX_NODE_NAME, some
from .generators import GENERATORS, generate
from .paper_networks import PAPER_NETWORKS, paper_network

SECONDS_PER_KM = 5e-6

Setting = Literal["cost", "delay", "bandwidth", "loss", "energy", "jitter", "queue"]


class LinkSettings(Table, frozen=True, kw_only=True):
    cost: Number | None = None
    delay: Delay | None = None
    bandwidth: Bandwidth | None = None
    loss: Share | None = None
    energy: Number | None = None
    jitter: Delay | None = None
    queue: Natural | None = None


class LinkTable(LinkSettings, frozen=True, kw_only=True):
    a: str
    b: str


class TopologyTable(LinkSettings, frozen=True, kw_only=True):
    """Link settings given here override a source's, and apply to listed links that state none."""

    source: str | dict[str, Any] | None = None  # a table is a graph in node-link form
    links: list[LinkTable] | None = None
    format: Format | None = None
    ignore: list[Setting] | None = None

    def __post_init__(self) -> None:
        if (self.source is None) == (self.links is None):
            raise InputError("give either source or links")
        for key in ("format", "ignore"):
            if self.links is not None and getattr(self, key):
                raise InputError("this key is for a source", key)


@dataclass(frozen=True)
class Link:
    a: str
    b: str
    cost: float
    delay: float  # seconds, one way
    bandwidth: float | None  # bits a second
    loss: float
    energy: float
    jitter: float = 0.0  # each frame's delay is drawn evenly within this of `delay`
    queue: int | None = None  # packets that may wait for the bandwidth


@dataclass
class Topology:
    nodes: list[str]
    links: list[Link]
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    left_out: frozenset[str] = frozenset()  # the source's nodes outside its largest part
    ignored: bool = False  # whether `ignore` took a setting from some link

    def graph(self) -> nx.Graph:
        graph = nx.Graph()
        graph.add_nodes_from(self.nodes)
        graph.add_edges_from((link.a, link.b, vars(link)) for link in self.links)
        return graph

    def part(self, nodes: set[str]) -> "Topology":
        return Topology(
            [node for node in self.nodes if node in nodes],
            [link for link in self.links if link.a in nodes and link.b in nodes],
            {node: place for node, place in self.positions.items() if node in nodes},
            self.left_out | (frozenset(self.nodes) - nodes),
            self.ignored,
        )

    def centre(self) -> str:
        """The node with the least total distance to the others."""
        distances = nx.all_pairs_dijkstra_path_length(self.graph(), weight="cost")
        return min((round(sum(row.values()), 9), node) for node, row in distances)[1]

    def check_node(self, name: str, key: str) -> None:
        if name in self.left_out:
            problem = f"{name!r} cannot be reached from the topology's largest part"
            raise InputError(f"{problem}, which has {some(self.nodes)}", key)
        if name not in self.nodes:
            raise unknown("node", name, self.nodes, key)


def resolve(table: TopologyTable, folder: Path, seed: int, notices: list[str]) -> Topology:
    """Errors name keys relative to `[topology]`."""
    shared, ignored = _stated(table), False
    if table.source is None:
        whole = graph = _inline(table.links or [])
    else:
        try:
            whole = _from_source(table, folder, seed, notices)
        except InputError as error:
            raise error.within(key="source") from None
        graph = largest_part(whole, notices)
        ignored = _drop(graph, [key for key in table.ignore or [] if key not in shared])
    settings = {(a, b): _with_delay(shared | own) for a, b, own in graph.edges(data=True)}
    timed = all("delay" in link for link in settings.values())
    if table.source is not None and not _is_generated(table.source):
        notices += link_notices(list(settings.values()))
        for link in settings.values():
            if "jitter" in link and "jitter" not in shared:
                link["jitter"] = min(link["jitter"], link.get("delay", 0.0))
    else:  # a network with no delays at all is meant to count hops
        notices += _partly_stated(list(settings.values()))
    links = [
        Link(
            a,
            b,
            cost=link.get("cost", round(link["delay"] * 1000, 9) if timed else 1.0),
            delay=link.get("delay", 0.0),
            bandwidth=link.get("bandwidth"),
            loss=link.get("loss", 0.0),
            energy=link.get("energy", 1.0),
            jitter=link.get("jitter", 0.0),
            queue=link.get("queue"),
        )
        for (a, b), link in settings.items()
    ]
    for link in links:
        if link.jitter > link.delay:
            problem = f"it is more than the delay of the link from {link.a!r} to {link.b!r}"
            raise InputError(problem, "jitter")
    if idle := sum(bool(link.queue and not link.bandwidth) for link in links):
        notices.append(f"{idle} links have a queue and no bandwidth, so the queue has no effect")
    places = {node: (x, y) for node, (x, y) in nx.get_node_attributes(graph, "pos").items()}
    return Topology(list(graph), links, places, frozenset(whole) - frozenset(graph), ignored)


def largest_part(graph: nx.Graph, notices: list[str]) -> nx.Graph:
    """Of two that are as large, the one that comes first."""
    parts = list(nx.connected_components(graph))
    if len(parts) == 1:
        return graph
    largest = max(parts, key=len)
    outside = [node for node in graph if node not in largest]
    notices.append(
        f"the topology has {len(parts)} disconnected parts; the largest is used, with "
        f"{len(largest)} of {len(graph)} nodes, which leaves out {some(outside)}"
    )
    part = graph.copy()
    part.remove_nodes_from(outside)
    return part


def link_notices(links: list[dict[str, Any]]) -> Iterator[str]:
    """What follows from settings that a file gives for only some of its links."""
    links = [_with_delay(link) for link in links]
    if untimed := sum("delay" not in link for link in links):
        costed = sum("cost" in link for link in links)
        which = "every link that states no cost" if costed else "every link"
        cost = "" if costed == len(links) else f", and {which} costs 1"
        yield f"{untimed} of {len(links)} links have no delay or length: their delay is 0{cost}"
    elif free := sum(link.get("cost", link["delay"]) == 0 for link in links):
        yield f"{free} of {len(links)} links have a length or cost of 0, and cost nothing"
    if 0 < (unlimited := sum("bandwidth" not in link for link in links)) < len(links):
        yield f"{unlimited} of {len(links)} links have no bandwidth, and so no limit"
    if excess := sum(link.get("jitter", 0) > link.get("delay", 0) for link in links):
        yield f"{excess} of {len(links)} links have more jitter than delay: it is cut to the delay"


def _partly_stated(links: list[dict[str, Any]]) -> Iterator[str]:
    """Where only some links have a delay, one that was forgotten changes the cost of all."""
    if 0 < sum("delay" in link for link in links) < len(links):
        yield next(link_notices(links))


def _drop(graph: nx.Graph, keys: Collection[str]) -> bool:
    """Return whether any link had one of them."""
    dropped = {*keys, "km"} if "delay" in keys else set(keys)
    found = [link.pop(key, None) for _, _, link in graph.edges(data=True) for key in dropped]
    return any(value is not None for value in found)


def _stated(table: LinkSettings) -> dict[str, float]:
    values = {name: getattr(table, name) for name in LinkSettings.__struct_fields__}
    return {name: value for name, value in values.items() if value is not None}


def _with_delay(link: dict[str, Any]) -> dict[str, Any]:
    return {"delay": link["km"] * SECONDS_PER_KM} | link if "km" in link else link


def _inline(links: list[LinkTable]) -> nx.Graph:
    if not links:
        raise InputError('there are no links; for one node, write source = "line:1"', "links")
    graph = nx.Graph()
    for index, link in enumerate(links):
        key = f"links[{index}]"
        if not all(0 < len(name.encode()) <= MAX_NODE_NAME for name in (link.a, link.b)):
            raise InputError(f"a node's name has 1 to {MAX_NODE_NAME} bytes", key)
        if link.a == link.b:
            raise InputError(f"it joins {link.a!r} to itself", key)
        if graph.has_edge(link.a, link.b):
            raise InputError(f"{link.a!r} and {link.b!r} are already linked", key)
        graph.add_edge(link.a, link.b, **_stated(link))
    return graph


def _is_generated(source: object) -> bool:
    return isinstance(source, str) and source.partition(":")[0] in (*GENERATORS, *PAPER_NETWORKS)


def is_file(table: TopologyTable) -> bool:
    source = table.source
    return isinstance(source, str) and not (_is_generated(source) or source.startswith("topohub:"))


def _from_source(table: TopologyTable, folder: Path, seed: int, notices: list[str]) -> nx.Graph:
    source = "the graph" if isinstance(table.source, dict) else table.source or ""
    kind, colon, arguments = source.partition(":")
    path = folder / os.path.expanduser(source)
    if isinstance(table.source, dict):
        raw = from_node_link(table.source)
        graph, found = raw.graph(), raw.notices
    elif _is_generated(source):
        graph = (generate if kind in GENERATORS else paper_network)(kind, arguments, seed)
        found = []
    elif kind == "topohub":
        graph, found = read_topohub(arguments)
    elif not path.exists() and re.fullmatch(r"[\w-]*", kind):
        what = "kind of topology" if colon else "file or kind of topology"
        raise unknown(what, kind, ["topohub", *GENERATORS, *PAPER_NETWORKS])
    else:
        _, graph, found = read_topology(path, table.format)
    stated = {key for _, _, link in graph.edges(data=True) for key in link}
    if replaced := sorted(stated & _stated(table).keys()):
        found.append(f"[topology] overrides its {' and '.join(replaced)}")
        _drop(graph, replaced)
    notices += (f"{source}: {notice}" for notice in found)
    return graph
