"""2-LRU, GRD and the routings of hash, against cases worked by hand."""

import pytest
from schedules import random_scenario, simulate

from support import chain, run, scenario_of


def outcome(folder, links, requests, strategy, on="sim", **tables):
    summary, rows = run(scenario_of(folder, links, requests, strategy, **tables), folder, on)
    return "".join(row["served_by"] for row in rows), summary, rows


def in_turn(names, node="a"):
    return [(time, node, name) for time, name in enumerate(names)]


@pytest.mark.parametrize(
    ("length", "servers"),
    [
        # The list holds two names. y and z push x off it, so x is stored only at its third request.
        (1, "oooooaooao"),
        # With four, each is stored at its second. z then evicts x, the less recently used.
        (2, "ooooaaoooa"),
    ],
)
def test_two_lru_stores_what_its_list_already_had(length, servers, tmp_path):
    strategy, room = {"kind": "two-lru", "length": length}, {"capacity": "2MB"}
    found = outcome(tmp_path, chain("o", "a"), in_turn("xyzxxxyzxz"), strategy, defaults=room)
    assert found[0] == servers


def test_two_lru_hears_of_hits_and_each_cache_has_its_own_list(tmp_path):
    # m sees x from both sides and stores it, while a and b have each seen it once.
    links = [*chain("o", "m", "a"), *chain("m", "b")]
    requests = [(time, node, "x") for time, node in enumerate("abaab")]
    assert outcome(tmp_path, links, requests, "two-lru")[0] == "oomam"
    # A list of one: the hit on x pushes y off it.
    found = outcome(
        tmp_path, chain("o", "a"), in_turn("xxyxyx"), "two-lru", defaults={"capacity": "1MB"}
    )
    assert found[0] == "oooaoa"


@pytest.mark.parametrize(("beta", "servers"), [(0.01, "oaaoooo"), (0.3, "oaaooao"), (1, "oaaoaao")])
def test_grd_forgets_at_its_rate(beta, servers, tmp_path):
    # With r = exp(-beta), x has r + r² + r³ at y's first request, and y has 1. At y's second they
    # have r² + r³ + r⁴ and 1 + r. For r = 0.37 y wins at once; for 0.74 it needs the second
    # (1.70 > 1, then 1.26 < 1.74); for 0.99 the third, after which it is too late for a hit.
    strategy, room = {"kind": "grd", "beta": beta}, {"capacity": "1MB"}
    found = outcome(tmp_path, chain("o", "a"), in_turn("xxxyyyx"), strategy, defaults=room)
    assert found[0] == servers


@pytest.mark.parametrize("on", ["sim", "local"])
def test_grd_measures_up_to_the_next_holder(on, tmp_path):
    # x is stored at m and at a, where z is 10. Each hit at a adds only the 3 up to m, so 16.
    # y then has 10 and 20 at a, and 7 and 14 at m, where x has 7: both store it the second time.
    links = [*chain("o", "m", cost=7), *chain("m", "r", cost=1), *chain("r", "a", cost=2)]
    requests = [(0, "a", name) for name in "xxxyyy"]
    tables = {"defaults": {"capacity": "1MB"}, "nodes": {"r": {"capacity": 0}}}
    servers, summary, _ = outcome(tmp_path, links, requests, "grd", on, **tables)
    assert servers == "oaaooa" and summary["copies"] == 4
    assert summary["control"]["messages"] == 3 * 4  # two links up, and two down


@pytest.mark.parametrize(("asked", "servers", "evictions"), [(2, "oa", 0), (3, "ao", 2)])
def test_grd_must_beat_every_copy_that_would_leave(asked, servers, evictions, tmp_path):
    # x has 1 and y has 2. The large object needs the room of both, and a tie is not enough.
    requests = [(0, "a", name, 10) for name in "xyy"] + [(0, "a", "large", 20)] * asked
    requests += [(0, "a", "large", 20)] * (asked == 3) + [(0, "a", "x", 10)]
    found = outcome(tmp_path, chain("o", "a"), requests, "grd", defaults={"capacity": 20})
    assert found[0][-2:] == servers and found[1]["eviction"]["count"] == evictions


def network(*links):
    return [{"a": a, "b": b, "cost": cost, "delay": f"{cost}ms"} for a, b, cost in links]


def with_home(home, links, folder, routing, on="sim", size=1_000_000, **settings):
    """Two requests at a, with one cache in the network."""
    tables = {"defaults": {"capacity": 0}, "nodes": {home: {"capacity": "8MB", **settings}}}
    strategy = {"kind": "hash", "routing": routing}
    return outcome(folder, links, [(0, "a", "x", size)] * 2, strategy, on, **tables)


# From o, the paths to a and to h part at f. Those to a and to g part at o, and e is beyond a.
FORKED = network(
    ("o", "f", 8), ("f", "a", 4), ("f", "h", 2), ("h", "a", 5), ("o", "g", 1), ("a", "e", 3)
)


@pytest.mark.parametrize(
    ("home", "routing", "servers", "retrieval", "fill", "latencies"),
    [
        ("h", "symmetric", "oh", 15 + 5, 0, [30, 10]),
        ("h", "asymmetric", "oo", 12 + 12, 0, [5 + 10 + 12] * 2),
        ("h", "multicast", "oh", 12 + 5, 2, [5 + 10 + 12, 10]),
        ("g", "multicast", "og", 12 + 13, 1, [13 + 1 + 12, 26]),
        ("e", "multicast", "oe", 12 + 3, 3, [3 + 15 + 12, 6]),
        *(("f", way, "of", 12 + 4, 0, [24, 8]) for way in ("asymmetric", "multicast")),
        ("a", "asymmetric", "oa", 12, 0, [24, 0]),
    ],
)
def test_hash_routings(home, routing, servers, retrieval, fill, latencies, tmp_path):
    found, summary, rows = with_home(home, FORKED, tmp_path, routing)
    assert found == servers
    assert [row["status"] for row in rows] == ["miss" if s == "o" else "hit" for s in servers]
    assert (summary["cost"]["retrieval"], summary["cost"]["fill"]) == pytest.approx(
        (retrieval, fill)
    )
    assert [float(row["latency_ms"]) for row in rows] == pytest.approx(latencies, abs=0.01)


def test_multicast_on_sockets_with_more_than_a_window_of_segments(tmp_path):
    servers, summary, _ = with_home("h", FORKED, tmp_path, "multicast", "local", 5_000_000)
    assert servers == "oh"
    assert (summary["cost"]["retrieval"], summary["cost"]["fill"]) == pytest.approx((85, 10))


@pytest.mark.parametrize("routing", ["asymmetric", "multicast"])
def test_the_home_takes_its_look_up_time_on_a_miss_too(routing, tmp_path):
    _, summary, rows = with_home("h", FORKED, tmp_path, routing, lookup="3ms")
    assert float(rows[0]["latency_ms"]) == pytest.approx(27 + 3, abs=0.01)
    assert summary["counters"]["searches"] == 2


@pytest.mark.parametrize(("seed", "name"), [(5313, "c5"), (20111, "c2"), (20493, "c2")])
async def test_a_retry_that_meets_its_own_multicast_fill_is_still_a_miss(seed, name):
    _, verdicts = await simulate(random_scenario(seed, {"kind": "hash", "routing": "multicast"}))
    assert [o.status for _, o in verdicts if o.request.name == name] == ["miss"]
