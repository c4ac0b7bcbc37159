"""The optima against brute force, and LRU against Che's approximation."""

import functools
import itertools
import math
import random
import time
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import brentq

from cachemesh import lab
from cachemesh.lab.optimum.facility import Problem
from cachemesh.lab.optimum.offline import _estimated, optima
from cachemesh.lab.optimum.paging import least_eviction_cost
from cachemesh.lab.optimum.ratios import describe, ratios
from cachemesh.scenario.loading import from_document
from support import chain, run, scenario_of


def random_scenario(seed, optimum=True):
    draw = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(8, 4, 0.5, seed=seed)
    links = [{"a": f"n{a}", "b": f"n{b}", "cost": draw.randint(1, 9)} for a, b in graph.edges]
    nodes = {f"n{n}": {"price": draw.randint(5, 60), "capacity": "1GB" if n else 0} for n in graph}
    zipf = {"contents": 4, "requests": 120, "size": "2MB"}
    document = {
        "seed": seed,
        "optimum": optimum,
        "topology": {"links": links},
        "nodes": nodes,
        "workload": {"zipf": zipf, "origins": ["n3", "n5"], "pace": "sequential"},
        "strategies": {"occ": {}},
    }
    return from_document(document, Path("random.toml"))


def brute_force(scenario, collaborate):
    far = dict(nx.all_pairs_dijkstra_path_length(scenario.topology.graph(), weight="cost"))
    caches = [name for name, node in scenario.nodes.items() if node.capacity]
    choices = [c for k in range(len(caches) + 1) for c in itertools.combinations(caches, k)]
    total = 0
    for name, item in scenario.workload.catalog.items():
        counts = Counter(r.node for r in scenario.workload.requests() if r.name == name)
        total += 2 * min(
            sum(scenario.nodes[k].price for k in holders)
            + sum(
                count
                * min(
                    far[v][k]
                    for k in (item.origin, *holders)
                    if collaborate or k in (v, item.origin)
                )
                for v, count in counts.items()
            )
            for holders in choices
        )
    return total


@pytest.mark.parametrize("seed", range(8))
def test_the_optima_equal_brute_force(seed):
    scenario = random_scenario(seed, {"demand_error": 0.9})
    found = optima(scenario)
    for key, collaborate in (("collaborative", True), ("non_collaborative", False)):
        assert found[key]["exact"]
        assert found[key]["total"] == pytest.approx(brute_force(scenario, collaborate))
        assert found[f"{key}_estimated"]["total"] >= found[key]["total"]
    assert found["non_collaborative_estimated"]["total"] > found["non_collaborative"]["total"]


def test_a_plan_from_a_wrong_ranking_pays_for_its_copy_and_for_the_true_requests():
    def found(seed):
        document = {
            "seed": seed,
            "optimum": {"ranking_error": True},
            "topology": {"links": chain("o", "a", cost=1)},
            "defaults": {"price": 3},
            "workload": {"zipf": {"alpha": 50, "contents": 2, "requests": 10}, "size": "1MB"},
            "strategies": {"occ": {}},
        }
        own = optima(from_document(document, Path("two.toml")))
        return tuple(own[f"{k}collaborative_misranked"]["total"] for k in ("", "non_"))

    # All ten requests are for one object, and the plan stores either that or the other.
    assert {found(seed) for seed in range(8)} == {(3, 3), (13, 13)}


def test_a_copy_is_whole_where_halves_would_be_cheaper():
    # Three clients alternate with three caches on a ring. Half a copy at each would cost 6.
    graph = nx.cycle_graph(6)
    graph.add_weighted_edges_from((6, node, 3) for node in range(6))
    problem = Problem(nx.floyd_warshall_numpy(graph), np.array([np.inf, 2] * 3 + [np.inf]), 6)
    counts = np.array([1, 0] * 3 + [0])
    found = problem.together(counts, time.monotonic() + 60)
    assert (sum(problem.cost(found.holders, counts, True)), found.bound) == pytest.approx((7, 7))


def test_a_ratio_is_to_the_bound_and_none_is_given_if_requests_failed():
    summary = {"cost": {"caching": 5, "retrieval": 7}, "counters": {}, "failed": 0}
    found = {"collaborative": {"total": 6, "bound": 4, "exact": False}}
    assert ratios(summary, found) == {"collaborative": {"value": 3, "exact": False}}
    assert ratios(summary | {"failed": 1}, found) == {}


def test_estimates_are_uniform_around_the_true_counts():
    estimates = _estimated({"a": dict.fromkeys(map(str, range(2000)), 10)}, 0.5, 1)["a"]
    assert np.quantile(list(estimates.values()), [0, 0.5, 1]) == pytest.approx([5, 10, 15], abs=0.3)


@pytest.mark.parametrize(
    ("overrides", "warning"),
    [
        ({"workload.lifetime": "1h"}, None),
        ({"faults": [{"at": 0.5, "restart": "n0"}]}, "ignore the faults"),
        ({"workload.lifetime": "1s"}, "never expire"),
        ({"strategies.occ.hold": "1s"}, "never expire"),
        ({"workload.warmup": 5}, "warm-up"),
        ({"workload.zipf.size": "2GB"}, "exceeds the capacity"),
    ],
)
def test_what_the_optima_ignore_is_said_beside_them(overrides, warning):
    found = optima(from_document(random_scenario(1).document, Path("random.toml"), overrides))
    said = [text for title, text in describe(found, {}) if title == "Warning"]
    assert [warning in text for text in said] == [True] * bool(warning)


