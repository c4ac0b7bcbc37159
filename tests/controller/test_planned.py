"""Both planners on running nodes: origin o, and then a, b and c in a line."""

import dataclasses
import functools

import pytest
from schedules import random_scenario, simulate

from cachemesh.deploy import make_plan
from cachemesh.node.config import CONTROLLER
from cachemesh.node.core import origin
from cachemesh.node.strategies._shared.planned import Place, Placement
from cachemesh.protocol.messages import Info
from cachemesh.scenario.config.errors import InputError
from cachemesh.scenario.faults import Fault
from support import chain, drive, run, scenario_of, simulated

MB = 1_000_000
# a asks for x three times, b for x twice and y once, and c for y three times and z once.
ASKED = ["ax", "ax", "ax", "bx", "bx", "by", "cy", "cy", "cy", "cz"]


def line(folder, strategy, asked=ASKED, capacities=(MB, MB, 0), **tables):
    rows = [(time, node, name) for time, (node, name) in enumerate(asked)]
    nodes = {name: {"capacity": size} for name, size in zip("abc", capacities, strict=True)}
    return scenario_of(folder, chain(*"oabc"), rows, strategy, nodes=nodes, **tables)


def held(network):
    stores = {name: host.node.store.copies for name, host in network.hosts.items()}
    return {
        name: "".join(sorted(n[-1] for n in copies)) for name, copies in stores.items() if copies
    }


def total(network, counter):
    return sum(host.node.counters[counter] for host in network.hosts.values())


@pytest.mark.parametrize(
    ("kind", "on", "servers", "local", "inside"),
    [
        ("plan-diverse", "sim", "bbbbbaaaao", 2, 7),  # dealt from the last: y to a, then x to b
        ("plan-diverse", "local", "bbbbbaaaao", 2, 7),
        ("plan-local", "sim", "aaaoobbbbo", 4, 3),  # c belongs to b, where y then beats x
    ],
)
def test_a_case_worked_by_hand(tmp_path, kind, on, servers, local, inside):
    summary, rows = run(line(tmp_path, {"kind": kind, "demand": "workload"}), tmp_path, on)
    assert "".join(row["served_by"] for row in rows) == servers
    assert summary["traffic"] == {
        "local_bytes": local * MB,
        "inside_bytes": inside * MB,
        "outside_bytes": servers.count("o") * MB,
        "fill_inside_bytes": 0,
        "fill_outside_bytes": 2 * MB,
    }
    assert summary["catalog_share"] == 2 / 3
    assert summary["hit_ratio"] == (local + inside) / 10
    assert not [warning for warning in summary["warnings"] if "plan" in warning]


def test_the_catalog_share_counts_an_object_once(tmp_path):
    scenario = line(
        tmp_path, {"kind": "plan-local", "demand": "workload"}, ["ax", "bx", "bx", "by"]
    )
    summary, _ = run(scenario, tmp_path)
    assert (summary["copies"], summary["catalog_share"]) == (2, 0.5)


def test_a_run_that_ends_before_any_demand_is_planned_says_so(tmp_path):
    summary, _ = run(line(tmp_path, {"kind": "plan-local", "interval": 100}), tmp_path)
    assert any("the last plan was empty" in warning for warning in summary["warnings"])


async def test_counted_demand_is_planned_again_and_only_the_difference_moves(tmp_path):
    asked = ["ax"] * 6 + ["ay"] * 4 + ["ax"] * 3 + ["az"] * 7 + ["az", "ax", "ay"]
    strategy = {"kind": "plan-diverse", "interval": 10}
    async with simulated(line(tmp_path, strategy, asked)) as network:
        statuses = "".join(outcome.status[0] for outcome in await drive(network))
        assert statuses == "m" * 10 + "hhh" + "m" * 7 + "hhm"
        assert held(network) == {"a": "z", "b": "x"}
        assert (total(network, "copies"), total(network, "unplanned_copies")) == (3, 1)


@pytest.mark.parametrize(("memory", "kept"), [(1000, "x"), (3, "y")])
async def test_old_counts_fade(tmp_path, memory, kept):
    strategy = {"kind": "plan-local", "interval": 5, "memory": memory}
    async with simulated(line(tmp_path, strategy, ["ax"] * 10 + ["ay"] * 6)) as network:
        await drive(network)
        assert held(network) == {"a": kept}


