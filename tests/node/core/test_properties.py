"""What must hold on any graph, however concurrent requests interleave."""

from collections import Counter
from itertools import product

import networkx as nx
import pytest

from cachemesh.lab.testing.checks import run_concurrent
from cachemesh.lab.testing.random_scenarios import concurrent_scenario
from cachemesh.node.config import CONTROLLER
from support import drive, simulated

STRATEGIES = {
    "none": {},
    "lce": {},
    "lcd": {},
    "edge": {},
    "crc": {"slot": 0.05, "lifetime": 0.3},
    "crc-given": {"kind": "crc", "demand": "workload", "slot": 0.05, "lifetime": 0.3},
    "oc3n": {},
    "oc3n-period": {"kind": "oc3n", "ttl": 2, "period": 0.15},
    "oc3n-hold": {"kind": "oc3n", "hold": 0.05},
    "oc3n-eager": {"kind": "oc3n", "eager": True},
    "ripple": {},
    "ripple-period": {"kind": "ripple", "period": 0.15},
    "ripple-hold": {"kind": "ripple", "hold": 0.05},
    "adaptive": {},
    "adaptive-brief": {"kind": "adaptive", "memory": 0.5},
    "occ": {},
    "occ-period": {"kind": "occ", "period": 0.15},
    "occ-hold": {"kind": "occ", "hold": 0.05},
}
SEEDS = range(12)
WINDOWS = {"slot": 0.05, "lifetime": 0.3}
CRC_VARIANTS = {
    "one-pass": {"probe": False},
    "one-pass-parallel": {"probe": False, "parallel": True},
    "one-pass-nearest": {"probe": False, "nearest": True},
    "nearest": {"nearest": True, "replace": "density"},
    "difference": {"replace": "difference", "gain": "energy", "demand_error": 0.5},
}
# These share most of their code with those above, and get fewer seeds.
VARIANTS = {
    **{kind: {} for kind in ("ccn", "hash", "exclusive", "two-lru", "grd")},
    **{way: {"kind": "hash", "routing": way} for way in ("asymmetric", "multicast")},
    "grd-parallel": {"kind": "grd", "parallel": True},
    **{
        f"{kind}-parallel": {"kind": kind, "parallel": True}
        for kind in ("lce", "lcd", "edge", "cl4m", "probcache", "bernoulli", "exclusive")
    },
    "cache-all": WINDOWS,
    "random-2": {"users": 2, "parallel": True} | WINDOWS,
    **{label: {"kind": "crc"} | WINDOWS | table for label, table in CRC_VARIANTS.items()},
}
FEW_SEEDS = range(3)


def random_scenario(seed, label, table, roomy=False):
    return concurrent_scenario(seed, {"kind": label} | table, roomy)


@pytest.mark.parametrize("label", STRATEGIES | VARIANTS)
async def test_every_request_ends_once_and_nothing_is_left(label):
    statuses, table = Counter(), (STRATEGIES | VARIANTS)[label]
    for seed in FEW_SEEDS if label in VARIANTS else SEEDS:
        network, outcomes = await run_concurrent(random_scenario(seed, label, table))
        statuses.update(outcome.status for outcome in outcomes)
        for host in network.hosts.values():
            strategy = host.node.strategy
            waiting = [getattr(strategy, name, {}) for name in ("queries", "placing", "parked")]
            if ring := getattr(strategy, "ring", None):
                waiting.append(ring.echoes)
            if nearest := getattr(strategy, "nearest", None):
                waiting.append(nearest.ring.echoes)
            waiting.append(getattr(strategy, "leaving", {}))
            if probing := getattr(strategy, "probing", None):
                waiting.append(probing.waiting)
            if direct := getattr(strategy, "direct", None):
                waiting.append(direct.waiting)
            assert not any(waiting), seed
    assert statuses["joined"] and bool(statuses["hit"]) == (label != "none")


@pytest.mark.parametrize("seed", SEEDS)
async def test_occ_potentials_stay_within_prices(seed):
    scenario = random_scenario(seed, "occ", {}, roomy=True)
    distance = dict(nx.all_pairs_dijkstra_path_length(scenario.topology.graph(), weight="cost"))
    async with simulated(scenario) as network:
        await drive(network)
        nodes = {name: host.node for name, host in network.hosts.items()}
        controller = nodes.pop(CONTROLLER).strategy
        assert controller.books
        for name, book in controller.books.items():
            holders = {n for n, node in nodes.items() if name in node.store.copies}
            assert holders == book.holders
            holders.add(name.split("/")[1])
            for k in nodes:
                potential = sum(
                    count * max(min(distance[v][h] for h in holders) - distance[v][k], 0)
                    for v, count in book.counts.items()
                )
                assert potential == controller.potentials(name).get(k, 0)
                assert potential <= scenario.nodes[k].price


@pytest.mark.parametrize(
    ("variant", "seed"), [*product([None], SEEDS), *product(CRC_VARIANTS, FEW_SEEDS)]
)
async def test_crc_expectations_match_their_definition_after_concurrent_misses(variant, seed):
    scenario = random_scenario(seed, "crc", {"demand": "workload"} | CRC_VARIANTS.get(variant, {}))
    own = scenario.workload.rates()
    async with simulated(scenario) as network:
        await drive(network)
        nodes = {name: host.node for name, host in network.hosts.items()}

        def expected(at, origin, short):
            children = [c for c in nodes if c != origin and nodes[c].routes[origin].via == at]
            bare = [c for c in children if f"/{origin}/{short}" not in nodes[c].store.copies]
            return own[at][short] + sum(expected(child, origin, short) for child in bare)

        for short, item in scenario.workload.catalog.items():
            for at, node in nodes.items():
                value = node.strategy.expectation.value(f"/{item.origin}/{short}")
                assert value == pytest.approx(expected(at, item.origin, short)), (short, at)


@pytest.mark.parametrize(
    "label",
    [
        "none",
        "lce",
        "crc",
        "oc3n",
        "occ",
        "ripple",
        "ccn",
        "hash",
        "multicast",
        "exclusive",
        "adaptive",
    ],
)
async def test_retrieval_and_fill_are_the_bytes_on_the_links(label):
    for seed in FEW_SEEDS if label in VARIANTS else SEEDS:
        async with simulated(random_scenario(seed, label, VARIANTS.get(label, {}))) as network:
            retrieval = sum(outcome.retrieval for outcome in await drive(network))
            nodes = [host.node for host in network.hosts.values()]
            carried = sum(
                link.cost * link.meter.totals()["payload_bytes"] / 1e6
                for node in nodes
                for link in node.links.values()
            )
            fill = sum(node.counters["fill_cost"] for node in nodes)
            assert retrieval + fill == pytest.approx(carried), seed