@pytest.mark.parametrize("seed", range(8))
def test_a_solver_with_no_time_reports_a_true_bound(seed):
    scenario = random_scenario(seed, {"time_limit": 1e-9})
    found = optima(scenario)
    best = found["collaborative"]
    assert not best["exact"]
    assert 0 < best["bound"] <= brute_force(scenario, True) <= best["total"]
    assert "at least" in describe(found, {})[0][1]


def test_occ_stays_within_its_theorem(tmp_path):
    scenario = random_scenario(1)
    results = lab.run(scenario, on="sim", out=tmp_path)
    summary = results.summaries["occ"]
    ratio = summary["competitive_ratio"]["collaborative"]["value"]
    paid = summary["cost"]["caching"] + summary["cost"]["retrieval"]
    assert ratio == pytest.approx(paid / brute_force(scenario, True))
    assert 1 <= ratio <= 4 * math.log2(120 + 1) + 2
    assert f"{ratio:.3f} × the optimum" in results.report.read_text()


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_the_least_eviction_cost_equals_brute_force(seed, equal):
    draw = random.Random(seed)
    objects = {name: (3 if equal else draw.randint(1, 6), draw.randint(1, 20)) for name in "abcdef"}
    names = draw.choices(list(objects), k=25)

    @functools.cache
    def best(at, held):
        if at == len(names):
            return 0
        others = held - {names[at]}
        return min(
            sum(objects[name][1] for name in others - set(kept))
            + best(at + 1, frozenset((*kept, names[at])))
            for count in range(len(others) + 1)
            for kept in itertools.combinations(others, count)
            if sum(objects[name][0] for name in (*kept, names[at])) <= 10
        )

    found = least_eviction_cost([(n, *objects[n]) for n in names], 10, time.monotonic() + 60)
    assert found == (best(0, frozenset()), best(0, frozenset()), True)
    assert least_eviction_cost([(n, *objects[n]) for n in names], 10, 0) == (None, 0, False)
    # An object of a few bytes costs millionths, which is within the solver's own tolerances.
    tiny = [(name, objects[name][0], objects[name][1] * 1e-8) for name in names]
    assert least_eviction_cost(tiny, 10, time.monotonic() + 60)[1] / 1e-8 == pytest.approx(found[1])


def test_one_cache_gets_an_eviction_ratio(tmp_path):
    # LRU evicts x, y, z and x. The optimum evicts y for z, and then x for y.
    requests = [(0, "a", name) for name in "xyzxyz"]
    tables = {"defaults": {"capacity": "2MB"}, "optimum": True}
    summary, _ = run(
        scenario_of(tmp_path, chain("o", "a", cost=5), requests, "lce", **tables), tmp_path
    )
    assert lab.Results(tmp_path / "out").optima["eviction"]["total"] == 10
    assert summary["competitive_ratio"]["eviction"] == {"value": 2, "exact": True}


def test_the_eviction_optimum_has_only_the_measured_requests_that_pass_the_cache(tmp_path):
    # From c, two routes tie and the one through the cache has the smaller name.
    links = chain("o", "a", "c", "b", "o", cost=5)
    requests = [(0, "c", "w"), (0, "c", "x"), (0, "b", "y"), (0, "c", "z")]
    tables = {"defaults": {"capacity": 0}, "nodes": {"a": {"capacity": "1MB"}}}
    scenario = scenario_of(tmp_path, links, requests, "lce", workload={"warmup": 1}, **tables)
    assert optima(scenario)["eviction"]["total"] == 5
    costed = from_document(scenario.document, scenario.path, {"workload.cost": 9})
    assert optima(costed)["eviction"]["total"] == 9


def test_the_optimum_pays_the_listed_prices_and_a_stray_name_is_noticed(tmp_path):
    (tmp_path / "prices.csv").write_text("node,name,price,since\na,x,3,0\na,X,1,0\n")
    tables = {"defaults": {"price": 100}, "prices": "prices.csv", "optimum": True}
    requests = [(0, "a", "x")] * 2
    scenario = scenario_of(tmp_path, chain("o", "a", cost=5), requests, "lce", **tables)
    summary, _ = run(scenario, tmp_path)
    assert summary["competitive_ratio"]["collaborative"]["value"] == pytest.approx((5 + 3) / 3)
    assert any("such as 'X', are not in the workload" in text for text in summary["notices"])
    assert "prices.csv: these columns are not used: since" in summary["notices"]


def test_lru_is_within_2_percent_of_ches_approximation(tmp_path):
    zipf = {"alpha": 0.9, "contents": 500, "requests": 32_000, "size": 1}
    document = {
        "topology": {"source": "line:2"},
        "defaults": {"capacity": 100},
        "workload": {"zipf": zipf, "origins": ["n0"], "warmup": 2000},
        "strategies": {"lce": {}},
    }
    summary, _ = run(from_document(document, tmp_path / "che.toml"), tmp_path)
    share = np.arange(1, 501) ** -0.9
    share /= share.sum()
    stay = brentq(lambda t: (1 - np.exp(-share * t)).sum() - 100, 1, 1e6)
    assert summary["hit_ratio"] == pytest.approx(share @ (1 - np.exp(-share * stay)), rel=0.02)
