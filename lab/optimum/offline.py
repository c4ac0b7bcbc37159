"""Works out every optimum that applies to a scenario."""

import itertools
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from ...node.routing.distances import DistanceTable
from ...node.routing.shortest_paths import GRAIN
from ...scenario.config.prices import price_at
from ...scenario.config.seeds import stream
from ...scenario.config.units import MB
from ...scenario.loading import Scenario
from ...scenario.optimum import OptimumTable
from ...scenario.workload.workload import Request
from ..results import FORMAT
from .facility import Problem
from .paging import least_eviction_cost

Demand = dict[str, dict[str, float]]  # requests, by node and then by object
_EXPIRY_OPTIONS = {"hold", "period", "lifetime"}


def optima(scenario: Scenario) -> dict[str, Any]:
    """Over the requests after the warm-up."""
    given = scenario.table.optimum
    table = given if isinstance(given, OptimumTable) else OptimumTable()
    demand: Demand = {node: defaultdict(int) for node in scenario.nodes}
    for request in _measured(scenario):
        demand[request.node][request.name] += 1
    found: dict[str, Any] = {"format": FORMAT}
    plans = {"": demand}
    if table.demand_error is not None:
        plans["_estimated"] = _estimated(demand, table.demand_error, scenario.seed)
    if table.ranking_error:
        plans["_misranked"] = _misranked(demand, list(scenario.workload.catalog), scenario.seed)
    overfull = {}
    for suffix, expected in plans.items():
        for key, collaborate in (("collaborative", True), ("non_collaborative", False)):
            deadline = time.monotonic() + table.time_limit
            placed = _place(scenario, expected, demand, collaborate, deadline)
            found[key + suffix], overfull[key + suffix] = placed
    caches = [name for name, node in scenario.nodes.items() if node.capacity]
    origins = {item.origin for item in scenario.workload.catalog.values()}
    if len(origins) == 1:
        caches = [name for name in caches if name not in origins]
    if len(caches) == 1:
        found["eviction"] = _evict(scenario, caches[0], time.monotonic() + table.time_limit)
    return found | {"warnings": list(_warnings(scenario, overfull["collaborative"]))}


def _measured(scenario: Scenario) -> Iterator[Request]:
    return itertools.islice(scenario.workload.requests(), scenario.workload.table.warmup, None)


def _estimated(demand: Demand, error: float, seed: int) -> Demand:
    """Each count is off by a factor of its own (Gharaibeh 2017, section 4.5.3)."""
    draws = stream(seed, "demand error")
    return {
        node: {name: count * draws.uniform(1 - error, 1 + error) for name, count in row.items()}
        for node, row in demand.items()
    }


def _misranked(demand: Demand, names: list[str], seed: int) -> Demand:
    """Each node's counts go to objects drawn at random (Gharaibeh 2017, figure 4.9)."""
    draws = stream(seed, "ranking error")
    return {
        node: dict(zip(draws.sample(names, len(row)), row.values(), strict=True))
        for node, row in demand.items()
    }


def _place(
    scenario: Scenario, expected: Demand, actual: Demand, collaborate: bool, deadline: float
) -> tuple[dict[str, Any], int]:
    """Plan for the expected demand, and pay for the actual one. Also count the overfull nodes."""
    nodes = list(scenario.nodes)
    distances = nx.floyd_warshall_numpy(scenario.topology.graph(), nodes, weight="cost")
    caching = retrieval = bound = 0.0
    copies, exact = 0, True
    room = np.array([node.capacity for node in scenario.nodes.values()], dtype=float)
    # A plan pays for its copies of an object that nobody asks for.
    wanted = {name for demand in (expected, actual) for row in demand.values() for name in row}
    for name, item in scenario.workload.catalog.items():
        if name not in wanted:
            continue
        planned, counts = (
            np.array([demand[node].get(name, 0) for node in nodes]) for demand in (expected, actual)
        )
        prices = [
            price_at(scenario.prices.get(node, {}), own.price, name, 0) if own.capacity else np.inf
            for node, own in scenario.nodes.items()
        ]
        problem = Problem(distances, np.array(prices), nodes.index(item.origin))
        placement = problem.together(planned, deadline) if collaborate else problem.alone(planned)
        stored, fetched = problem.cost(placement.holders, counts, collaborate)
        caching += item.size / MB * stored
        retrieval += item.size / MB * fetched
        bound += item.size / MB * placement.bound
        copies += int(placement.holders.sum())
        room[placement.holders] -= item.size
        exact &= placement.exact
    total = caching + retrieval
    found = {"total": total, "caching": caching, "retrieval": retrieval, "copies": copies}
    limits = {"bound": total if exact else min(bound, total)} if expected is actual else {}
    return found | limits | {"exact": exact}, int((room < 0).sum())


def _evict(scenario: Scenario, cache: str, deadline: float) -> dict[str, Any]:
    graph, catalog = scenario.topology.graph(), scenario.workload.catalog
    # The nodes' own routes, since ties decide which requests pass the cache.
    distances = DistanceTable(
        tuple((a, tuple((b, link["cost"]) for b, link in graph[a].items())) for a in graph)
    )
    passing = []
    for request in _measured(scenario):
        item = catalog[request.name]
        if cache in distances.route(request.node, item.origin):
            retrieval = item.size / MB * distances[cache][item.origin] / GRAIN
            passing.append((request.name, item.size, retrieval if item.cost is None else item.cost))
    total, bound, exact = least_eviction_cost(passing, scenario.nodes[cache].capacity, deadline)
    return {"node": cache, "total": total, "bound": bound, "exact": exact}


def _warnings(scenario: Scenario, overfull: int) -> Iterator[str]:
    """Where the optima solve another problem than the strategies did."""
    workload = scenario.workload
    if scenario.faults:
        yield "the optima ignore the faults"
    lifetimes = (item.lifetime for item in workload.catalog.values() if item.lifetime)
    if any(lifetime < workload.duration for lifetime in lifetimes) or any(
        table.keys() & _EXPIRY_OPTIONS for table in scenario.strategies.values()
    ):
        yield "the optima's copies never expire"
    if workload.table.warmup:
        yield "the optima start without the warm-up's copies"
    if overfull:
        yield f"the collaborative optimum exceeds the capacity of {overfull} nodes"
