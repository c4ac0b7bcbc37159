"""The baselines, against cases worked by hand and against models that share no code with them."""

import random
from collections import Counter

import networkx as nx
import pytest

from cachemesh.node.strategies.cl4m import betweenness
from support import chain, drive, run, scenario_of, simulated


def servers(folder, links, requests, strategy, **tables):
    _, rows = run(scenario_of(folder, links, requests, strategy, **tables), folder)
    return "".join(row["served_by"] for row in rows)


async def holdings(scenario):
    async with simulated(scenario) as network:
        await drive(network)
        return {name: set(host.node.store.copies) for name, host in network.hosts.items()}


def about(count, share):
    """Within four standard deviations of so many draws."""
    return pytest.approx(count * share, abs=4 * (count * share * (1 - share)) ** 0.5)


def once_each(count, node="a"):
    return [(0, node, f"x{i}", 1) for i in range(count)]


@pytest.mark.parametrize(
    "kind", ["lce", "lcd", "edge", "cl4m", "ccn", "hash", "bernoulli", "probcache"]
)
def test_a_copy_expires_its_hold_after_it_was_made(kind, tmp_path):
    requests = [(time, "a", "x") for time in (1, 5.9, 6, 10.9, 11)]
    strategy = {"kind": kind, "hold": 5} | ({"p": 1} if kind == "bernoulli" else {})
    # ProbCache is sure to store it below so large a cache, and `hash` needs a single home.
    nodes = {"o": {"capacity": "1GB" if kind == "probcache" else 0}}
    assert servers(tmp_path, chain("o", "a"), requests, strategy, nodes=nodes) == "oaoao"


@pytest.mark.parametrize("seed", range(5))
def test_betweenness_is_that_of_networkx(seed):
    graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(15, 4, 0.4, seed=seed), str)
    links, access = frozenset(graph.to_directed().edges), frozenset(["1", "2", "9"])
    ours = betweenness(links, access)
    graph.add_edges_from((node, f"leaf{node}") for node in access)
    theirs = nx.betweenness_centrality(graph, normalized=False)
    assert ours == pytest.approx({node: theirs[node] for node in ours}, abs=1e-5)


def test_cl4m_passes_over_a_central_router(tmp_path):
    links = [*chain("o", "t", "r", "m", "a"), *chain("r", "y"), *chain("r", "z")]
    nodes = {"r": {"capacity": 0}}
    assert servers(tmp_path, links, [(0, "a", "x")] * 3, "cl4m", nodes=nodes) == "oma"


async def test_bernoulli_draws_for_each_cache_apart(tmp_path):
    strategy = {"kind": "bernoulli", "p": 0.3}
    held = await holdings(scenario_of(tmp_path, chain("o", "m", "a"), once_each(600), strategy))
    assert len(held["a"]) == about(600, 0.3) and len(held["m"]) == about(600, 0.3)
    assert len(held["a"] & held["m"]) == about(600, 0.09)


@pytest.mark.parametrize(
    ("origin", "chances"),
    [
        (0, {"t": 9 / 10 / 27, "m": 8 / 60 * 8 / 27, "a": 8 / 20}),
        (5, {"t": 14 / 10 / 256, "m": 8 / 60 / 16, "a": 8 / 20 * 81 / 256}),
    ],
)
@pytest.mark.parametrize("margin", [0.999, 1.001])
async def test_probcache_by_hand(origin, chances, margin, tmp_path):
    # Capacities of 1, 6 and 2 from the top. The node just above m is a router.
    sizes = {"o": origin, "t": 1, "r": 0, "m": 6, "a": 2}
    nodes = {name: {"capacity": size} for name, size in sizes.items()}
    scenario = scenario_of(tmp_path, chain(*sizes), once_each(1), "probcache", nodes=nodes)
    async with simulated(scenario) as network:
        for name, chance in chances.items():
            network.hosts[name].node.strategy._draws.random = lambda c=chance: c * margin
        await drive(network)
        stored = {name for name, host in network.hosts.items() if host.node.store.copies}
    assert stored == (set(chances) if margin < 1 else set())


def test_cache_all_evicts_nothing_before_the_window_ends(tmp_path):
    times = [(0, "x"), (1, "y"), (2, "y"), (9.9, "x"), (10, "y"), (10.9, "y"), (11, "y")]
    requests = [(time, "a", name) for time, name in times]
    strategy, room = {"kind": "cache-all", "lifetime": 10}, {"capacity": "1MB"}
    # y's window opened at 1, so the copy that is made at 10 lasts for one slot.
    assert servers(tmp_path, chain("o", "m", "a"), requests, strategy, defaults=room) == "oooaoao"


