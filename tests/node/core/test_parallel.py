"""Parallel look-up and negative requests, with each race timed by hand."""

import subprocess
import sys

import pytest

from cachemesh import lab
from cachemesh.deploy import make_plan
from cachemesh.protocol.messages import SEGMENT
from cachemesh.scenario.config.errors import InputError
from support import CASES, ROOT, chain, drive, run, scenario_of, simulated

PARALLEL = {"kind": "lce", "parallel": True}


def race(folder, links, requests, nodes, strategy=PARALLEL, warmup=1):
    workload = {"pace": "open", "warmup": warmup}
    return scenario_of(folder, links, requests, strategy, workload=workload, nodes=nodes)


def answers(rows):
    return [(row["status"], row["served_by"], float(row["latency_ms"])) for row in rows]


def test_a_hit_cancels_the_search_above(tmp_path):
    # m's search would end at 20 ms, and the negative request is there at 12.
    nodes = {"a": {"lookup": "2ms"}, "m": {"lookup": "10ms"}}
    links = chain("o", "m", "a", delay="10ms")
    summary, rows = run(
        race(tmp_path, links, [(0, "a", "x", 9), (1, "a", "x", 9)], nodes), tmp_path
    )
    assert answers(rows) == [("miss", "o", 40), ("hit", "a", 2)]
    assert summary["negative"] == {"requests": 2, "cancelled_searches": 1, "bytes_in_vain": 9}
    assert summary["messages"]["data"]["count"] == 1  # the origin's, which stops at m


async def test_a_hit_in_the_middle_of_a_transfer_supplies_the_rest(tmp_path):
    # A segment takes 10.5 ms, so the fifth is on the link when the search ends.
    links = chain("o", "a", bandwidth="50Mbit")
    requests = [(time, "a", "x", 20 * SEGMENT) for time in (0, 1)]
    scenario = race(tmp_path, links, requests, {"a": {"lookup": "47ms"}}, warmup=0)
    async with simulated(scenario, real_bytes=True) as network:
        _, second = await drive(network)
        assert (second.status, second.reason) == ("miss", "")  # every byte right, and once
        assert second.latency == pytest.approx(0.047)
        assert second.retrieval == pytest.approx(4 * SEGMENT / 1e6)
        sent = network.hosts["o"].node.links["a"].meter.totals()["payload_bytes"]
        in_vain = network.hosts["a"].node.counters["bytes_in_vain"]
        assert in_vain == sent - 24 * SEGMENT and 0 < in_vain <= 2 * SEGMENT


def test_segments_that_wait_below_a_late_hit_are_billed_by_their_own_source(tmp_path):
    links = [*chain("o", "m", bandwidth="50Mbit", cost=10), *chain("m", "a", cost=1)]
    links += chain("a", "c", bandwidth="2Mbit", cost=1)
    requests = [(0, "m", "x", 8 * SEGMENT), (1, "c", "x", 8 * SEGMENT)]
    nodes = {"m": {"lookup": "47ms"}, "a": {"capacity": 0}, "c": {"capacity": 0}}
    summary, _ = run(race(tmp_path, links, requests, nodes), tmp_path)
    assert summary["cost"]["retrieval"] == pytest.approx((4 * 12 + 4 * 2) * SEGMENT / 1e6)


def test_a_negative_request_crosses_the_data_which_leaves_no_mark(tmp_path):
    # m holds y. x leaves the origin at 11 ms and m at 12, and the negative request is there at 15.
    links = [*chain("o", "m", delay="1ms"), *chain("m", "a", delay="10ms")]
    requests = [(0, "a", "x"), (1, "m", "y"), (2, "a", "x"), (3, "m", "y")]
    nodes = {"a": {"lookup": "5ms"}, "m": {"capacity": "1MB"}}
    summary, rows = run(race(tmp_path, links, requests, nodes, warmup=2), tmp_path)
    assert answers(rows[2:]) == [("hit", "a", 5), ("hit", "m", 0)]
    assert summary["negative"] == {"requests": 1, "cancelled_searches": 0, "bytes_in_vain": 1e6}
    assert (summary["copies"], summary["cost"]["total"]) == (0, 0)


