import itertools
import math
import statistics
from collections import Counter
from pathlib import Path

import pytest

from cachemesh.scenario import InputError
from cachemesh.scenario.loading import from_document

CROWD = {"at": 20, "duration": 10, "requests": 5000}


def workload(zipf=None, **keys):
    zipf = {"alpha": 1, "contents": 20, "requests": 20_000} | (zipf or {})
    tables = {"topology": {"source": "line:3"}, "strategies": {"lce": {}}}
    return from_document(tables | {"workload": {"zipf": zipf} | keys}, Path("s.toml")).workload


@pytest.mark.parametrize(
    ("zipf", "keys"),
    [
        ({"ranking": "by-node"}, {}),
        ({"ranking": "split", "weights": {"n1": 1, "n2": 3}}, {}),
        ({"half_life": 20}, {}),
        ({"half_life": 0.01}, {}),
        ({"half_life": 20, "ranking": "by-node"}, {"crowds": [CROWD | {"clients": ["n0"]}]}),
        ({}, {"crowds": [CROWD | {"name": "c9"}, CROWD], "arrivals": "poisson"}),
    ],
)
def test_rates_are_those_of_the_requests(zipf, keys):
    made = workload(zipf, **keys)
    requests = list(made.requests())
    assert [r.number for r in requests] == list(range(made.count))
    assert [r.time for r in requests] == sorted(r.time for r in requests)
    assert requests == list(made.requests())
    counts = Counter((r.node, r.name) for r in requests)
    expected = {(n, o): rate * 200 for n, row in made.rates().items() for o, rate in row.items()}
    assert sum(expected.values()) == pytest.approx(made.count)
    assert counts.keys() <= expected.keys()
    for pair, mean in expected.items():
        assert abs(counts[pair] - mean) <= 4 * math.sqrt(mean) + 1, pair


def test_each_node_has_its_own_ranking_under_one_law():
    one, other = workload({"ranking": "by-node"}).rates().values()
    assert sorted(one, key=one.get) != sorted(other, key=other.get)
    assert sorted(one.values()) == pytest.approx(sorted(workload().rates()["n1"].values()))


def test_objects_appear_and_then_halve_with_each_half_life():
    requests = workload({"alpha": 0, "contents": 500, "half_life": 5}).requests()
    first, ages = {}, []
    for request in requests:
        if 20 < first.setdefault(request.name, request.time) < 150:
            ages.append(request.time - first[request.name])
    assert len(ages) > 10_000
    assert statistics.quantiles(ages)[1:] == pytest.approx([5, 10], rel=0.1)


def test_a_run_with_fading_objects_opens_with_many_already_born():
    requests = workload({"alpha": 0, "contents": 500, "half_life": 5}).requests()
    assert len({request.name for request in itertools.islice(requests, 50)}) > 15


def test_poisson_arrivals_have_exponential_gaps():
    times = itertools.islice(workload(arrivals="poisson").times(), 5000)
    gaps = [100 * (b - a) for a, b in itertools.pairwise(times)]
    assert statistics.quantiles(gaps) == pytest.approx([0.288, 0.693, 1.386], rel=0.08)


def test_objects_are_spread_over_the_origins():
    catalog = workload({"contents": 1000}, origins=["n0", "n2"]).catalog
    origins = Counter(item.origin for item in catalog.values())
    assert origins == pytest.approx({"n0": 500, "n2": 500}, abs=50)


def test_a_poisson_crowd_fills_its_time_which_counts_from_the_first_request(tmp_path):
    (tmp_path / "t.csv").write_text("time,name\n100,x\n140,x\n")
    keys = {"trace": "t.csv", "crowds": [CROWD], "arrivals": "poisson"}
    tables = {"topology": {"source": "line:3"}, "strategies": {"lce": {}}, "workload": keys}
    requests = from_document(tables, tmp_path / "s.toml").workload.requests()
    times = [request.time for request in requests if request.name == "crowd0"]
    assert statistics.quantiles(times) == pytest.approx([122.5, 125, 127.5], abs=0.25)


def test_a_crowd_comes_on_top_and_in_its_time():
    requests = list(workload(crowds=[CROWD]).requests())
    times = [r.time for r in requests if r.name == "crowd0"]
    assert (len(times), times[0], round(times[-1])) == (5000, 20, 30)
    assert [r[1:] for r in requests if r.name != "crowd0"] == [r[1:] for r in workload().requests()]


