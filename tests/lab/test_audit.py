"""The books of a run, and the status and cost of requests that ask again."""

import dataclasses

import pytest
from schedules import KINDS, random_scenario, variants

from cachemesh import lab
from cachemesh.lab.metrics.audit import about_audit, audit
from cachemesh.lab.metrics.counters import Counters
from cachemesh.lab.metrics.tally import Tally
from cachemesh.lab.testing.books import check_books
from cachemesh.node.core.ledger import Ledger
from cachemesh.protocol.consumer import Download
from cachemesh.scenario import load
from cachemesh.scenario.loading import from_document
from support import CASES, chain, drive, run, scenario_of, simulated

OPEN = {"pace": "open"}


def parts(book):
    return {key: value for key, value in book.items() if value}


@pytest.mark.parametrize("on", ["sim", "local"])
def test_a_retry_is_no_hit_on_the_copy_that_it_left(on, tmp_path):
    summary, _ = run(load(CASES / "runs" / "cut.toml"), tmp_path, on)
    assert (summary["hits"], summary["joined"], summary["misses"]) == (0, 0, 300)
    assert summary["cost"]["retrieval"] == pytest.approx(52.8)
    assert summary["audit"]["balanced"]
    assert parts(summary["audit"]["origin_bytes"]) == {"total": 2_400_000, "misses": 2_400_000}


@pytest.mark.parametrize("fault", ["cut", "restart"])
@pytest.mark.parametrize("kind", [kind for kind in KINDS if not kind.startswith("plan-")])
async def test_objects_that_are_asked_for_once_all_miss(kind, fault, tmp_path):
    links = [*chain("n0", "n1", delay="20ms"), *chain("n1", "n2", "n3", "n4", delay="2ms")]
    faults = {
        "cut": [{"at": 0.1, "cut": ["n3", "n4"]}, {"at": 0.5, "heal": ["n3", "n4"]}],
        "restart": [{"at": 0.1, "restart": "n3"}],
    }[fault]
    requests = [(n / 150, "n4", f"x{n}", 70_000) for n in range(20)]
    tables = {"workload": OPEN, "faults": faults, "defaults": {"price": 0.01}}
    scenario = scenario_of(tmp_path, links, requests, variants(kind)[0], **tables)
    async with simulated(scenario) as network:
        outcomes = await drive(network)
        await check_books(network, outcomes)
    assert {outcome.status for outcome in outcomes} == {"miss"}


@pytest.mark.parametrize(
    "strategy",
    [
        {"kind": "lce", "parallel": True},
        {"kind": "exclusive", "parallel": True},
        {"kind": "oc3n", "eager": True, "ttl": 3},
        {"kind": "none"},
    ],
    ids=lambda table: table["kind"],
)
async def test_objects_of_several_windows_balance_under_faults(strategy):
    for seed in range(5):
        drawn = random_scenario(seed, strategy, 10, rate=80)
        nodes = {name: {"capacity": "6MB", "lookup": "20ms"} for name in drawn.nodes}
        changes = {"workload.zipf.size": "2.5MB", "nodes": nodes, "defaults.price": 0}
        scenario = from_document(drawn.document, drawn.path, changes)
        async with simulated(dataclasses.replace(scenario, faults=drawn.faults)) as network:
            await check_books(network, await drive(network))


def test_a_push_that_came_too_early_to_keep_leaves_its_request_a_miss(tmp_path):
    # The search waits for `far`, and by then the push has let go of its first segments.
    links = [*chain("o", "a", delay="1ms"), *chain("a", "far", delay="2.5ms", cost=0.1)]
    strategy = {"kind": "oc3n", "eager": True}
    scenario = scenario_of(
        tmp_path, links, [(0, "a", "x", 5_000_000)], strategy, defaults={"price": 0}
    )
    summary, (row,) = run(scenario, tmp_path)
    assert (row["status"], summary["counters"]["duplicates"]) == ("miss", 1)
    assert summary["audit"]["origin_bytes"]["in_vain"] == 5_000_000


def test_an_attempt_that_left_no_copy_is_lost(tmp_path):
    links = chain("o", "m", "a", delay="10ms")
    faults = [{"at": "35ms", "cut": ["m", "a"]}, {"at": 1, "heal": ["m", "a"]}]
    scenario = scenario_of(
        tmp_path, links, [(0, "a", "x", 1000)], "none", workload=OPEN, faults=faults
    )
    found = run(scenario, tmp_path)[0]["audit"]
    assert parts(found["origin_bytes"]) == {"total": 2000, "misses": 1000, "lost": 1000}
    assert parts(found["link_cost"]) == pytest.approx(
        {"total": 0.04, "retrieval": 0.02, "lost": 0.02}
    )


