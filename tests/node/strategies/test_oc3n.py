"""OC3N's search and its eager form, worked by hand or against the plain flood."""

from pathlib import Path

import pytest

from cachemesh import lab
from cachemesh.protocol.messages import SEGMENT
from cachemesh.scenario.loading import from_document
from support import chain, drive, run, scenario_of, simulated


@pytest.mark.parametrize("seed", range(4))
def test_pruning_changes_no_decision(seed, tmp_path):
    document = {
        "seed": seed,
        "topology": {"source": "wide-area:20,800" if seed % 2 else "grid:4,4"},
        "defaults": {"price": 12, "capacity": "50KB"},
        "workload": {"zipf": {"contents": 6, "requests": 120}, "pace": "sequential"},
        "strategies": {
            label: {"kind": "oc3n", "ttl": 1 + seed // 2, "prune": label == "pruned"}
            for label in ("pruned", "flood")
        },
    }
    results = lab.run(from_document(document, Path("s")), on="sim", out=tmp_path, report=False)
    pruned, flood = results.summaries.values()
    servers = [[r["served_by"] for r in results.rows(k, "requests.csv")] for k in results.summaries]
    assert servers[0] == servers[1] and pruned["cost"] == flood["cost"] and pruned["copies"]
    assert pruned["control"]["messages"] < flood["control"]["messages"]


@pytest.mark.parametrize("on", ["sim", "local"])
def test_eager_holders_send_at_once_and_duplicates_are_counted(on, tmp_path):
    # p holds x after its own request. Then a's search reaches both p and the origin.
    links = [*chain("o", "a", cost=5, delay="10ms"), *chain("a", "p", cost=2, delay="10ms")]
    nodes = {"a": {"capacity": 0}}
    strategy = {"kind": "oc3n", "eager": True}
    scenario = scenario_of(tmp_path, links, [(0, "p", "x"), (0, "a", "x")], strategy, nodes=nodes)
    summary, rows = run(scenario, tmp_path, on)
    assert [(row["status"], row["served_by"]) for row in rows] == [("miss", "o"), ("hit", "p")]
    assert summary["cost"] == pytest.approx({"caching": 0, "retrieval": 9, "fill": 7, "total": 16})
    counters = summary["counters"]
    assert (counters["duplicates"], counters["bytes_in_vain"]) == (1, 1_000_000)
    assert counters["duplicate_cost"] == pytest.approx(5)
    assert on == "local" or rows[1]["latency_ms"] == "20.0"


async def test_eager_delivery_works_with_any_window_and_forgets_its_searches(tmp_path):
    strategy, requests = {"kind": "oc3n", "eager": True}, [(0, "a", "x", 40 * SEGMENT)] * 3
    defaults = {"capacity": 0, "limits": {"window": 128, "objects": 2}}
    scenario = scenario_of(tmp_path, chain("o", "m", "a"), requests, strategy, defaults=defaults)
    async with simulated(scenario, real_bytes=True) as network:
        outcomes = await drive(network)
        assert [(outcome.reason, outcome.latency < 1) for outcome in outcomes] == [("", True)] * 3
        assert not network.hosts["o"].node.counters["forgotten_rows"]


@pytest.mark.parametrize("prune", [True, False])
def test_a_search_passes_on_both_the_cheaper_arrival_and_the_one_with_more_ttl(prune, tmp_path):
    # x hears first from y, at 2, and then from a, at 10. Only the second reaches the origin with
    # a TTL of 3, at 12, and only the first makes x worth a copy.
    links = [*chain("o", "p", "x", "y", "a", cost=1), *chain("a", "x", cost=10, delay="50ms")]
    nodes = {node: {"capacity": 0} for node in "pya"} | {"x": {"price": 5}}
    strategy = {"kind": "oc3n", "prune": prune}
    scenario = scenario_of(tmp_path, links, [(0, "a", "k")], strategy, nodes=nodes)
    assert run(scenario, tmp_path)[1][0]["served_by"] == "x"


def test_an_eager_holder_that_is_reached_twice_sends_once(tmp_path):
    links = [*chain("o", "m", "a"), *chain("o", "n", "a")]
    strategy = {"kind": "oc3n", "eager": True, "prune": False}
    scenario = scenario_of(tmp_path, links, [(0, "a", "x")], strategy, defaults={"capacity": 0})
    assert run(scenario, tmp_path)[0]["messages"]["push"]["count"] == 2  # one for each link


def test_an_eager_copy_that_comes_after_the_search_is_a_duplicate_too(tmp_path):
    # The origin answers over the direct link, and its copy takes the cheap, slow route.
    links = [*chain("o", "a", cost=9), *chain("o", "m", "a", cost=2, delay="50ms")]
    links += chain("a", "p", cost=1)
    nodes = {"a": {"capacity": 0}, "m": {"capacity": 0}}
    requests, strategy = [(0, "p", "x"), (0, "a", "x")], {"kind": "oc3n", "eager": True}
    summary, _ = run(scenario_of(tmp_path, links, requests, strategy, nodes=nodes), tmp_path)
    assert summary["counters"]["duplicate_cost"] == pytest.approx(4)


async def test_an_eager_copy_that_outran_the_search_is_fetched_again(tmp_path):
    # All 40 segments are here, and gone from the window, before z has answered.
    links = [*chain("o", "a"), *chain("a", "z", delay="100ms")]
    requests, strategy = [(0, "a", "x", 40 * SEGMENT)], {"kind": "oc3n", "eager": True}
    scenario = scenario_of(tmp_path, links, requests, strategy, defaults={"capacity": 0})
    async with simulated(scenario, real_bytes=True) as network:
        (outcome,) = await drive(network)
        assert (outcome.reason, outcome.latency < 1) == ("", True)
        assert network.hosts["a"].node.counters["bytes_in_vain"] == 40 * SEGMENT


async def test_a_first_round_of_several_links_goes_round_a_holder_inside_it(tmp_path):
    # The cheapest way to k is through the origin, which passes no search on.
    links = [*chain("o", "a"), *chain("o", "k"), *chain("a", "y", "k", cost=5)]
    strategy = {"kind": "oc3n", "ttl": 2}
    async with simulated(scenario_of(tmp_path, links, [(0, "a", "x")], strategy)) as network:
        await drive(network)
        row = network.hosts["k"].node.strategy.tables["/o/x"]["a"]
        assert (row.count, row.own) == (1, 10)


@pytest.mark.parametrize(
    ("askers", "servers", "potentials", "total"),
    [
        ("a", "o", {"m": 10, "a": 12, "b": 7}, 12),
        ("ab", "om", {"a": 2, "b": 3}, 40),
        ("aba", "omm", {"a": 4, "b": 3}, 42),
    ],
)
async def test_the_worked_example_of_the_manual(askers, servers, potentials, total, tmp_path):
    links = [*chain("o", "m", cost=10), *chain("m", "a", cost=2), *chain("m", "b", cost=3)]
    tables = {"defaults": {"capacity": "1MB", "price": 18}, "nodes": {"m": {"price": 15}}}
    scenario = scenario_of(tmp_path, links, [(0, at, "x") for at in askers], "oc3n", **tables)
    async with simulated(scenario) as network:
        assert "".join(outcome.served_by for outcome in await drive(network)) == servers
        known = {n: host.node.strategy.status()["potentials"] for n, host in network.hosts.items()}
        assert {n: row["/o/x"] for n, row in known.items() if row} == potentials
    assert run(scenario, tmp_path)[0]["cost"]["total"] == pytest.approx(total)