@pytest.mark.parametrize(
    ("size", "quartiles"),
    [
        ({"min": "1KB", "max": "5KB"}, [2000, 3000, 4000]),
        ({"kind": "lognormal", "median": "10KB", "sigma": 0.5}, [7137, 10_000, 14_011]),
        (
            {"kind": "lognormal", "median": "10KB", "sigma": 1, "min": "10KB"},
            [13_753, 19_630, 31_593],
        ),
        ({"kind": "pareto", "min": "1KB", "shape": 2}, [1155, 1414, 2000]),
        ({"kind": "pareto", "min": "1KB", "shape": 1, "max": "2KB"}, [1143, 1333, 1600]),
    ],
)
def test_sizes_follow_their_distribution(size, quartiles):
    sizes = [item.size for item in workload({"contents": 5000, "size": size}).catalog.values()]
    assert statistics.quantiles(sizes) == pytest.approx(quartiles, rel=0.06)


def test_sizes_lifetimes_and_costs_are_drawn_apart():
    size = {"min": "10MB", "max": "20MB", "step": "1MB"}
    keys = {
        "size": size,
        "lifetime": {"min": "1min", "max": "2min"},
        "cost": {"min": 1, "max": 100},
    }
    sizes, _, lifetimes, costs = zip(
        *workload({"contents": 2000}, **keys).catalog.values(), strict=True
    )
    assert set(sizes) == {n * 1_000_000 for n in range(10, 21)}
    assert [round(f(v)) for v in (lifetimes, costs) for f in (min, max)] == [60, 120, 1, 100]
    assert abs(statistics.correlation(lifetimes, costs)) < 0.1


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"size": {"min": 5}}, "size.max: a uniform distribution needs"),
        ({"cost": {"min": 5, "max": 1}}, "cost.max: it is less than min"),
        ({"size": {"min": 1, "max": 2, "shape": 1}}, "size.shape: .* no such key"),
        ({"crowds": [CROWD | {"at": 195}]}, r"crowds\[0\]: it ends after"),
        ({"crowds": [CROWD | {"name": "c99"}]}, r"crowds\[0\].name: unknown object"),
        ({"crowds": [CROWD | {"clients": ["n7"]}]}, r"crowds\[0\].clients: unknown node"),
        ({"speedup": 2}, "speedup: this key is for a trace"),
    ],
)
def test_a_wrong_workload(keys, problem):
    with pytest.raises(InputError, match=f"workload.{problem}"):
        workload(**keys)


@pytest.mark.parametrize(
    ("moving", "rates"),
    [({}, {"n1": 75, "n2": 25}), ({"moving": {"every": 10, "share": 0.6}}, {"n1": 60, "n2": 40})],
)
def test_nodes_share_the_requests_by_their_weights(moving, rates):
    weighted = workload({"weights": {"n2": 2, "n1": 6}, **moving}, rate=100)
    assert {n: sum(row.values()) for n, row in weighted.rates().items()} == pytest.approx(rates)
    asked = Counter(request.node for request in weighted.requests())
    assert {node: count / 200 for node, count in asked.items()} == pytest.approx(rates, abs=1)


@pytest.mark.parametrize(
    ("weights", "problem"),
    [
        ({"n1": 1}, "'n2' is a client with no weight"),
        ({"n0": 1, "n1": 1, "n2": 1}, "'n0' is not one of the clients"),
        ({"n1": 0, "n2": 1}, ""),
    ],
)
def test_each_client_needs_a_weight_and_no_other_node_has_one(weights, problem):
    with pytest.raises(InputError, match=f": workload.zipf.weights.*{problem}"):
        workload({"weights": weights})


def test_a_random_split_keeps_each_objects_popularity_and_divides_it_unevenly():
    even, split = (workload({"ranking": ranking}).rates() for ranking in ("shared", "split"))
    totals = {name: split["n1"][name] + split["n2"][name] for name in even["n1"]}
    assert totals == pytest.approx({name: 2 * rate for name, rate in even["n1"].items()})
    shares = [split["n1"][name] / total for name, total in totals.items()]
    assert min(shares) < 0.3 and max(shares) > 0.7


def test_moving_clients_take_turns_in_their_order():
    zipf = {"requests": 4000, "moving": {"every": "10s", "share": 0.7}}
    moving = workload(zipf, clients=["n0", "n2", "n1"], rate=100)
    nodes = [request.node for request in moving.requests()]
    for turn, node in enumerate(["n0", "n2", "n1", "n0"]):
        assert nodes[1000 * turn : 1000 * (turn + 1)].count(node) == pytest.approx(800, abs=50)
    rates = {node: sum(row.values()) for node, row in moving.rates().items()}
    assert rates == pytest.approx({"n0": 45, "n1": 27.5, "n2": 27.5})