def test_a_retry_is_a_hit_only_on_a_copy_that_is_older_than_it(tmp_path):
    links = [*chain("o", "m", "a", delay="10ms"), *chain("m", "b", delay="10ms")]
    faults = [{"at": 1, "cut": ["m", "a"]}, {"at": 2, "heal": ["m", "a"]}]
    requests = [(0, "b", "old"), (1.1, "a", "old"), (1.1, "a", "new"), (1.5, "b", "new")]
    summary, rows = run(
        scenario_of(tmp_path, links, requests, "lce", workload=OPEN, faults=faults), tmp_path
    )
    assert [row["status"] for row in rows] == ["miss", "hit", "joined", "miss"]
    assert summary["cost"]["retrieval"] == pytest.approx(20 + 10 + 10 + 20)


def test_links_are_paid_for_once_if_another_request_had_joined_the_broken_attempt(tmp_path):
    # `a` asks through `m`, where `b` joins it. Cut off, it finds its copy at `u` by another way.
    links = [
        *chain("o", "u", cost=100, delay="10ms"),
        *chain("u", "m", cost=10, delay="50ms"),
        *chain("m", "x", "a", cost=0.5),
        *chain("m", "b", cost=1),
        *chain("u", "a", cost=20),
    ]
    requests, faults = [(0, "a", "x", 1000), (0.01, "b", "x", 1000)], [{"at": 0.08, "kill": "x"}]
    summary, rows = run(
        scenario_of(tmp_path, links, requests, "lce", workload=OPEN, faults=faults), tmp_path
    )
    assert [(row["status"], row["served_by"]) for row in rows] == [("miss", "u"), ("joined", "o")]
    assert parts(summary["audit"]["link_cost"]) == pytest.approx(
        {"total": 0.131, "retrieval": 0.121, "lost": 0.01}
    )


def test_bytes_in_vain_stand_beside_the_misses(tmp_path):
    requests = [(time, "a", "x", 1000) for time in range(3)]
    strategy, defaults = {"kind": "lce", "parallel": True}, {"lookup": "3ms"}
    links = chain("o", "a", delay="2ms")
    scenario = scenario_of(tmp_path, links, requests, strategy, defaults=defaults)
    results = lab.run(scenario, on="sim", out=tmp_path / "out")
    found = results.summaries["it"]["audit"]
    assert parts(found["origin_bytes"]) == {"total": 3000, "misses": 1000, "in_vain": 2000}
    assert "Audit of bytes" in results.report.read_text()


@pytest.mark.parametrize("on", ["sim", "local"])
def test_nodes_that_stop_across_the_end_of_the_warm_up_leave_nothing_unexplained(on, tmp_path):
    links = [*chain("o", "m", "a", delay="20ms"), *chain("o", "z", "a", delay="30ms")]
    faults = [{"at": 0.03, "pause": "z"}, {"at": 0.5, "resume": "z"}, {"at": 0.56, "kill": "m"}]
    times = [0, 0.001, 0.002, 0.003, *(0.45 + n / 100 for n in range(20))]
    requests = [(time, "amz"[n % 3], f"x{n}", 200_000) for n, time in enumerate(times)]
    workload = OPEN | {"warmup": 4, "timeout": 1}
    scenario = scenario_of(tmp_path, links, requests, "lce", workload=workload, faults=faults)
    found = run(scenario, tmp_path, on)[0]["audit"]
    assert found["balanced"] and found["requests"]["node_down"], found


async def test_what_another_client_fetches_is_named(tmp_path):
    scenario = scenario_of(tmp_path, chain("o", "a"), [(0, "a", "x", 1000)], "none")
    async with simulated(scenario) as network:
        node = network.hosts["a"].node
        network.consumer("a").fetch(Download(), "/o/x")
        await network.settle()
        readings = await network.counters()
        readings["a"] = node.commands.counters(node.connect_client(None, 0))
        found = audit(network, Tally(), Counters({}, readings))
    assert found["balanced"]
    assert parts(found["origin_bytes"]) == {"total": 1000, "other_clients": 1000}


def test_a_node_that_drops_bytes_without_counting_them_is_found_out(tmp_path, monkeypatch):
    monkeypatch.setattr(Ledger, "unwanted", lambda *_: None)
    requests = [(time, "a", "x", 1000) for time in range(3)]
    strategy, defaults = {"kind": "lce", "parallel": True}, {"lookup": "3ms"}
    links = chain("o", "a", delay="2ms")
    summary, _ = run(scenario_of(tmp_path, links, requests, strategy, defaults=defaults), tmp_path)
    assert not summary["audit"]["balanced"]
    assert "the audit failed: 2,000 of 3,000 bytes from origins and 0.004" in summary["warnings"][0]


@pytest.mark.parametrize(
    "slip", [{"status": "hit"}, {"status": "joined"}, {"retrieval": 0.0}, {"origin_bytes": 0}, None]
)
async def test_an_outcome_that_is_wrong_or_missing_is_found_out(slip, tmp_path):
    requests = [(0, "a", "x", 1000), (1, "a", "y", 1000)]
    async with simulated(scenario_of(tmp_path, chain("o", "a"), requests, "lce")) as network:
        first, second = await drive(network)
        tally = Tally()
        for outcome in [first, second._replace(**slip)] if slip else [first]:
            tally.add(outcome, 0)
        found = audit(network, tally, Counters({}, await network.counters()))
    assert not found["balanced"] and "the audit failed" in next(about_audit(found))
