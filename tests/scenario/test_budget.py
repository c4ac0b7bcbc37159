from collections import Counter
from pathlib import Path

import pytest

from cachemesh import lab
from cachemesh.scenario import InputError
from cachemesh.scenario.loading import from_document
from support import chain, run, scenario_of

# o - a - b - c, and d beside b. Betweenness is 3 at a and 5 at b. The catalog has 10,000 bytes.
DOCUMENT = {
    "topology": {"links": [*chain("o", "a", "b", "c"), *chain("b", "d")]},
    "workload": {
        "zipf": {"contents": 100, "requests": 200, "size": 100},
        "origins": ["o"],
        "clients": ["c", "d"],
    },
    "strategies": {"lce": {}},
}


def load(**overrides):
    return from_document(DOCUMENT, Path("s.toml"), overrides)


def capacities(scenario):
    return [scenario.nodes[node].capacity for node in "oabcd"]


@pytest.mark.parametrize(
    ("budget", "expected"),
    [
        ({"total": "8KB"}, [0, 2000, 2000, 2000, 2000]),
        ({"total": 8002}, [0, 2001, 2001, 2000, 2000]),
        ({"share": 0.7, "split": "degree"}, [0, 2000, 3000, 1000, 1000]),
        ({"share": 0.8, "split": "betweenness"}, [0, 3000, 5000, 0, 0]),
        ({"share": 0.8, "split": "consolidated"}, [0, 4000, 4000, 0, 0]),
        ({"share": 0.8, "split": "consolidated", "top": 0.1}, [0, 0, 8000, 0, 0]),
        ({"share": 0.9, "split": "consolidated", "top": 0.75}, [0, 3000, 3000, 3000, 0]),
        ({"share": 2, "split": "edge"}, [0, 0, 0, 10_000, 10_000]),
        ({"share": 0}, [0] * 5),
    ],
)
def test_each_rule_splits_the_whole_budget(budget, expected):
    scenario = load(budget=budget)
    assert capacities(scenario) == expected and scenario.notices == []


def test_a_node_keeps_a_capacity_of_its_own():
    nodes = {"o": {"capacity": 500}, "a": {"capacity": 0}, "b": {"price": 2}}
    scenario = load(budget={"total": 3000}, nodes=nodes)
    assert capacities(scenario) == [500, 0, 1000, 1000, 1000] and scenario.nodes["b"].price == 2


@pytest.mark.parametrize(
    ("overrides", "problem"),
    [
        ({"budget": {"total": 1, "share": 1}}, "budget: give either total"),
        ({"budget": {"total": 0.05}}, "budget.total: 0.05 is not a whole number of bytes"),
        ({"budget": {"share": 1, "split": "degrees"}}, "did you mean 'degree'"),
        ({"budget.share": 1, "workload.origins": list("oabcd")}, "every node is an origin"),
        (
            {"budget": {"share": 1, "split": "betweenness"}, "workload.origins": list("oab")},
            "budget.split: none of the nodes that share the budget lies between other nodes",
        ),
    ],
)
def test_a_budget_that_cannot_be_split_is_refused(overrides, problem):
    with pytest.raises(InputError, match=problem):
        load(**overrides)


def test_what_a_budget_makes_useless_gets_a_notice(tmp_path):
    scenario = load(budget={"total": 600, "top": 0.2}, defaults={"capacity": "1MB"})
    unusable, *unused = run(scenario, tmp_path)[0]["notices"]
    assert unusable.startswith("33% of the budget cannot be used")
    assert [text.split()[0] for text in unused] == ["budget.top", "defaults.capacity"]


def test_a_budget_can_be_swept(tmp_path):
    vary = {"budget.share": [0.04, 0.8], "budget.split": ["uniform", "edge"]}
    done = lab.sweep(load(), vary, seeds=1, on="sim", out=tmp_path, workers=1, plot=())
    small, small_edge, large, large_edge = (run.metrics["hit_ratio"] for run in done.runs)
    assert small < large != large_edge > small_edge


def test_zipf_mandelbrot_flattens_the_head():
    zipf = {"alpha": 2, "q": 1, "contents": 3, "requests": 12_200}
    counts = Counter(r.name for r in load(**{"workload.zipf": zipf}).workload.requests())
    assert counts == pytest.approx({"c0": 7200, "c1": 3200, "c2": 1800}, rel=0.05)


@pytest.mark.parametrize(
    ("strategy", "stretch"),
    [
        ("none", 1),
        ("lce", (1 + 0 + 1 / 2) / 3),
        ({"kind": "pool", "members": ["d"]}, (4 / 2 + 2 / 2 + 0) / 3),
    ],
)
def test_path_stretch_is_hops_over_those_to_the_origin(strategy, stretch, tmp_path):
    """The dear link from c is no route, and the request at the origin does not count."""
    links = [*chain("o", "b", "c"), *chain("b", "d"), {"a": "c", "b": "o", "cost": 9}]
    requests = [(0, "c", "warm"), (1, "c", "x"), (2, "c", "x"), (3, "d", "x"), (4, "o", "x")]
    scenario = scenario_of(tmp_path, links, requests, strategy, workload={"warmup": 1})
    assert run(scenario, tmp_path)[0]["path_stretch"] == pytest.approx(stretch)
