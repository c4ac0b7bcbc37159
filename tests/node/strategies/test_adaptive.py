"""Adaptive, worked by hand."""

import math

import pytest
from schedules import random_scenario, simulate

from cachemesh.node.strategies.adaptive.history import History
from cachemesh.node.strategies.adaptive.messages import pack_worth, unpack_worth
from cachemesh.scenario import InputError
from cachemesh.scenario.loading import from_document
from support import chain, drive, run, scenario_of, simulated

# o —10— m —2— a, and m —3— b
LINKS = [*chain("o", "m", cost=10), *chain("m", "a", cost=2), *chain("m", "b", cost=3)]
PAIR = chain("o", "a", cost=10)
NO_DECAY = {"kind": "adaptive", "memory": 1e6}


def scenario(folder, requests, nodes, links=LINKS, strategy=NO_DECAY, **tables):
    """`"ax"` is a request at a for x. Only the nodes that are named have a cache."""
    rows = [(0, *request) for request in requests]
    nodes = {name: {"capacity": "1MB"} | table for name, table in nodes.items()}
    tables |= {"nodes": nodes, "defaults": {"capacity": 0}}
    return scenario_of(folder, links, rows, strategy, **tables)


def adaptive(folder, *arguments, **keys):
    summary, rows = run(scenario(folder, *arguments, **keys), folder)
    return summary, "".join(row["served_by"] for row in rows)


def state(network, name):
    return network.hosts[name].node.strategy.status()


@pytest.mark.parametrize(
    ("price", "expected"), [(7, "omm"), (7.5, "oom"), (17, "oom"), (18, "ooo")]
)
def test_the_request_in_hand_counts_three_quarters(price, expected, tmp_path):
    # m would have saved 7.5 after one request, and 17.5 after two.
    assert adaptive(tmp_path, ["ax"] * 3, {"m": {"price": price}})[1] == expected


def test_a_node_on_the_way_keeps_the_data_and_tells_the_others(tmp_path):
    summary, servers = adaptive(tmp_path, ["ax", "ax", "bx", "ax"], {"m": {"price": 14}})
    assert servers == "oomm"
    assert summary["cost"] == pytest.approx(
        {"caching": 14, "retrieval": 29, "fill": 0, "total": 43}
    )
    assert summary["control"]["messages"] == summary["messages"]["news"]["count"] == 3


def test_a_node_off_the_way_must_also_pay_for_its_fill(tmp_path):
    # b saves 7 per request against its price of 1 and a fill of 13: 5.25, 12.25, 19.25.
    summary, servers = adaptive(tmp_path, ["ax"] * 4, {"b": {"price": 1}})
    assert (servers, summary["cost"]["fill"]) == ("ooob", pytest.approx(13))


def test_a_copy_gives_way_to_a_better_one_and_its_counts_go_back(tmp_path):
    # x is worth 10, so y needs over 17.5. It has 7.5, 17.5 and 27.5, and is then worth 30.
    # x needs over 52.5. With its old request it has 17.5 at once, and 57.5 at the fifth.
    requests = ["ax"] + ["ay"] * 3 + ["ax"] * 6
    summary, servers = adaptive(tmp_path, requests, {"a": {}}, PAIR)
    assert servers == "o" + "ooo" + "oooooa"
    assert summary["eviction"]["count"] == summary["messages"]["handover"]["count"] == 2
    assert "nack" not in summary["messages"]


def test_a_decline_teaches_the_floor_and_returns_the_counts(tmp_path):
    # x is worth 40, so y needs over 70. It is declined with 7.5, and next offered with 77.5.
    summary, servers = adaptive(tmp_path, ["ax"] * 4 + ["ay"] * 9, {"a": {}}, PAIR)
    assert servers == "oaaa" + "o" * 8 + "a"
    assert summary["messages"]["decline"]["count"] == 1


async def test_a_copy_is_worth_the_way_to_the_next_nearest_holder(tmp_path):
    # With 3.75 requests, a saves 7.5 beyond m against its price of 6, and takes its 4 counts along.
    nodes = {"m": {}, "a": {"price": 6}}
    async with simulated(scenario(tmp_path, ["bx"] + ["ax"] * 4, nodes)) as network:
        assert "".join(outcome.served_by for outcome in await drive(network)) == "ommmm"
        assert state(network, "a")["worths"] == {"/o/x": pytest.approx(4 * 2)}
        # Without m, b would go to a, which is 5 away and not 3.
        assert state(network, "m")["worths"] == {"/o/x": pytest.approx(1 * (5 - 3))}
        assert state(network, "b")["holders"] == {"/o/x": "m"}


