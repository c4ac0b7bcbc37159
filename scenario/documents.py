"""Turns what a Python program hands us into the plain values that a scenario file could hold.

So the scenario can be stored with its results, and sent to the workers of a sweep.
"""

import datetime
import numbers
import os
from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from .config.errors import InputError
from .config.schema import subkey

_SCALARS = (bool, int, float, str, type(None), datetime.date, datetime.time, datetime.datetime)


def plain(value: Any) -> Any:
    """A copy. A value of a type that is not known here stays as it is."""
    if type(value) in _SCALARS:
        return value
    if isinstance(value, nx.Graph):
        return _node_link(value)
    if isinstance(value, Mapping):
        return {_name(key): plain(inner) for key, inner in value.items()}
    if isinstance(value, np.floating):
        return float(str(value))  # a 32-bit 0.8 means 0.8, and not 0.800000012
    if isinstance(value, np.bool_ | np.str_):
        return value.item()
    if isinstance(value, numbers.Integral) and not isinstance(value, np.timedelta64):
        return int(value)
    if isinstance(value, np.ndarray):
        return [plain(inner) for inner in value] if value.ndim else plain(value[()])
    if isinstance(value, list | tuple | range):
        return [plain(inner) for inner in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def check(value: Any, key: str = "") -> None:
    """Refuse what could not be stored."""
    if isinstance(value, dict):
        for name, inner in value.items():
            check(inner, subkey(key, name))
    elif isinstance(value, list):
        for index, inner in enumerate(value):
            check(inner, f"{key}[{index}]")
    elif type(value) not in _SCALARS:
        advice = "; save a plug-in in a file, and name that" if isinstance(value, type) else ""
        problem = f"expected a number, text, a list or a dictionary, not {value!r:.60}{advice}"
        raise InputError(problem, key)


def name_nodes(document: dict[str, Any]) -> None:
    """Where the topology is a graph, the workload may give its nodes as the graph has them."""
    topology, workload = document.get("topology"), document.get("workload")
    if not (isinstance(topology, dict) and isinstance(workload, dict)):
        return
    for key in ("origins", "clients"):
        if isinstance(topology.get("source"), dict) and isinstance(workload.get(key), list):
            workload[key] = [_name(node) for node in workload[key]]


def _name(key: Any) -> str:
    return str(tuple(plain(key)) if isinstance(key, list | tuple) else plain(key))


def _node_link(graph: Any) -> dict[str, Any]:
    """As in a JSON topology file, so that one reader applies the same rules to both."""
    for_nodes, for_links = (graph.graph.get(f"{part}_default", {}) for part in ("node", "edge"))
    return {
        "directed": graph.is_directed(),
        "graph": _attributes(graph.graph),
        "nodes": [
            _attributes(for_nodes | own, "id") | {"id": _name(node)}
            for node, own in graph.nodes(data=True)
        ],
        "links": [
            _attributes(for_links | own, "source", "target")
            | {"source": _name(a), "target": _name(b)}
            for a, b, own in graph.edges(data=True)
        ],
    }


def _attributes(own: Mapping[Any, Any], *taken: str) -> dict[str, Any]:
    found = {}
    for key, value in plain(own).items():
        if value is None or key.strip().lower() in taken:
            continue
        try:
            check(value)
            found[key] = value
        except InputError:  # the reader refuses this as a setting, and else names it as unused
            found[key] = f"<{type(value).__name__}>"
    return found
