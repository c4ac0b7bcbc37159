"""Generated topologies, written `KIND:ARGUMENTS`. Nodes are named n0, n1 and so on."""

import math
from collections.abc import Callable

import networkx as nx

from ..config.errors import InputError
from ..config.seeds import stream

MAX_NODES = 100_000
_TRIES = 200


def _whole(value: float, least: int) -> int:
    if value != int(value) or not least <= value <= MAX_NODES:
        raise ValueError(f"{value:g} is not a whole number from {least} to {MAX_NODES}")
    return int(value)


def _line(seed: int, nodes: float) -> nx.Graph:
    return nx.path_graph(_whole(nodes, 1))


def _ring(seed: int, nodes: float) -> nx.Graph:
    return nx.cycle_graph(_whole(nodes, 3))


def _tree(seed: int, children: float, depth: float) -> nx.Graph:
    if _whole(depth, 0) * math.log(_whole(children, 1)) > math.log(MAX_NODES):
        raise ValueError(f"that is over {MAX_NODES} nodes")
    return nx.balanced_tree(int(children), int(depth))


def _grid(seed: int, rows: float, columns: float) -> nx.Graph:
    _whole(rows * columns, 1)
    graph = nx.grid_2d_graph(_whole(rows, 1), _whole(columns, 1))
    nx.set_node_attributes(graph, {(y, x): (x, -y) for y, x in graph}, "pos")
    return nx.convert_node_labels_to_integers(graph, ordering="sorted")


def _geometric(seed: int, nodes: float, radius: float | None = None) -> nx.Graph:
    count = _whole(nodes, 2)
    if radius is None:
        # A little over the radius at which such graphs become connected.
        radius = 1.25 * math.sqrt(math.log(count) / (math.pi * count))
    draws = stream(seed, "topology")
    for _ in range(_TRIES):
        graph = nx.random_geometric_graph(count, radius, seed=draws)
        if nx.is_connected(graph):
            return graph
    raise ValueError(f"none of {_TRIES} graphs was connected; raise the radius")


def _small_world(seed: int, nodes: float, degree: float = 4, rewire: float = 0.1) -> nx.Graph:
    if not 0 <= rewire <= 1:
        raise ValueError("REWIRE is a probability")
    if degree % 2:  # networkx would round it down
        raise ValueError("DEGREE is an even number")
    return nx.connected_watts_strogatz_graph(
        _whole(nodes, 3), _whole(degree, 2), rewire, _TRIES, stream(seed, "topology")
    )


GENERATORS: dict[str, tuple[Callable[..., nx.Graph], str]] = {
    "line": (_line, "NODES"),
    "ring": (_ring, "NODES"),
    "tree": (_tree, "CHILDREN,DEPTH"),
    "grid": (_grid, "ROWS,COLUMNS"),
    "geometric": (_geometric, "NODES[,RADIUS]"),
    "small-world": (_small_world, "NODES[,DEGREE[,REWIRE]]"),
}


def generate(kind: str, arguments: str, seed: int) -> nx.Graph:
    build, usage = GENERATORS[kind]
    try:
        numbers = [float(word) for word in arguments.replace("x", ",").split(",")]
    except ValueError:
        numbers = []
    least = usage.partition("[")[0].count(",") + 1
    if not least <= len(numbers) <= usage.count(",") + 1:
        raise InputError(f'write "{kind}:{usage}", not "{kind}:{arguments}"')
    try:
        graph = build(seed, *numbers)
    except (ValueError, OverflowError, nx.NetworkXError) as error:
        raise InputError(f"{kind}:{usage}: {error}") from None
    return nx.relabel_nodes(graph, {number: f"n{number}" for number in graph})