@pytest.mark.parametrize(("start", "latency"), [(2.001, 79), (1.999, 80)])
def test_a_second_waiter_is_served_as_if_it_were_alone(start, latency, tmp_path):
    # b's interest reaches m just after a's, or just before. Only a still holds x.
    links = [
        *chain("o", "t", "m", "a", delay="10ms", cost=1),
        *chain("m", "b", delay="10ms", cost=1),
    ]
    links[0]["delay"] = "20ms"
    later = sorted([(2, "a", "x"), (start, "b", "x")])
    requests = [(0, "a", "x"), (1, "m", "y"), *later, (3, "t", "x")]
    nodes = {"a": {"lookup": "5ms"}, "m": {"capacity": "1MB"}, "t": {"capacity": "1MB"}}
    summary, rows = run(race(tmp_path, links, requests, nodes, warmup=2), tmp_path)
    by_node = {row["node"]: answer for row, answer in zip(rows, answers(rows), strict=True)}
    assert [by_node[k] for k in "abt"] == [("hit", "a", 5), ("miss", "o", latency), ("hit", "t", 0)]
    assert summary["negative"]["requests"] == 1  # m does not pass it on
    assert (summary["copies"], summary["cost"]["retrieval"]) == (3, pytest.approx(3))


def test_a_copy_of_the_data_in_hand_is_no_hit(tmp_path):
    # m has stored x by the time that its search ends, and is still sending it to a.
    links = [*chain("o", "m", cost=10), *chain("m", "a", bandwidth="8Mbit", cost=1)]
    nodes = {"m": {"lookup": "50ms"}}
    summary, _ = run(race(tmp_path, links, [(0, "a", "x")], nodes, warmup=0), tmp_path)
    assert summary["cost"]["retrieval"] == pytest.approx(11)


KINDS = ["lce", "lcd", "edge", "cl4m", "probcache", "bernoulli", "cache-all", "random-2"]


@pytest.mark.parametrize("kind", [*KINDS, "exclusive", "crc", "two-lru", "grd"])
def test_bytes_in_vain_change_no_status_cost_or_placement(kind, tmp_path):
    # A lower search always ends before data from above is back, but upper ones end before it.
    links = [*chain("o", "t", "m", delay="0.2ms"), *chain("m", "a", delay="3ms")]
    links += [*chain("m", "r", "b", delay="3ms")]
    nodes = {"a": {"lookup": "5ms"}, "b": {"lookup": "4ms"}, "r": {"capacity": 0}}
    tables = {"defaults": {"capacity": 400, "lookup": "0.3ms", "price": 7, "users": 3}}
    requests = [(i, "abm"[i * i % 7 % 3], f"x{i**3 % 41 % 11}", 100) for i in range(150)]
    outcomes = []
    for parallel in (False, True):
        strategy = {"kind": kind, "parallel": parallel} | (
            {"probe": False} if kind == "crc" else {}
        )
        scenario = scenario_of(tmp_path, links, requests, strategy, nodes=nodes, **tables)
        summary, rows = run(scenario, tmp_path)
        placed = [(row["status"], row["served_by"]) for row in rows]
        outcomes.append((placed, summary["copies"], summary["cost"]))
        assert bool(summary["negative"]["requests"]) == parallel
    assert summary["negative"]["bytes_in_vain"] and outcomes[0] == outcomes[1]


@pytest.mark.parametrize(
    ("strategy", "says"),
    [
        ({"kind": "crc"}, "only with probe = false"),
        ({"kind": "crc", "probe": False, "nearest": True}, "without replace or nearest"),
        ({"kind": "crc", "probe": False, "replace": "density"}, "without replace or nearest"),
        ({"kind": "ccn"}, "unknown key"),
    ],
)
def test_what_does_not_combine_is_refused(strategy, says, tmp_path):
    scenario = scenario_of(
        tmp_path, chain("o", "a"), [(0, "a", "x")], strategy | {"parallel": True}
    )
    with pytest.raises(InputError, match=f"strategies.it.parallel: .*{says}"):
        make_plan(scenario, "it")