async def test_random_1_counts_its_own_clients_in_this_window(tmp_path):
    # Two of four users ask: 1/4, and failing that 2/4. The next window starts from none.
    requests = once_each(400) * 2
    strategy, users = {"kind": "random-1", "lifetime": 10}, {"users": 4}
    links = chain("o", "m", "a")
    held = await holdings(scenario_of(tmp_path, links, requests, strategy, defaults=users))
    assert len(held["a"]) == about(400, 1 - 3 / 4 * 2 / 4) and not held["m"]
    requests = once_each(400) + [(10, *row[1:]) for row in once_each(400)]
    held = await holdings(scenario_of(tmp_path, links, requests, strategy | users))
    assert len(held["a"]) == about(400, 1 / 4)


async def test_random_2_slows_as_the_cache_fills(tmp_path):
    # Each object is kept with the free share, which so falls to 1/e. Version 1 would fill it.
    strategy, room = {"kind": "random-2", "users": 1}, {"capacity": 400}
    scenario = scenario_of(tmp_path, chain("o", "a"), once_each(400), strategy, defaults=room)
    assert len((await holdings(scenario))["a"]) == pytest.approx(400 * 0.632, abs=25)


def test_ccn_fetches_from_off_the_route_and_stores_on_the_way_back(tmp_path):
    links = [*chain("o", "p", "q", "a"), *chain("o", "u", "v", "b"), *chain("a", "w", "b")]
    requests = [(0, "a", "x"), (1, "b", "x"), (2, "w", "x"), (3, "v", "x")]
    assert servers(tmp_path, links, requests, "ccn") == "oawb"


async def test_hash_gives_each_name_one_home_and_goes_through_it(tmp_path):
    names = ["o", "p", "q", "r", "s"]
    requests = once_each(150, "q") + once_each(150, "s")
    nodes = {"o": {"capacity": 0}, "r": {"capacity": 0}}
    scenario = scenario_of(tmp_path, chain(*names), requests, "hash", nodes=nodes)
    async with simulated(scenario) as network:
        outcomes = await drive(network)
        copies = {k: host.node.store.copies for k, host in network.hosts.items()}
    for first, second in zip(outcomes[:150], outcomes[150:], strict=True):
        (home,) = [k for k in names if f"/o/{first.request.name}" in copies[k]]
        at = names.index(home)
        assert (first.served_by, first.hops) == ("o", at + abs(at - 2))
        assert (second.served_by, second.hops) == (home, 4 - at)
    assert [len(copies[k]) for k in "pqs"] == [about(150, 1 / 3)] * 3


def test_hash_searches_only_the_home(tmp_path):
    scenario = scenario_of(
        tmp_path, chain(*"opqa"), once_each(30), "hash", nodes={"o": {"capacity": 0}}
    )
    assert run(scenario, tmp_path)[0]["counters"]["searches"] == 30


def test_hash_moves_only_the_names_of_a_cache_that_goes(tmp_path):
    def homes(nodes):
        links = chain("o", "p", "q", "a")
        return servers(tmp_path, links, once_each(40) * 2, "hash", nodes=nodes)[40:]

    pairs = Counter(zip(homes({}), homes({"q": {"capacity": 0}}), strict=True))
    assert {before for before, after in pairs if before != after} == {"q"}


@pytest.mark.parametrize("on", ["sim", "local"])
def test_exclusive_layers_act_as_one_lru_stack(on, tmp_path):
    draw, layers, stack, expected, moves = random.Random(1), "aammmt", [], [], 0
    requests = [(0, "a", f"x{draw.randrange(9)}", 1000) for _ in range(120)]
    for _, _, name, _ in requests:
        depth = stack.index(name) if name in stack else len(stack)
        expected.append(layers[depth] if name in stack[:6] else "o")
        moves += (depth >= 2) + 2 * (depth >= 5)  # links that evicted objects go up
        stack = [name, *(other for other in stack if other != name)]
    nodes = {name: {"capacity": 1000 * layers.count(name)} for name in "amrt"}
    scenario = scenario_of(tmp_path, chain(*"otrma"), requests, "exclusive", nodes=nodes)
    summary, rows = run(scenario, tmp_path, on)
    assert [row["served_by"] for row in rows] == expected
    assert summary["cost"]["fill"] == pytest.approx(moves / 1000)


def test_exclusive_leaves_an_object_where_it_fits(tmp_path):
    nodes, requests = {"a": {"capacity": 10}}, [(0, "a", "x", 11)] * 3
    assert servers(tmp_path, chain(*"otma"), requests, "exclusive", nodes=nodes) == "omm"


async def test_a_search_is_forgotten_once_it_has_found_a_holder(tmp_path):
    async with simulated(scenario_of(tmp_path, chain(*"otma"), once_each(1), "ccn")) as network:
        await drive(network)
        assert not any(host.node.strategy.nearest.ring.visits for host in network.hosts.values())
