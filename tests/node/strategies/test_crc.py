"""CRC's rules, worked by hand."""

import math

import pytest

from cachemesh.node.strategies.crc.decision import Calibration, Load, cost
from support import chain, drive, run, scenario_of, simulated


def with_demand(folder, rows):
    (folder / "demand.csv").write_text("node,name,rate\n" + "\n".join(rows))
    return {"kind": "crc", "demand": "demand.csv", "mu": 16, "scale": 1, "lifetime": 10}


def test_cost_sums_over_the_steps_of_the_load():
    load = Load(100)
    load.add(4, 25)
    load.add(8, 25)
    load.add(30, 0)
    # Slots 2 and 3 at a half, 4 to 7 at a quarter, and then none: 2 × 3 + 4 × 1.
    assert cost(2_000_000, load.steps(2, 12), 5, 16) == 5 * 2 * 10
    assert cost(1_000_000, load.steps(2, 3), 1, 16) == 3


def test_calibration_follows_the_last_1024_values():
    calibration = Calibration(None, None)
    for value in [1e9] * 500 + list(range(1, 1025)):
        calibration.weigh(value)
    assert calibration.scale == pytest.approx(256.75, abs=1)
    assert calibration.mu == pytest.approx(1013.8 / 256.75 + 1, rel=0.01)


def test_copies_expire_as_the_window_ends(tmp_path):
    # The origin's own client opens the window in slot 2, so it ends as slot 12 begins.
    requests = [(2.5, "o", "x"), (9, "a", "x"), (11.99, "a", "x"), (12, "a", "x"), (21, "a", "x")]
    strategy = with_demand(tmp_path, ["a,x,1"])
    _, rows = run(scenario_of(tmp_path, chain("o", "a"), requests, strategy), tmp_path)
    assert [row["served_by"] for row in rows] == ["o", "o", "a", "o", "a"]


def test_a_parent_whose_demand_is_all_absorbed_does_not_store(tmp_path):
    # 0.1 + 0.2 less 0.1 less 0.2 is not 0 in floats, and an empty cache charges nothing.
    links = [*chain("o", "top", "m", "a"), {"a": "m", "b": "b"}]
    strategy = with_demand(tmp_path, ["a,x,0.1", "b,x,0.2"])
    nodes = {"m": {"capacity": 0}, "top": {"capacity": "1MB"}}
    requests = [(0, "a", "x"), (0, "b", "x"), (0, "m", "x")]
    summary, rows = run(scenario_of(tmp_path, links, requests, strategy, nodes=nodes), tmp_path)
    assert [row["served_by"] for row in rows] == ["o", "top", "top"]  # b's 0.2 was still there
    assert summary["copies"] == 3
    line = scenario_of(
        tmp_path, chain("o", "m", "a"), requests[:1], with_demand(tmp_path, ["a,x,0.1"])
    )
    assert run(line, tmp_path)[0]["copies"] == 1


@pytest.mark.parametrize(("rate", "copies"), [(3.01, 2), (2.99, 1)])
def test_the_second_object_must_pay_for_half_a_cache(rate, copies, tmp_path):
    # 16 ** 0.5 − 1 = 3 for each slot, against a reward of rate × 1 hop.
    strategy = with_demand(tmp_path, ["a,x,1", f"a,y,{rate}"])
    requests = [(0, "a", "x"), (0, "a", "y")]
    scenario = scenario_of(
        tmp_path, chain("o", "a"), requests, strategy, defaults={"capacity": "2MB"}
    )
    assert run(scenario, tmp_path)[0]["copies"] == copies


def test_with_learned_demand_an_empty_cache_takes_a_first_request(tmp_path):
    requests = [(0, "a", "x"), (1, "a", "x")]
    summary, rows = run(scenario_of(tmp_path, chain("o", "m", "a"), requests, "crc"), tmp_path)
    assert [row["served_by"] for row in rows] == ["o", "a"]
    assert summary["messages"]["probe"]["count"] == summary["messages"]["probe-reply"]["count"] == 2


async def test_a_failed_transfer_gives_back_room_and_expectations(tmp_path):
    strategy = with_demand(tmp_path, ["a,x,2", "m,x,1"])
    scenario = scenario_of(tmp_path, chain("o", "m", "a"), [(0, "a", "x")], strategy)
    async with simulated(scenario) as network:
        nodes = [network.hosts[name].node for name in "oma"]
        origin = nodes[0].origins["o"]
        answers = [origin.open("/o/x")]  # the probe finds it, and the interest does not
        origin.open = lambda name: answers.pop() if answers else None
        (outcome,) = await drive(network)
        assert outcome.reason.startswith("not-found")
        assert [node.store.used for node in nodes] == [0, 0, 0]
        assert [node.strategy.expectation.value("/o/x") for node in nodes] == [3, 3, 2]


async def test_the_header_of_an_interest_that_joins_still_reaches_the_origin(tmp_path):
    links = [*chain("o", "m", "a", delay="5ms"), *chain("m", "b", delay="5ms")]
    strategy, requests = with_demand(tmp_path, ["a,x,1", "b,x,2"]), [(0, "a", "x"), (0, "b", "x")]
    tables = {"nodes": {"m": {"capacity": 0}}, "workload": {"pace": "open"}}
    async with simulated(scenario_of(tmp_path, links, requests, strategy, **tables)) as network:
        assert sorted(outcome.status for outcome in await drive(network)) == ["joined", "miss"]
        assert network.hosts["o"].node.strategy.expectation.value("/o/x") == 0


async def test_a_restore_stops_at_the_first_holder(tmp_path):
    strategy = with_demand(tmp_path, ["m,x,1", "a,x,1", "a,y,9"]) | {"replace": "density"}
    requests, nodes = [(0, "m", "x"), (0, "a", "x"), (0, "a", "y")], {"a": {"capacity": "1MB"}}
    scenario = scenario_of(tmp_path, chain("o", "m", "a"), requests, strategy, nodes=nodes)
    async with simulated(scenario) as network:
        await drive(network)
        assert [network.hosts[k].node.strategy.expectation.value("/o/x") for k in "om"] == [0, 2]


async def test_learned_demand_fades_and_what_copies_absorbed_returns_with_the_window(tmp_path):
    strategy = {"kind": "crc", "memory": 20, "lifetime": 10}
    scenario = scenario_of(tmp_path, chain("o", "a"), [(0, "a", "x")], strategy)
    async with simulated(scenario) as network:
        await drive(network)
        expected = network.hosts["o"].node.strategy.expectation.value
        assert expected("/o/x") == 0
        await network.set_clock(20.0, running=False)
        assert expected("/o/x") == pytest.approx(1 / math.e / 20)


def test_demand_for_objects_that_the_workload_lacks_gets_a_notice(tmp_path):
    (tmp_path / "demand.csv").write_text("node,name,rate\na,x,1\na,X,1\n")
    strategy = {"kind": "crc", "demand": "demand.csv"}
    summary, _ = run(scenario_of(tmp_path, chain("o", "a"), [(0, "a", "x")], strategy), tmp_path)
    assert (
        "demand.csv: 1 of its objects, such as 'X', are not in the workload" in summary["notices"]
    )
