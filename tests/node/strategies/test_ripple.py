"""Ripple, worked by hand."""

import pytest

from support import chain, drive, run, scenario_of, simulated

# o —10— m —2— a, and m —3— b
LINKS = [*chain("o", "m", cost=10), *chain("m", "a", cost=2), *chain("m", "b", cost=3)]
NODES = {"m": {"price": 15}, "a": {"price": 100}, "b": {"price": 100}}


def ripple(folder, requests, nodes=NODES, links=LINKS, **options):
    scenario = scenario_of(folder, links, requests, {"kind": "ripple", **options}, nodes=nodes)
    summary, rows = run(scenario, folder)
    return summary, "".join(row["served_by"] for row in rows)


def test_a_node_on_the_way_keeps_the_data_and_tells_its_children(tmp_path):
    summary, servers = ripple(tmp_path, [(0, node, "x") for node in "aaba"])
    assert servers == "oomm"
    assert summary["cost"] == pytest.approx(
        {"caching": 15, "retrieval": 29, "fill": 0, "total": 44}
    )
    assert summary["control"]["messages"] == summary["messages"]["news"]["count"] == 2


def test_counts_move_with_the_copy(tmp_path):
    # a has 12 and then 24 at the origin, where m wins. At m, a's 2 requests are worth 4, then 6.
    nodes = NODES | {"m": {"price": 10.5}, "a": {"price": 15}}
    _, servers = ripple(tmp_path, [(0, "a", "x")] * 9, nodes)
    assert servers == "oo" + "m" * 6 + "a"


def test_a_node_off_the_way_must_also_pay_for_its_fill(tmp_path):
    # b saves 7 a request against its price of 1 and a fill of 13.
    nodes = {"m": {"capacity": 0}, "a": {"price": 100}, "b": {"price": 1}}
    summary, servers = ripple(tmp_path, [(0, "a", "x")] * 4, nodes)
    assert servers == "ooob"
    assert summary["cost"]["fill"] == pytest.approx(13)


def test_a_full_node_declines_once(tmp_path):
    nodes = NODES | {"m": {"price": 5, "capacity": "1MB"}, "a": {"price": 30}}
    summary, servers = ripple(tmp_path, [(0, "a", "x"), *[(0, "a", "y")] * 4], nodes)
    assert servers == "ooooa"
    assert summary["messages"]["decline"]["count"] == 1


@pytest.mark.parametrize("option", [{"hold": 9}, {"period": 10}])
def test_pointers_end_with_their_copies(option, tmp_path):
    summary, servers = ripple(tmp_path, [(t, "a", "x") for t in (0, 1, 9.9, 10, 11, 12)], **option)
    assert servers == "oomoom" and "nack" not in summary["messages"]


async def test_a_stale_pointer_falls_back_to_the_origin(tmp_path):
    scenario = scenario_of(tmp_path, LINKS, [(0, "a", "x")] * 2, "ripple", nodes=NODES)
    async with simulated(scenario) as network:
        await drive(network)
        network.hosts["m"].node.store.clear()
        assert [outcome.served_by for outcome in await drive(network)] == ["o", "o"]
        assert network.hosts["a"].node.counters["stale_pointers"] == 1


def test_a_node_on_an_equal_path_that_the_data_does_not_take_must_pay_for_its_fill(tmp_path):
    # The route is through m. n saves 5 a request, against its price of 1 and a fill of 5.
    links = [*chain("o", "m", "a", cost=5), *chain("o", "n", "a", cost=5)]
    nodes = {"m": {"capacity": 0}, "a": {"capacity": 0}, "n": {"price": 1}}
    summary, servers = ripple(tmp_path, [(0, "a", "x")] * 3, nodes, links)
    assert (servers, summary["cost"]["fill"]) == ("oon", pytest.approx(5))


def test_a_fill_pays_for_its_links_though_the_data_is_still_on_them(tmp_path):
    # h's gift to b leaves a with the first segment, and b asks before the last has passed m.
    links = [*chain("o", "h", cost=50), *chain("h", "m", cost=10, bandwidth="10Mbit"), *LINKS[1:]]
    nodes = {"h": {"price": 1}, "m": {"capacity": 0}, "a": {"price": 100}, "b": {"price": 20}}
    summary, servers = ripple(tmp_path, [(0, "a", "x")] * 7, nodes, links)
    assert (servers[1], servers[-1], summary["cost"]["fill"]) == ("h", "b", pytest.approx(13))


def test_counts_of_nodes_that_are_no_nearer_to_the_copy_stay(tmp_path):
    links, nodes = [*chain("o", "a", cost=10), *chain("o", "b", cost=10)], {"a": {"price": 15}}
    requests = [(0, node, "x") for node in "baabb"]
    assert ripple(tmp_path, requests, nodes | {"b": {"price": 15}}, links)[1] == "oooob"


def test_a_node_that_was_full_is_tried_again_once_its_copies_have_expired(tmp_path):
    nodes = NODES | {"m": {"price": 5, "capacity": "1MB"}}
    requests = [(0, "a", "x"), (1, "a", "y"), (20, "a", "y"), (21, "a", "y")]
    assert ripple(tmp_path, requests, nodes, hold=9)[1] == "ooom"


def test_the_origin_forgets_its_counts_with_the_period(tmp_path):
    assert ripple(tmp_path, [(t, "a", "x") for t in (9, 10, 11, 12)], period=10)[1] == "ooom"