def test_after_an_eviction_requests_go_straight_to_the_next_nearest_holder(tmp_path):
    # As above. Then y, with a gain of 7.5, displaces m's copy of x, which is worth 2.
    requests = ["bx"] + ["ax"] * 4 + ["by", "bx"]
    summary, servers = adaptive(tmp_path, requests, {"m": {}, "a": {"price": 6}})
    assert servers == "ommmm" + "o" + "a"
    assert summary["eviction"]["count"] == 1 and "nack" not in summary["messages"]


def test_a_large_object_must_outweigh_all_that_leaves_for_it(tmp_path):
    # x and y are worth 10 and 50 per MB, so 30 on average, and z needs over 52.5.
    # The floor is 10, so z is offered with 27.5 and declined, and next offered with 57.5.
    requests = ["ax", *["ay"] * 5, *[("a", "z", 2_000_000)] * 7]
    summary, servers = adaptive(tmp_path, requests, {"a": {"capacity": "2MB"}}, PAIR)
    assert servers[6:] == "ooooooa"
    assert (summary["eviction"]["count"], summary["messages"]["decline"]["count"]) == (2, 1)


def test_an_object_larger_than_a_cache_is_not_offered_to_it(tmp_path):
    nodes = {"m": {"capacity": "2MB"}, "a": {}}
    summary, servers = adaptive(tmp_path, [("a", "x", 2_000_000)] * 3, nodes)
    assert servers == "omm" and "decline" not in summary["messages"]


async def test_counts_fall_to_one_over_e_in_a_memory_at_every_node(tmp_path):
    # A memory is 4 MB. With its third request for y, the origin reports the two before it.
    strategy = {"kind": "adaptive", "memory": 4}
    requests = ["ax", "oy", "oy"]
    async with simulated(scenario(tmp_path, requests, {"a": {}}, PAIR, strategy)) as network:
        await drive(network)
        assert state(network, "a")["worths"] == {"/o/x": pytest.approx(10 * math.exp(-2 / 4))}


def test_it_follows_a_change_of_popularity_that_ripple_misses(tmp_path):
    requests = ["ax"] * 100 + ["ay"] * 20
    misses = {
        kind: adaptive(tmp_path, requests, {"a": {}}, PAIR, kind)[1][100:].count("o")
        for kind in ("adaptive", "ripple")
    }
    # A memory is 16 requests. y's count passes 1.75 times x's after about 16 × ln 2.75 of them.
    assert misses["ripple"] == 20 and 15 <= misses["adaptive"] <= 18


def test_a_history_gives_the_mean_place_of_an_objects_earlier_requests():
    # Of 126. The last x finds y, x, z: the first x has left, as the window holds four with it.
    history = History(most=4)
    assert [history.add(name, 0.0) for name in "xyxzx"] == [None, None, 32, None, 63]
    assert history.add("x", 1.0) == 63  # x, z, x
    assert history.add("z", 1.5) is None  # more than a memory ago


@pytest.mark.parametrize(
    ("fading", "least", "most"),
    [({}, 16, 16), ({"half_life": "1s"}, 3, 6), ({"half_life": "0.05s"}, 1, 2)],
)
def test_the_memory_follows_how_fast_popularity_fades(fading, least, most, tmp_path):
    # A turnover is 80 requests. A half-life of 100 requests is 1.8 turnovers to 1/e, so 3.6 is due.
    zipf = {"alpha": 0.5, "contents": 600, "requests": 3000, "size": "1KB"} | fading
    document = {
        "topology": {"links": LINKS},
        "defaults": {"capacity": "20KB"},
        "nodes": {"o": {"capacity": "20KB"}},
        "workload": {"zipf": zipf, "origins": ["o"], "pace": "sequential"},
        "strategies": {"adaptive": {}},
    }
    summary, _ = run(from_document(document, tmp_path / "fading.toml"), tmp_path)
    (agreed,) = {gauges["memory_turnovers"] for gauges in summary["gauges"].values()}
    assert least <= agreed <= most


def test_news_stops_where_the_origin_is_nearer(tmp_path):
    links = [*chain("o", "a", cost=10), *chain("o", "b", "c", cost=10)]
    summary, _ = adaptive(tmp_path, ["ax"], {"a": {}}, links)
    assert summary["messages"]["news"]["count"] == 1