def test_the_report_sets_the_delay_saved_beside_its_price(tmp_path):
    tariff = {"search": 100, "serve": 0.5}
    scenario = scenario_of(
        tmp_path,
        chain("o", "a", delay="10ms"),
        [(0, "a", "x"), (1, "a", "x")],
        "lce",
        defaults={"lookup": "4ms", "price": 3},
        tariff=tariff,
        strategies={"lcd": {}, "lce": {}, "quick": PARALLEL},
    )
    results = lab.run(scenario, on="sim", out=tmp_path / "out")
    same = {"search": 10, "storage": 3, "serve": 0.5}
    assert results.summaries["lce"]["service_cost"] == pytest.approx(
        same | {"uplink": 1, "downlink": 1, "negative": 0, "total": 15.5}
    )
    assert results.summaries["quick"]["service_cost"] == pytest.approx(
        same | {"uplink": 2, "downlink": 2, "negative": 0.5, "total": 18}
    )
    section = results.report.read_text().partition("<h2>Parallel")[2].partition("<h2>")[0]
    cells = [cell.partition("<")[0] for cell in section.split("<td>")[1:]]
    assert cells[:8] == ["lce", "14.0", "–", "0", "0", "0", "15.5", "0"]
    assert cells[8:] == ["quick", "12.0", "2.00", "1", "0", "1,000,000", "18.0", "0"]


def test_demotions_are_priced_beside_the_service_cost_and_not_in_it(tmp_path):
    case, only = CASES / "runs" / "service-cost.toml", ["none", "serial"]
    results = lab.run(case, on="sim", only=only, out=tmp_path, report=False)
    none, serial = (results.summaries[label] for label in only)
    # On each link, a request of 50 KB costs 1 and an object of 1 MB costs 1.
    assert none["service_cost"]["total"] == pytest.approx(300 * 4 * 2)
    assert serial["service_cost"]["total"] == pytest.approx(300 * serial["mean_hops"] * 2)
    assert serial["service_cost"]["total"] < 0.75 * none["service_cost"]["total"]
    assert serial["fill_service_cost"]["total"] == pytest.approx(
        2 * serial["counters"]["demotions"]
    )


@pytest.mark.parametrize(
    ("held", "links"),
    [
        ((20, 16, 13, 10), 0.8 + 0.64 + 0.51 + 0.41),  # the case as it is
        ((0, 20, 16, 13), 1 + 0.8 + 0.64 + 0.51),  # with no cache on the user's device
    ],
)
def test_the_service_cost_is_that_of_the_links_that_requests_reach(held, links, tmp_path):
    layers = zip(("ue0", "enb0", "sgw0", "pgw0"), held, strict=True)
    results = lab.run(
        CASES / "runs" / "service-cost.toml",
        on="sim",
        only=["serial"],
        overrides={f"nodes.{node}.capacity": f"{count}MB" for node, count in layers},
        out=tmp_path,
        report=False,
    )
    total = results.summaries["serial"]["service_cost"]["total"]
    assert total == pytest.approx(300 * links * 2, rel=0.03)


def test_delays_on_the_four_layer_hierarchy_follow_the_equations():
    command = [sys.executable, ROOT / "benchmarks" / "parallel_lookup.py", "--on", "sim"]
    table = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    delays = [[float(cell) for cell in line.split()[1:3]] for line in table.splitlines()[1:]]
    assert len(delays) == 4
    for measured, equations in delays:
        assert measured == pytest.approx(equations, rel=0.01)
    assert delays[1][0] < delays[0][0] - 5


def test_the_negative_request_leaves_at_the_hit_and_not_after_the_last_segment(tmp_path):
    links = chain("o", "m", "a", delay="20ms", bandwidth="8Mbit")
    nodes = {"m": {"lookup": "2ms"}, "a": {"capacity": 0}}
    strategy = {"kind": "lce", "parallel": True}
    scenario = scenario_of(tmp_path, links, [(0, "a", "x")] * 2, strategy, nodes=nodes)
    summary, rows = run(scenario, tmp_path)
    assert [row["served_by"] for row in rows] == ["o", "m"]
    assert summary["negative"]["bytes_in_vain"] == 65536  # the one that was already on the link
