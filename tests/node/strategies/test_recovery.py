"""What the algorithms believe is true again once the faults have passed."""

import pytest
from msgspec.structs import replace
from schedules import random_scenario, simulate

from cachemesh.node.config import CONTROLLER
from cachemesh.scenario.faults import Fault
from support import chain, drive, run, scenario_of, simulated

SEEDS = range(120)


def live_nodes(network):
    return {name: host.node for name, host in network.hosts.items() if host.running}


async def test_crc_expectations_match_their_definition_on_the_routes_that_remain():
    checked = 0
    for seed in SEEDS:
        scenario = random_scenario(seed, {"kind": "crc", "demand": "workload"})
        own = scenario.workload.rates()
        nodes = live_nodes((await simulate(scenario))[0])

        def expected(at, origin, short, nodes=nodes, own=own):
            routes = {name: node.routes.get(origin) for name, node in nodes.items()}
            children = [name for name, route in routes.items() if route and route.via == at]
            bare = [c for c in children if f"/{origin}/{short}" not in nodes[c].store.copies]
            return own[at][short] + sum(expected(child, origin, short) for child in bare)

        # A restarted origin may open a new window, in which older copies do not count.
        restarted = {fault.nodes[0] for fault in scenario.faults if fault.action == "restart"}
        for short, item in scenario.workload.catalog.items():
            if item.origin in restarted:
                continue
            for at, node in nodes.items():
                value = node.strategy.expectation.value(f"/{item.origin}/{short}")
                assert value == pytest.approx(expected(at, item.origin, short)), (seed, short, at)
                checked += value > own[at][short]
    assert checked > len(SEEDS)


async def test_the_controller_knows_the_holders_that_it_can_reach_and_their_room():
    checked = 0
    for seed in SEEDS:
        nodes = live_nodes((await simulate(random_scenario(seed, {"kind": "occ"})))[0])
        if controller := nodes.get(CONTROLLER):
            stores = {name: nodes[name].store for name in controller.routes}
            held = {(name, holder) for holder, store in stores.items() for name in store.copies}
            books = controller.strategy.books.items()
            assert {(name, h) for name, book in books for h in book.holders} == held, seed
            free = {name: store.free for name, store in stores.items() if store.capacity}
            assert controller.strategy.free == free, seed
            checked += len(held)
    assert checked > len(SEEDS)


@pytest.mark.parametrize("kind", ["oc3n", "occ"])
@pytest.mark.parametrize("fault", ["kill", "pause"])
def test_a_holder_off_the_route_serves_while_the_origin_is_gone(kind, fault, tmp_path):
    links = [*chain("o", "m", "a", cost=10), {"a": "m", "b": "holder", "cost": 20}]
    tables = {
        "nodes": {"m": {"capacity": 0}, "a": {"capacity": 0}},
        "faults": [{"at": 1, fault: "o"}],
    }
    requests = [(0, "holder", "x"), (2, "a", "x"), (3, "a", "y")]
    rows = run(scenario_of(tmp_path, links, requests, kind, **tables), tmp_path)[1]
    assert [row["served_by"] for row in rows] == ["holder", "holder", ""]


@pytest.mark.parametrize("kind", ["lce", "crc"])
def test_a_holder_on_the_former_route_serves_while_the_origin_is_gone(kind, tmp_path):
    tables = {"nodes": {"a": {"capacity": 0}}, "faults": [{"at": 1, "kill": "o"}]}
    requests = [(0, "a", "x"), (2, "a", "x")]
    scenario = scenario_of(tmp_path, chain("o", "m", "a"), requests, kind, **tables)
    assert [row["served_by"] for row in run(scenario, tmp_path)[1]] == ["o", "m"]


def test_a_restarted_controller_points_to_old_copies_and_not_to_lost_ones(tmp_path):
    tables = {
        "nodes": {"a": {"capacity": 0}},
        "defaults": {"price": 1.5},
        "faults": [{"at": 2, "restart": CONTROLLER}, {"at": 4, "restart": "m"}],
    }
    requests = [(time, "a", "x") for time in (0, 1, 3, 5)]
    strategy = {"kind": "occ", "at": "o"}
    scenario = scenario_of(tmp_path, chain("o", "m", "a"), requests, strategy, **tables)
    summary, rows = run(scenario, tmp_path)
    assert [row["status"] for row in rows[:3]] == ["miss", "miss", "hit"]
    assert rows[3]["status"] == "miss"
    assert not summary["counters"].get("stale_assignments")


@pytest.mark.parametrize("fault", ["kill", "pause"])
def test_a_search_that_loses_a_branch_ends_without_its_timer(fault, tmp_path):
    links = [*chain("o", "m", "a", delay="5ms"), {"a": "a", "b": "side", "delay": "50ms"}]
    tables = {"workload": {"pace": "open"}, "faults": [{"at": "10ms", fault: "side"}]}
    summary, (row,) = run(scenario_of(tmp_path, links, [(0, "a", "x")], "oc3n", **tables), tmp_path)
    assert row["status"] == "miss" and float(row["latency_ms"]) < 2000
    assert not summary["counters"].get("strategy_timeouts")


async def test_a_node_with_half_a_map_does_not_call_a_prefix_unknown(tmp_path):
    # The two restarted nodes find each other long before one of them finds the origin.
    links = [{"a": "o", "b": "m", "delay": "50ms"}, {"a": "m", "b": "a"}]
    tables = {"workload": {"pace": "open"}, "faults": [{"at": 0, "restart": n} for n in "ma"]}
    async with simulated(scenario_of(tmp_path, links, [(0, "a", "x")], "lce", **tables)) as network:
        assert [outcome.reason for outcome in await drive(network)] == [""]


async def test_a_node_s_new_advert_replaces_an_old_one_of_the_same_sequence(tmp_path):
    # `b` is cut off, remembering `a`'s first life. Its second comes to the same count.
    links = [*chain("o", "a", "z"), {"a": "o", "b": "b"}]
    async with simulated(scenario_of(tmp_path, links, [(0, "a", "x")], "lce")) as network:
        nodes = {name: host.node for name, host in network.hosts.items()}
        network.inject(Fault(0, "cut", ("o", "b")), lambda: None)
        network.inject(Fault(0, "cut", ("a", "z")), lambda: None)
        stale = nodes["b"].routing.adverts["a"]
        await network.settle()
        network.inject(Fault(0, "restart", ("a",)), lambda: None)
        await network.settle()
        fresh = nodes["o"].routing.adverts["a"]
        nodes["b"].routing.adverts["a"] = replace(stale, sequence=fresh.sequence)
        network.inject(Fault(0, "heal", ("o", "b")), lambda: None)
        await network.settle()
        assert nodes["b"].routing.adverts["a"].links == {"o": 1}