@pytest.mark.parametrize("at", "ab")
@pytest.mark.parametrize("delay", ["0ms", "30ms"])
async def test_a_copy_that_moves_comes_from_its_old_holder(tmp_path, at, delay):
    # w goes to the smaller cache only once y, which fits nowhere else, needs the larger.
    rows = [(0, "a", "x", 100), (1, "a", "w", 50), (11, "a", "y", 200), (21, "a", "x", 100)]
    nodes = {"a": {"capacity": 150}, "b": {"capacity": 200}}
    strategy = {"kind": "plan-diverse", "at": at}
    scenario = scenario_of(tmp_path, chain(*"oab", delay=delay), rows, strategy, nodes=nodes)
    async with simulated(scenario) as network:
        await drive(network)
        assert held(network) == {"a": "wx", "b": "y"}
        assert total(network, "fill_outside_bytes") == 350
        assert total(network, "fill_inside_bytes") == 50


@pytest.mark.parametrize("at", "ab")
async def test_of_two_caches_that_exchange_copies_one_goes_to_the_origin(tmp_path, at):
    asked = ["ax", "by"] + ["ay", "bx"] * 2 + ["ay"]
    rows = [(time, *pair) for time, pair in zip((0, 1, 11, 12, 13, 14, 21), asked, strict=True)]
    links, strategy = chain(*"oab", delay="5ms", cost=1), {"kind": "plan-local", "at": at}
    links[0]["cost"] = 5
    scenario = scenario_of(tmp_path, links, rows, strategy, defaults={"capacity": MB})
    async with simulated(scenario) as network:
        assert (await drive(network))[-1].status == "hit"
        assert held(network) == {"a": "y", "b": "x"}
        assert total(network, "fill_inside_bytes") == MB
        assert total(network, "fill_cost") == 5 + 6 + 1 + 6


async def test_a_copy_that_is_to_go_is_lent_to_one_cache_only(tmp_path):
    asked = zip((0, 11, 12, 13, 14, 21), ["bx", "by", "by", "ax", "cx", "by"], strict=True)
    rows = [(time, *pair) for time, pair in asked]
    scenario = scenario_of(tmp_path, chain(*"ocba"), rows, "plan-local", defaults={"capacity": MB})
    async with simulated(scenario) as network:
        await drive(network)
        assert held(network) == {"a": "x", "b": "y", "c": "x"}
        assert (total(network, "fill_inside_bytes"), total(network, "nacks")) == (MB, 0)


async def test_a_loan_that_nobody_takes_holds_up_a_fill_only_for_a_while(tmp_path):
    scenario = line(tmp_path, {"kind": "plan-local", "demand": "workload"}, ["ax", "ax", "ay"])
    async with simulated(scenario) as network:
        await drive(network)
        node, rows = network.hosts["a"].node, [Place("/o/x", None, 0, "a")]
        rows.append(Place("/o/y", "a", MB, "o"))
        node.strategy.delivered(Placement("a", CONTROLLER, 0, 0, 1, True, rows))
        assert (list(node.store.copies), list(node.store.reserved)) == (["/o/x"], [])
        node.tick(node.clock.now + 5)
        assert (list(node.store.copies), list(node.store.reserved)) == ([], ["/o/y"])


async def test_a_planned_copy_that_was_lost_is_stored_when_it_next_passes(tmp_path):
    scenario = line(tmp_path, {"kind": "plan-local", "demand": "workload"}, ["ax"] * 3)
    async with simulated(scenario) as network:
        await drive(network)
        network.hosts["a"].node.store.clear()
        assert [outcome.status for outcome in await drive(network)] == ["miss", "hit", "hit"]


async def test_what_may_not_be_shared_is_not_planned(tmp_path, monkeypatch):
    monkeypatch.setattr(origin, "Info", functools.partial(Info, shared=False))
    async with simulated(line(tmp_path, {"kind": "plan-local", "interval": 2})) as network:
        await drive(network)
        assert network.hosts[CONTROLLER].node.gauges["planned_copies"] == 0