def test_a_copy_leaves_only_its_own_partition(tmp_path):
    # Class 1 has room for one object, and the free room of class 2 does not help it.
    nodes = {"a": {"capacity": "2MB", "eviction": {"kind": "lru", "partitions": [1, 1]}}}
    summary, servers = adaptive(tmp_path, ["ax", *["ay"] * 4], nodes, PAIR)
    assert (servers, summary["eviction"]["count"]) == ("ooooa", 1)


def test_a_copy_also_gives_way_at_the_limit_on_their_number(tmp_path):
    nodes = {"a": {"capacity": "9MB", "limits": {"copies": 1}}}
    assert adaptive(tmp_path, ["ax", *["ay"] * 4], nodes, PAIR)[1] == "ooooa"


async def test_a_stale_pointer_is_dropped_and_the_request_goes_on(tmp_path):
    async with simulated(scenario(tmp_path, ["ax"], {"m": {"price": 100}})) as network:
        node = network.hosts["a"].node
        node.strategy.holders.add("/o/x", "m")
        assert [outcome.served_by for outcome in await drive(network)] == ["o"]
        assert node.counters["stale_pointers"] == 1 and not node.strategy.holders.table


async def test_a_node_that_missed_the_news_hears_it_again(tmp_path):
    async with simulated(scenario(tmp_path, ["ax"], {"b": {}})) as network:
        assert [(await drive(network))[0].served_by for _ in range(4)] == [*"ooob"]
        network.hosts["a"].node.strategy.holders.table.clear()
        assert [(await drive(network))[0].served_by for _ in range(4)] == [*"ooob"]
        assert network.hosts["b"].node.counters["copies"] == 1


def test_the_copies_of_a_restarted_node_are_forgotten(tmp_path):
    rows, tables = [(0, "a", "x"), (1, "a", "x"), (9, "a", "x")], {"nodes": {"a": {"capacity": 0}}}
    tables["faults"] = [{"at": 2, "restart": "m"}]
    summary, rows = run(scenario_of(tmp_path, LINKS, rows, "adaptive", **tables), tmp_path)
    assert [row["served_by"] for row in rows] == [*"omo"] and "nack" not in summary["messages"]


@pytest.mark.parametrize("seed", range(8))
async def test_once_it_is_quiet_each_node_points_to_its_nearest_holder(seed):
    faultless = random_scenario(seed, {"kind": "adaptive"}, requests=150, rate=2000)
    faultless.faults.clear()
    network, _ = await simulate(faultless)
    nodes = {name: host.node for name, host in network.hosts.items()}
    for short, item in faultless.workload.catalog.items():
        name = f"/{item.origin}/{short}"
        holders = {item.origin} | {n for n, node in nodes.items() if name in node.store.copies}
        for at in nodes.keys() - holders:
            routes, known = nodes[at].routes, state(network, at)["holders"].get(name, item.origin)
            assert known in holders
            assert routes[known].grains == min(routes[holder].grains for holder in holders)


def test_decisions_do_not_depend_on_the_links_delays(tmp_path):
    """So under the sequential pace they are the same on every back end."""

    def outcome(delay):
        links = [
            {"a": f"n{a}", "b": f"n{b}", "cost": 1 + (a * b) % 7, "delay": f"{delay(a + b)}ms"}
            for b in range(1, 9)
            for a in {b // 2, b // 3}
        ]
        size = {"min": "1KB", "max": "9KB"}
        zipf = {"contents": 60, "requests": 800, "size": size}
        document = {
            "topology": {"links": links},
            "defaults": {"capacity": "15KB", "price": 1},
            "workload": {"zipf": zipf, "origins": ["n8"], "pace": "sequential"},
            "strategies": {"adaptive": {}},
        }
        summary, rows = run(from_document(document, tmp_path / "delays.toml"), tmp_path)
        own = ("offer", "decline", "handover", "load", "news")
        assert summary["control"]["messages"] == sum(summary["messages"][k]["count"] for k in own)
        return [row["served_by"] for row in rows], summary["control"]["messages"]

    assert outcome(lambda n: 1 + n * n % 11) == outcome(lambda n: 40 - 3 * n)


@pytest.mark.parametrize("worth", [0, 1, 3e9, 1e30])
def test_a_worth_on_the_wire_is_at_most_about_one_percent_too_high(worth):
    assert worth <= unpack_worth(pack_worth(worth)) <= worth * 1.011


def test_prices_by_object_are_refused(tmp_path):
    (tmp_path / "prices.csv").write_text("node,name,price\na,x,3\n")
    with pytest.raises(InputError, match="one price for each node"):
        adaptive(tmp_path, ["ax"], {"a": {}}, PAIR, prices="prices.csv")
