"""OC3N and OCC, worked by hand on a line: o —10— m —2— a."""

import pytest

from support import drive, run, scenario_of, simulated

LINKS = [{"a": "o", "b": "m", "cost": 10}, {"a": "m", "b": "a", "cost": 2}]
NODES = {"m": {"price": 15}, "a": {"price": 100}}

pytestmark = pytest.mark.parametrize("kind", ["oc3n", "occ"])


def served(folder, requests, strategy, nodes=NODES, **tables):
    summary, rows = run(
        scenario_of(folder, LINKS, requests, strategy, nodes=nodes, **tables), folder
    )
    return summary, [f"{row['status']} {row['served_by']}" for row in rows]


def test_a_copy_is_made_once_the_potential_passes_the_price(kind, tmp_path):
    summary, rows = served(tmp_path, [(time, "a", "x") for time in range(3)], kind)
    # m's potential is 10, then 20. The second request's bytes left the origin during it.
    assert rows == ["miss o", "miss m", "hit m"]
    expected = {"caching": 15, "retrieval": 12 + 2 + 2, "fill": 10, "total": 41}
    assert summary["cost"] == pytest.approx(expected)


def test_a_potential_equal_to_the_price_is_not_enough(kind, tmp_path):
    nodes = NODES | {"m": {"price": 20}}
    _, rows = served(tmp_path, [(time, "a", "x") for time in range(3)], kind, nodes)
    assert rows == ["miss o", "miss o", "miss m"]


def test_a_full_node_is_passed_over_and_evicts_nothing(kind, tmp_path):
    nodes = {"m": {"price": 5, "capacity": "1.5MB"}, "a": {"price": 11}}
    _, rows = served(tmp_path, [(0, "a", "x"), (1, "a", "y"), (2, "a", "x")], kind, nodes)
    assert rows == ["miss m", "miss a", "hit m"]


def test_hold_ends_a_copy(kind, tmp_path):
    requests = [(0, "a", "x"), (1, "a", "x"), (5.9, "a", "x"), (6, "m", "x")]
    summary, rows = served(tmp_path, requests, {"kind": kind, "hold": 5})
    assert rows[:3] == ["miss o", "miss m", "hit m"]
    assert rows[3].startswith("miss")
    assert summary["counters"].get("retries", 0) == 0


def test_period_drops_copies_and_counts(kind, tmp_path):
    requests = [(time, "a", "x") for time in (0, 1, 9.9, 10, 35, 36)]
    _, rows = served(tmp_path, requests, {"kind": kind, "period": 10})
    assert rows == ["miss o", "miss m", "hit m", "miss o", "miss o", "miss m"]


@pytest.mark.parametrize("life", [{"hold": 0.2}, {"period": 0.1}])
def test_a_copy_ends_on_time_though_floats_overshoot(kind, life, tmp_path):
    requests = [(0.1 if "hold" in life else 0.2, "a", "x"), (0.3, "a", "x")]
    _, rows = served(tmp_path, requests, {"kind": kind, **life}, NODES | {"m": {"price": 1}})
    assert rows == ["miss m", "miss m"]


def test_two_requests_that_choose_one_node_fill_it_once(kind, tmp_path):
    links = [link | {"delay": "5ms"} for link in (*LINKS, {"a": "m", "b": "b", "cost": 2})]
    nodes = {"m": {"price": 5}, "a": {"price": 100}, "b": {"price": 100}}
    requests = [(0, "a", "x"), (0, "b", "x")]
    scenario = scenario_of(tmp_path, links, requests, kind, nodes=nodes, workload={"pace": "open"})
    summary, rows = run(scenario, tmp_path)
    assert [row["served_by"] for row in rows] == ["m", "m"]
    assert summary["cost"] == pytest.approx({"caching": 5, "retrieval": 4, "fill": 10, "total": 19})


def test_a_price_for_one_object_and_from_some_time_on(kind, tmp_path):
    (tmp_path / "prices.csv").write_text("node,name,price,time\nm,y,4,\nm,,7,10\n")
    requests = [(0, "a", "x"), (1, "a", "y"), (10, "a", "z"), (11, "a", "y")]
    summary, rows = served(tmp_path, requests, {"kind": kind, "period": 10}, prices="prices.csv")
    assert rows == ["miss o", "miss m", "miss m", "miss m"]
    assert summary["cost"]["caching"] == pytest.approx(4 + 7 + 4)


async def test_an_order_or_a_size_query_that_gets_no_answer_is_counted(kind, tmp_path):
    requests = [(0, "a", "x"), (9, "o", "x")]
    nodes, workload = NODES | {"m": {"price": 1}}, {"pace": "open"}
    scenario = scenario_of(tmp_path, LINKS, requests, kind, nodes=nodes, workload=workload)
    async with simulated(scenario) as network:
        deaf = network.hosts["m" if kind == "oc3n" else "o"].node
        deaf.strategy.delivered = lambda message: None
        assert [outcome.reason for outcome in await drive(network)] == ["", ""]
        assert sum(h.node.counters["strategy_timeouts"] for h in network.hosts.values()) == 1
