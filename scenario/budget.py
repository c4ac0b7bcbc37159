"""`[budget]`: one total of cache for the whole network, and the rule that splits it."""

import math
from fractions import Fraction
from typing import Annotated, Literal

import networkx as nx
from msgspec import Meta

from .config.errors import InputError
from .config.schema import Table
from .config.units import Size
from .topology.topology import Topology
from .workload.workload import Workload

_WASTE = 0.1  # of the total, above which a notice is given


class BudgetTable(Table, frozen=True, kw_only=True):
    total: Size | None = None
    share: Annotated[float, Meta(ge=0, le=1e6)] | None = None  # of the catalog's bytes
    split: Literal["uniform", "degree", "betweenness", "consolidated", "edge"] = "uniform"
    top: Annotated[float, Meta(gt=0, le=1)] = 0.5  # the share of nodes, for `consolidated`

    def __post_init__(self) -> None:
        if (self.total is None) == (self.share is None):
            raise InputError("give either total, in bytes, or share, as a fraction of the catalog")


def capacities(
    budget: BudgetTable,
    nodes: list[str],
    topology: Topology,
    workload: Workload,
    notices: list[str],
) -> dict[str, int]:
    """Of these nodes, in whole bytes that add up to the total."""
    if not nodes:
        raise InputError("every node is an origin or has a capacity of its own", "budget")
    if not workload.count and (budget.share is not None or budget.split == "edge"):
        raise InputError("it needs a workload", f"budget.{'split' if budget.total else 'share'}")
    sizes = [item.size for item in workload.catalog.values()]
    total = round(budget.share * sum(sizes)) if budget.share is not None else budget.total or 0
    weights = {k: Fraction(w) for k, w in _weights(budget, nodes, topology, workload).items()}
    if not (whole := sum(weights.values())):
        lack = {"degree": "has a link", "edge": "has clients"}.get(
            budget.split, "lies between other nodes"
        )
        raise InputError(f"none of the nodes that share the budget {lack}", "budget.split")
    exact = {node: total * weight / whole for node, weight in weights.items()}
    found = {node: math.floor(part) for node, part in exact.items()}
    by_remainder = sorted(nodes, key=lambda node: (found[node] - exact[node], node))
    for node in by_remainder[: total - sum(found.values())]:
        found[node] += 1
    if len(set(sizes)) == 1 and 0 < sizes[0] <= max(found.values()):
        unusable = sum(capacity % sizes[0] for capacity in found.values())
        if unusable > _WASTE * total:
            notices.append(
                f"{unusable / total:.0%} of the budget cannot be used, since the capacities "
                f"are not multiples of the object size, {sizes[0]:,} bytes"
            )
    return found


def _weights(
    budget: BudgetTable, nodes: list[str], topology: Topology, workload: Workload
) -> dict[str, float]:
    if budget.split in ("uniform", "edge"):
        return {node: budget.split == "uniform" or node in workload.access_nodes for node in nodes}
    graph = topology.graph()
    if budget.split == "degree":
        return {node: len(graph[node]) for node in nodes}
    centrality = nx.betweenness_centrality(graph, normalized=False)
    # Rounded, so that the order of a sum cannot break a tie.
    between = {node: round(centrality[node], 6) for node in nodes}
    if budget.split == "betweenness":
        return between
    count = max(math.ceil(round(budget.top * len(nodes), 9)), 1)
    chosen = set(sorted(nodes, key=lambda node: (-between[node], node))[:count])
    return {node: node in chosen for node in nodes}