@pytest.mark.parametrize("demand", ["learned", "workload"])
async def test_an_origins_own_clients_are_no_demand(tmp_path, demand):
    strategy = {"kind": "plan-diverse", "demand": demand, "interval": 4}
    async with simulated(line(tmp_path, strategy, ["ox"] * 3 + ["ay"] * 2, (MB, 0, 0))) as network:
        await drive(network)
        assert held(network) == {"a": "y"}


async def test_of_two_objects_with_the_same_demand_the_one_that_is_held_stays(tmp_path):
    strategy = {"kind": "plan-local", "demand": "workload"}
    async with simulated(line(tmp_path, strategy, ["ax", "ay"])) as network:
        planner = network.hosts[CONTROLLER].node.strategy
        assert [item.name for item in planner.items(["a"], ["/o/y"])] == ["/o/y", "/o/x"]


@pytest.mark.parametrize("demand", ["learned", "workload"])
@pytest.mark.parametrize(("victim", "made"), [(CONTROLLER, 0), ("b", 1)])
async def test_after_a_restart_only_what_was_lost_is_fetched(tmp_path, demand, victim, made):
    strategy = {"kind": "plan-local", "demand": demand, "interval": 1}
    scenario = line(tmp_path, strategy, ["ax", "cy"] * 4, workload={"pace": "open"})
    scenario = dataclasses.replace(scenario, faults=[Fault(4.5, "restart", (victim,))])
    async with simulated(scenario) as network:
        outcomes = await drive(network)
        assert [outcome.status for outcome in outcomes[-2:]] == ["hit", "hit"]
        assert held(network) == {"a": "x", "b": "y"}
        assert network.hosts["a"].node.counters["copies"] == 1
        assert total(network, "unplanned_copies") == 0
        assert network.hosts[victim].node.counters["copies"] == made
        members = network.hosts[CONTROLLER].node.strategy.members
        assert (members["a"].held, members["b"].held) == ({"/o/x"}, {"/o/y"})


async def test_a_plan_of_many_messages_arrives_whole(tmp_path):
    rows = [(number / 1000, "b", f"n{number}", 10) for number in range(700)]
    workload = {"pace": "open"}
    strategy = {"kind": "plan-diverse", "demand": "workload", "interval": 0.2}
    async with simulated(
        scenario_of(tmp_path, chain(*"oab"), rows, strategy, workload=workload)
    ) as network:
        assert {outcome.status for outcome in await drive(network)} == {"hit"}
        assert total(network, "copies") == 700


@pytest.mark.parametrize("kind", ["plan-diverse", "plan-local"])
async def test_frequent_plans_lose_no_request_under_faults(kind):
    for seed in range(1000, 1020):
        _, verdicts = await simulate(random_scenario(seed, {"kind": kind, "interval": 0.1}))
        assert {word for word, _ in verdicts} <= {"answered", "no path"}, seed


def test_a_demand_file_is_read_and_one_that_names_nothing_is_refused(tmp_path):
    scenario = line(tmp_path, {"kind": "plan-local", "demand": "demand.csv"})
    (tmp_path / "demand.csv").write_text("node,name,rate\nc,z,1\n")
    assert "".join(row["served_by"] for row in run(scenario, tmp_path)[1]) == "ooooooooob"
    (tmp_path / "demand.csv").write_text("node,name,rate\nc,other,1\n")
    with pytest.raises(InputError, match=r"strategies\.it\.demand.*no demand"):
        make_plan(scenario, "it")


@pytest.mark.parametrize("kind", ["plan-diverse", "plan-local"])
@pytest.mark.parametrize("lifetime", [0.0001, 0.1])  # the first ends on the way
async def test_a_plan_does_not_fetch_expired_copies_for_ever(kind, lifetime, tmp_path):
    """A fill takes longer than the interval, so there would always be one under way."""
    links = chain("o", "a", "b", delay="1ms", bandwidth="10Mbit")
    rows = [(n, "ab"[n % 2], "xyz"[n % 3], 100_000) for n in range(6)]
    workload = {"pace": "open", "lifetime": lifetime, "expire": True}
    scenario = scenario_of(
        tmp_path, links, rows, {"kind": kind, "interval": 0.05}, workload=workload
    )
    async with simulated(scenario) as network:
        network.call_at(network.now() + 20, pytest.fail, "the run has not ended")
        await drive(network)
        assert 0 < total(network, "fill_outside_bytes") <= 6 * 100_000
