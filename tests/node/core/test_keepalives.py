"""Quiet links carry few keep-alives, and a frozen neighbour is found all the same."""

import pytest

from support import chain, drive, run, scenario_of, simulated

# Every cheap way from `a` to the origin passes the hub, and the last resort is `z`.
SPOKES = [link for name in "oabcd" for link in chain(name, "hub", delay="1ms")]
DETOURS = [*chain(*"abcd", delay="2ms"), *chain("d", "z", "o", delay="20ms")]


async def keepalives_sent(network):
    links = (link for own in (await network.counters()).values() for link in own["links"].values())
    return sum(link["messages"].get("keepalive", {"count": 0})["count"] for link in links)


@pytest.mark.parametrize("kind", ["lce", "oc3n", "crc"])
async def test_a_network_with_short_requests_sends_one_exchange_per_link_in_ten_seconds(
    kind, tmp_path
):
    requests = [(time, "a", f"x{time}", 100) for time in range(0, 101, 5)]
    scenario = scenario_of(tmp_path, SPOKES + DETOURS, requests, kind, workload={"pace": "open"})
    async with simulated(scenario) as network:
        for host in network.hosts.values():
            host.node.keepalives.start()
            network.flush(host)
        await drive(network)
        assert 0 < await keepalives_sent(network) <= 2 * 11 * len(SPOKES + DETOURS)
        assert not any(host.node.counters["alerts"] for host in network.hosts.values())


@pytest.mark.parametrize("kind", ["lce", "crc", "oc3n", "occ", "ripple"])
@pytest.mark.parametrize("since", [0.0, 0.1, 0.3, 3.0])
def test_a_request_gets_round_a_frozen_node_with_many_neighbours_in_two_seconds(
    kind, since, tmp_path
):
    scenario = scenario_of(
        tmp_path,
        SPOKES + DETOURS,
        [(0, "a", "x", 100), (1 + since, "a", "y", 100)],
        {"kind": kind, "at": "a"} if kind == "occ" else kind,
        workload={"pace": "open"},
        faults=[{"at": 1, "pause": "hub"}],
    )
    _, rows = run(scenario, tmp_path)
    # The strategy may then take its own time, with a search or a probe over the long way.
    assert rows[1]["served_by"] == "o" and float(rows[1]["latency_ms"]) < 2000 + 300 * (
        kind != "lce"
    )


def test_a_frozen_node_that_no_request_meets_is_dropped_in_the_end(tmp_path):
    requests = [(0, "d", "x", 100), (25, "a", "y", 100)]
    faults = [{"at": 1, "pause": "hub"}]
    scenario = scenario_of(
        tmp_path, SPOKES + DETOURS, requests, "lce", workload={"pace": "open"}, faults=faults
    )
    summary, rows = run(scenario, tmp_path)
    assert rows[1]["latency_ms"] == "92.0" and summary["counters"]["silent_links"] == 5
    assert summary["background"]["keepalives_per_s"] > 0 < summary["background"]["adverts_per_s"]


@pytest.mark.parametrize("link", [{"delay": "3s"}, {"bandwidth": "100Kbit"}])
def test_a_long_or_slow_link_is_not_taken_for_a_dead_one(link, tmp_path):
    scenario = scenario_of(
        tmp_path,
        [*chain("o", "a", **link), *chain("a", "idle")],
        [(0, "a", "x", 200_000)],
        "lce",
        workload={"pace": "open", "timeout": 60},
        faults=[{"at": 0, "kill": "idle"}],
    )
    summary, _ = run(scenario, tmp_path)
    assert summary["failed"] == 0 and not {"silent_links", "alerts"} & set(summary["counters"])


async def test_an_alert_ends_even_where_a_round_trip_outlasts_it(tmp_path):
    links = [*chain("o", "a", delay="1300ms"), *chain("o", "b", "a", delay="3s")]
    workload = {"pace": "open", "timeout": 60}
    requests = [(0, "a", "x", 100), (100, "a", "x", 100)]
    scenario = scenario_of(tmp_path, links, requests, "crc", workload=workload)
    async with simulated(scenario) as network:
        for host in network.hosts.values():
            host.node.keepalives.start()
            network.flush(host)
        await drive(network)
        assert 0 < network.hosts["a"].node.counters["alerts"] <= 2
