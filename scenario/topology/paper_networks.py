"""The networks that the papers evaluate on. The first node of each is where content comes from."""

import math
from collections.abc import Callable

import networkx as nx

from ..config.errors import InputError
from ..config.seeds import stream
from .generators import MAX_NODES, generate

_BACKHAUL = 0.010  # ours: the paper gives no figure for the way to the Internet


def _en_route(seed: int, nodes: int = 30) -> nx.Graph:
    """Dissertation, section 3.6.2: the caching tree of one source in a random backbone."""
    backbone = generate("geometric", str(nodes), seed)
    tree = nx.Graph()
    tree.add_nodes_from(backbone.nodes(data=True))
    tree.add_edges_from(nx.bfs_edges(backbone, "n0"))
    return tree


def _multi_cell(seed: int, stations: int = 10, reach: int = 20) -> nx.Graph:
    """Dissertation, section 4.5.1: base stations in 50 × 50 km, each with a way to the Internet."""
    cells = _in_square(seed, stations, 50, reach)
    graph = nx.Graph()
    graph.add_node("origin", pos=(25.0, 60.0))
    graph.update(nx.relabel_nodes(cells, {name: f"bs{name[1:]}" for name in cells}))
    graph.add_edges_from((("origin", name) for name in list(graph)[1:]), delay=_BACKHAUL)
    return graph


def _wide_area(seed: int, nodes: int = 100, reach: int = 400) -> nx.Graph:
    """Dissertation, section 5.6: the geometric graph in 2,000 × 2,000 km."""
    return _in_square(seed, nodes, 2000, reach)


def _lte(seed: int, gateways: int = 2, stations: int = 2, devices: int = 2) -> nx.Graph:
    """Sun and others: four layers below the Internet, each 15 to 20 ms from the next."""
    if gateways * stations * devices > MAX_NODES:
        raise InputError(f"that is over {MAX_NODES} nodes")
    graph, draws, parents = nx.Graph(), stream(seed, "topology"), ["origin"]
    for layer, each in (("pgw", 1), ("sgw", gateways), ("enb", stations), ("ue", devices)):
        names = [f"{layer}{number}" for number in range(each * len(parents))]
        for number, name in enumerate(names):
            delay = round(draws.uniform(0.015, 0.020), 6)
            graph.add_edge(parents[number // each], name, delay=delay)
        parents = names
    return graph


def _in_square(seed: int, nodes: int, side: float, reach: float) -> nx.Graph:
    graph = generate("geometric", f"{nodes},{reach / side}", seed)
    for place in graph.nodes.values():
        place["pos"] = tuple(side * share for share in place["pos"])
    for a, b, link in graph.edges(data=True):
        link["km"] = math.dist(graph.nodes[a]["pos"], graph.nodes[b]["pos"])
    return graph


PAPER_NETWORKS: dict[str, tuple[Callable[..., nx.Graph], str]] = {
    "en-route": (_en_route, "NODES"),
    "multi-cell": (_multi_cell, "STATIONS,REACH_KM"),
    "wide-area": (_wide_area, "NODES,REACH_KM"),
    "lte": (_lte, "GATEWAYS,STATIONS,DEVICES"),
}


def paper_network(kind: str, arguments: str, seed: int) -> nx.Graph:
    """Arguments may be left out from the end."""
    build, usage = PAPER_NETWORKS[kind]
    words = [word.strip() for word in arguments.split(",")] if arguments else []
    if len(words) > usage.count(",") + 1 or not all(w.isdecimal() and int(w) for w in words):
        form = f'"{kind}" or "{kind}:{usage}" with whole numbers above 0'
        raise InputError(f'write {form}, not "{kind}:{arguments}"')
    try:
        return build(seed, *map(int, words))
    except InputError as error:
        cause = error.problem.rpartition(": ")[2].replace("radius", "reach")
        raise InputError(f"{kind}:{usage}: {cause}") from None
