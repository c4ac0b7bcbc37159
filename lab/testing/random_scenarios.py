"""Seeded scenarios on small random networks, whose nodes are `n0`, `n1` and so on."""

import dataclasses
import random
from pathlib import Path
from typing import Any

import networkx as nx

from ...node.config import CONTROLLER
from ...node.strategies import STRATEGIES
from ...scenario.faults import Action, Fault, Health
from ...scenario.loading import Scenario, from_document
from .choices import LABEL

TIMEOUT = 6.0  # of a request, under faults
REQUESTS = 16

_REPAIRS: dict[Action, Action] = {"kill": "restart", "pause": "resume", "cut": "heal"}


def concurrent_scenario(seed: int, strategy: dict[str, Any], roomy: bool = False) -> Scenario:
    """Delays have nothing to do with costs, so messages overtake each other."""
    draw = random.Random(seed)
    count = draw.randint(4, 14)
    graph = nx.gnp_random_graph(count, 0.2, seed)
    graph.add_edges_from((node, draw.randrange(node)) for node in range(1, count))
    size = draw.choice([100, 5000, 150_000])
    links = [
        {"a": f"n{a}", "b": f"n{b}", "cost": draw.randint(1, 9), "delay": f"{draw.random() * 15}ms"}
        | ({"bandwidth": "200Mbit"} if draw.random() < 0.3 else {})
        for a, b in graph.edges
    ]
    nodes = {
        f"n{node}": {
            "capacity": 1000 * size if roomy else draw.choice([0, 1, 2, 5]) * size,
            "price": draw.randint(0, 30),
            "lookup": draw.choice(["0ms", "2ms"]),
        }
        for node in graph
    }
    document = {
        "seed": seed,
        "topology": {"links": links},
        "nodes": nodes,
        "workload": {
            "zipf": {"contents": 12, "requests": 250, "size": size},
            "origins": draw.sample(sorted(nodes), 2),
            "clients": sorted(nodes),
            "rate": 500,
            "arrivals": "poisson",
        },
        "strategies": {LABEL: strategy},
    }
    return from_document(document, Path("random.toml"))


def faulty_scenario(
    seed: int, strategy: dict[str, Any], requests: int = REQUESTS, **workload: Any
) -> Scenario:
    """Most faults fall just after a request was sent, so that they find its messages in flight."""
    draw = random.Random(seed)
    names = [f"n{number}" for number in range(draw.randint(3, 6))]
    pairs = {(draw.choice(names[:index]), names[index]) for index in range(1, len(names))}
    pairs |= {tuple(sorted(draw.sample(names, 2))) for _ in range(draw.randint(1, 3))}
    size = draw.choice([100, 100, 5000, 140_000])
    # In some, most objects are asked for once, so that only a retry could find a copy.
    catalog = (
        {"contents": 4} if random.Random(~seed).random() < 0.7 else {"contents": 40, "alpha": 0}
    )
    document = {
        "seed": seed,
        "topology": {
            "links": [
                {"a": a, "b": b, "cost": draw.randint(1, 9), "delay": f"{draw.randint(0, 15)}ms"}
                | ({"bandwidth": "100Mbit"} if draw.random() < 0.5 else {})
                for a, b in sorted(pairs)
            ]
        },
        "nodes": {
            name: {
                "capacity": draw.choice([name in ("n1", "n2"), 1, 2, 5]) * size,
                "price": draw.randint(0, 12),
                "lookup": draw.choice(["0ms", "3ms"]),
            }
            for name in names
        },
        "workload": {
            "zipf": catalog | {"requests": requests, "size": size},
            "origins": draw.sample(names, draw.randint(1, 2)),
            "clients": names,
            "rate": draw.choice([4, 8, 80]),
            "arrivals": "poisson",
            "timeout": TIMEOUT,
        }
        | workload,
        "strategies": {LABEL: strategy},
    }
    scenario = from_document(document, Path("random.toml"))
    if STRATEGIES.find(strategy["kind"]).controlled:
        names += [CONTROLLER] * 2
    times = [request.time for request in scenario.workload.requests()]
    drawn = []
    for _ in range(draw.randint(1, 4)):
        action = draw.choice(list(_REPAIRS))
        nodes = draw.choice(sorted(pairs)) if action == "cut" else (draw.choice(names),)
        at = draw.choice(times) + draw.random() * 0.04
        drawn.append(Fault(at, action, nodes))
        if draw.random() < 0.85:
            lasting = draw.choice([0.01, 0.3, 2.0, 3.0]) * draw.random()
            drawn.append(Fault(at + lasting, _REPAIRS[action], nodes))
    health, faults = Health(), []
    for fault in sorted(drawn):
        if health.objection(fault) is None:
            health.apply(fault)
            faults.append(fault)
    return dataclasses.replace(scenario, faults=faults)
