"""OC3N and OCC against centralised models of their rules, on small random networks.

Costs are small whole numbers, so ties are common, and caches are small enough to fill.
"""

import itertools
import math
import random
from collections import Counter, defaultdict

import networkx as nx
import pytest

from support import run, scenario_of

MB = 1_000_000


class World:
    """A random network and workload, with the copies that a model makes and what it pays."""

    def __init__(self, seed, hold=math.inf, period=math.inf, ttl=1, eager=False, **ignored):
        draw = random.Random(seed)
        names = draw.sample("abcdefghi", 9)
        self.graph = nx.Graph()
        tree = [(draw.choice(names[max(i - 3, 0) : i]), names[i]) for i in range(1, 9)]
        for a, b in [*tree, *(draw.sample(names, 2) for _ in range(3))]:
            self.graph.add_edge(a, b, weight=draw.choice([1, 1, 2, 3, 7]), ms=draw.randint(1, 9))
        self.d = dict(nx.all_pairs_dijkstra_path_length(self.graph))
        self.capacity = {node: draw.choice([0, 1, 2, 3]) for node in names}
        self.price = {node: draw.randint(0, 12) for node in names}
        self.size = {name: draw.choice([1, 1, 2]) for name in "vwxyz"}
        self.origin = {name: draw.choice([names[0], names[-1]]) for name in self.size}
        self.requests = [(t, draw.choice(names), draw.choice("vwxxxyyz")) for t in range(70)]
        self.special = {(draw.choice(names), name): draw.randint(0, 20) for name in "xxyz"}
        self.hold, self.period, self.ttl, self.eager = hold, period, ttl, eager
        self.copies = {}  # until when, by node and object
        self.cost = Counter(caching=0, retrieval=0, fill=0)

    def holders(self, name):
        return {self.origin[name], *(node for node, held in self.copies if held == name)}

    def price_of(self, node, name):
        return self.special.get((node, name), self.price[node])

    def has_room(self, node, name):
        used = sum(self.size[held] for holder, held in self.copies if holder == node)
        return used + self.size[name] <= self.capacity[node]

    def choose(self, potentials, name):
        roomy = [k for k in potentials if self.has_room(k, name)]
        bids = [(self.price_of(k, name) - potentials[k], k) for k in roomy]
        shortfall, node = min(bids, default=(0, None))
        return node if shortfall < 0 else None

    def fill(self, node, name, source):
        self.copies[node, name] = self.time + self.hold
        self.cost["caching"] += self.size[name] * self.price_of(node, name)
        self.cost["fill"] += self.size[name] * self.d[source][node]

    def servers(self, miss):
        for time, node, name in self.requests:
            self.time = time
            if time % self.period == 0:
                self.copies, self.books = {}, defaultdict(dict)
            self.copies = {key: end for key, end in self.copies.items() if end > time}
            server = node if node in self.holders(name) else miss(self, node, name)
            self.cost["retrieval"] += self.size[name] * self.d[server][node]
            yield server

    def scenario(self, folder, strategy):
        rows = (f"{name},{size * MB},{self.origin[name]}\n" for name, size in self.size.items())
        (folder / "catalog.csv").write_text("name,size,origin\n" + "".join(rows))
        rows = (f"{node},{name},{price}\n" for (node, name), price in self.special.items())
        (folder / "prices.csv").write_text("node,name,price\n" + "".join(rows))
        links = [
            {"a": a, "b": b, "cost": link["weight"], "delay": f"{link['ms']}ms"}
            for a, b, link in self.graph.edges(data=True)
        ]
        requests = [(*request, self.size[request[2]] * MB) for request in self.requests]
        nodes = {k: {"capacity": self.capacity[k] * MB, "price": self.price[k]} for k in self.d}
        tables = {"nodes": nodes, "workload": {"catalog": "catalog.csv"}, "prices": "prices.csv"}
        return scenario_of(folder, links, requests, strategy, **tables)


def occ(world, access, name):
    d, counts = world.d, world.books[name]

    def nearest(node):
        return min(world.holders(name), key=lambda holder: (d[node][holder], holder))

    counts[access] = counts.get(access, 0) + 1
    potentials = {
        k: sum(count * max(d[v][nearest(v)] - d[v][k], 0) for v, count in counts.items())
        for k in d.keys() - world.holders(name)
    }
    if chosen := world.choose(potentials, name):
        world.fill(chosen, name, nearest(chosen))
    return nearest(access)


def oc3n(world, access, name):
    holders, own = world.holders(name), {access: 0}
    for links in itertools.count(1):
        for node, cost in list(own.items()):
            for peer, link in () if node in holders else world.graph[node].items():
                own[peer] = min(own.get(peer, math.inf), cost + link["weight"])
        if links >= world.ttl and holders & own.keys():
            break
    far, holder = min((own[node], node) for node in holders & own.keys())
    tables = {node: world.books[node, name] for node in own.keys() - holders}
    for node, rows in tables.items():
        count = rows[access]["count"] if access in rows else 0
        rows[access] = {"count": count + 1, "far": far, "own": own[node]}
    potentials = {
        node: sum(row["count"] * max(row["far"] - row["own"], 0) for row in rows.values())
        for node, rows in tables.items()
        if own[node] < far
    }
    chosen = world.choose(potentials, name)
    if chosen is None:
        return holder
    world.fill(chosen, name, holder)
    column = world.books.pop((chosen, name))
    for rows in tables.values():
        for v in rows.keys() & column.keys():
            rows[v]["far"] = min(rows[v]["far"], column[v]["own"])
    return holder if world.eager else chosen


LIVES = [{}, {"hold": 9}, {"period": 25}, {"hold": 14, "period": 40}]
STRATEGIES = [
    {"kind": "occ"},
    {"kind": "oc3n"},
    {"kind": "oc3n", "prune": False},
    {"kind": "oc3n", "ttl": 3},
    {"kind": "oc3n", "eager": True},
]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("strategy", STRATEGIES, ids=lambda s: "-".join(map(str, s.values())))
def test_servers_and_costs_are_the_models(strategy, seed, tmp_path):
    strategy = strategy | LIVES[seed % len(LIVES)]
    world = World(seed, **strategy)
    servers = list(world.servers(occ if strategy["kind"] == "occ" else oc3n))
    summary, rows = run(world.scenario(tmp_path, strategy), tmp_path)
    assert [row["served_by"] for row in rows] == servers
    assert {part: summary["cost"][part] for part in world.cost} == pytest.approx(world.cost)
    assert {row["status"] for row in rows} == {"hit", "miss"}
    assert not summary["counters"].get("retries")
