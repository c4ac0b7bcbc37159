"""Seeded schedules of random faults on small random networks, and a judge of what came of them."""

import bisect
import dataclasses
import itertools
import random
from collections import Counter
from pathlib import Path

import networkx as nx
from books import check_books
from framed import Framed

from cachemesh.deploy import make_plan
from cachemesh.deploy.network import NODE_DOWN, WRONG_BYTES
from cachemesh.lab.runner.pace import Pace
from cachemesh.node.config import CONTROLLER
from cachemesh.node.strategies import STRATEGIES
from cachemesh.scenario.faults import Fault, Health
from cachemesh.scenario.loading import from_document

TIMEOUT = 6.0
RECOVERY = 2.5  # two seconds for the routes, and the rest to ask again and be answered
REQUESTS = 16

# Options that a kind cannot do without. `n1` and `n2` always have a cache.
REQUIRED = {"pool": {"members": ["n1", "n2"]}}
_SLICES = [{"node": f"n{n + 1}", "prefix": f"/n{n}/", "capacity": 100} for n in range(2)]
# Each kind runs with its defaults, and in turn with these.
OPTIONS = {
    "lce": [{"parallel": True}],
    "lcd": [{"parallel": True, "hold": 0.5}],
    "crc": [
        {"demand": "workload", "calibration": "load"},
        {"demand": "workload", "slot": 0.1, "lifetime": 1},
    ],
    "two-lru": [{"parallel": True, "length": 3}],
    "grd": [{"parallel": True, "hold": 0.5}],
    "hash": [{"routing": "asymmetric"}, {"routing": "multicast"}],
    "pool": [{"balancer": "n0"}],
    "plan-diverse": [{"demand": "workload"}, {"interval": 0.2}],
    "plan-local": [{"demand": "workload"}, {"interval": 0.2}],
    "slices": [{"tenants": {"t": {"prefixes": ["/n0/", "/n1/"], "quota": 200, "slices": _SLICES}}}],
    "oc3n": [{"ttl": 2, "period": 1.5}, {"hold": 0.5}],
    "occ": [{"period": 1.5}, {"hold": 0.5}],
    "adaptive": [{"memory": 0.1}],
}
KINDS = STRATEGIES.built_in()
_REPAIRS = {"kill": "restart", "pause": "resume", "cut": "heal"}


def variants(kind):
    least = {"kind": kind} | REQUIRED.get(kind, {})
    return [least | options for options in ({}, *OPTIONS.get(kind, ()))]


def random_scenario(seed, strategy, requests=REQUESTS, **workload):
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
        "strategies": {"it": strategy},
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


class History:
    """What was left of the network after each fault."""

    def __init__(self, plan):
        health = Health()
        self._times, self._graphs = [], [health.graph(plan.configs, plan.links)]
        for fault in plan.faults:
            for action in ("kill", "restart") if fault.action == "restart" else (fault.action,):
                health.apply(fault._replace(action=action))
                self._times.append(fault.at)
                self._graphs.append(health.graph(plan.configs, plan.links))

    def joined(self, a, b, start, end):
        """Whether both nodes were live, with a path between them, all that time."""
        first, last = (bisect.bisect_right(self._times, time) for time in (start, end))
        graphs = self._graphs[first : last + 1]
        return all(a in g and b in g and nx.has_path(g, a, b) for g in graphs)

    def last_fault(self, time):
        return max((at for at in self._times if at <= time), default=0.0)


def verdict(outcome, origin, history):
    """`answered` and `no path` are as promised. The others are broken promises."""
    request, reason = outcome.request, outcome.reason
    start, end = request.time, request.time + outcome.latency
    calm = end - max(start, history.last_fault(end + 1e-6))
    if reason.startswith((WRONG_BYTES, "corrupt")):
        return "wrong bytes"
    if not reason:
        return "answered" if calm <= RECOVERY else "slow"
    if calm > TIMEOUT + 0.25:
        return "overdue"
    if reason.startswith(NODE_DOWN):
        was_live = history.joined(request.node, request.node, start, end + 1e-6)
        return "lost" if was_live else "no path"
    waited = outcome.latency > TIMEOUT - 0.1
    reachable = history.joined(request.node, origin, end - RECOVERY, end)
    return "no path" if waited and not reachable else "lost"


async def simulate(scenario):
    """The settled network, and the verdict on each request with its outcome."""
    plan, outcomes = make_plan(scenario, "it"), []
    async with Framed(plan) as network:
        await network.set_clock(0.0, running=False)
        network.call_at(network.now() + 600, _never_ended)
        workload = scenario.workload
        await Pace(network, workload.table, outcomes.append).drive(workload.requests())
        await check_books(network, outcomes)
    assert sorted(outcome.request.number for outcome in outcomes) == list(range(workload.count))
    graph = network.health.graph(plan.configs, plan.links)
    for name in graph:
        node = network.hosts[name].node
        assert not (node.forwarder.pending or node.store.reserved or node.busy), name
        assert not node.counters["corrupt_segments"], name
        assert set(node.routes) == nx.node_connected_component(graph, name), name
    history = History(plan)
    return network, [
        (verdict(outcome, workload.catalog[outcome.request.name].origin, history), outcome)
        for outcome in outcomes
    ]


def _never_ended():
    raise AssertionError("after ten minutes, the run has not ended")


async def run_schedules(kind, seeds):
    """The number of each verdict, and a line for each broken promise."""
    counts, broken = Counter(), []
    for seed, strategy in zip(seeds, itertools.cycle(variants(kind))):
        try:
            _, verdicts = await simulate(random_scenario(seed, strategy))
        except Exception as error:
            error.add_note(f"seed {seed} of {strategy}")
            raise
        for word, outcome in verdicts:
            counts[word] += 1
            if word not in ("answered", "no path"):
                broken.append(f"seed {seed} of {strategy}: {word}: {outcome}")
    return counts, broken
