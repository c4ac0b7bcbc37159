from collections import Counter
from pathlib import Path

import pytest

from cachemesh.scenario import InputError
from cachemesh.scenario.config.units import parse_bandwidth, parse_delay, parse_size, parse_time
from cachemesh.scenario.loading import from_document


def load(folder=Path(), **overrides):
    document = {"topology": {"source": "line:4"}, "workload": {}, "strategies": {"lce": {}}}
    if "workload__trace" not in overrides:
        document["workload"]["zipf"] = {}
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    return from_document(document, folder / "s.toml", changes)


def test_units():
    assert [parse_size(v) for v in (12, "16KB", "1.5 MB", "1MiB")] == [12, 16000, 1500000, 2**20]
    assert [parse_time(v) for v in (2, "2s", "1.5min")] == [2, 2, 90]
    assert (parse_delay("250us"), parse_bandwidth("100Mbit")) == (0.00025, 1e8)


@pytest.mark.parametrize(
    ("source", "nodes", "links"),
    [
        ("line:5", 5, 4),
        ("ring:5", 5, 5),
        ("tree:2,3", 15, 14),
        ("grid:3,4", 12, 17),
        ("geometric:10,2", 10, 45),
        ("small-world:20,4,0.2", 20, 40),
        ("topohub:sndlib/geant", 22, 36),
    ],
)
def test_sources(source, nodes, links):
    topology = load(topology__source=source).topology
    assert (len(topology.nodes), len(topology.links)) == (nodes, links)


def test_delay_comes_from_length_and_cost_from_delay():
    links = load(topology__source="topohub:sndlib/geant").topology.graph().edges
    link = links["at1.at", "ch1.ch"]  # 804.05 km
    assert (link["delay"], link["cost"]) == pytest.approx((0.00402025, 4.02025))


def test_cost_is_1_unless_every_link_has_a_delay():
    links = [{"a": "a", "b": "b", "delay": "5ms"}, {"a": "b", "b": "c"}]
    assert [link.cost for link in load(topology={"links": links}).topology.links] == [1, 1]


def test_the_topology_table_overrides_a_generated_network():
    links = load(topology={"source": "lte:1,1,1", "delay": "1ms"}).topology.links
    assert {link.delay for link in links} == {0.001}


@pytest.mark.parametrize(
    ("overrides", "problem"),
    [
        ({"defaults__capacity": 0.05}, "defaults.capacity: 0.05 is not a whole number of bytes"),
        ({"workload__size": 9, "workload__zipf__size": 5}, "workload.size: zipf.size is given"),
        ({"topology__source": "small-world:20,5"}, "DEGREE is an even number"),
        ({"topology__source": "topohub:topozoo/abilene"}, "did you mean 'topozoo/Abilene'"),
        ({"format": 0}, "format: expected"),
    ],
)
def test_a_key_that_would_be_misread_is_refused(overrides, problem):
    with pytest.raises(InputError, match=problem):
        load(**overrides)


def test_caches_that_are_too_small_get_a_notice():
    (notice,) = load(workload__origins=["n0"], defaults__capacity=100).notices
    assert "no object fits" in notice


@pytest.mark.parametrize(
    ("first", "second", "notice"),
    [
        ({"delay": "5ms"}, {}, "their delay is 0, and every link costs 1"),
        ({"delay": "5ms", "cost": 3}, {}, "and every link that states no cost costs 1"),
        ({"delay": "5ms"}, {"delay": "1ms"}, None),
        ({}, {}, None),
    ],
)
def test_one_missing_delay_among_listed_links_gets_a_notice(first, second, notice):
    links = [{"a": "a", "b": "b"} | first, {"a": "b", "b": "c"} | second]
    notices = load(topology={"links": links}, workload__origins=["a"]).notices
    assert [notice in text for text in notices] == [True] * bool(notice)


def test_zipf_follows_its_law_and_its_seed():
    def requests(**overrides):
        zipf = {"alpha": 1, "contents": 3, "requests": 11_000}
        return list(load(workload__zipf=zipf, **overrides).workload.requests())

    first = requests()
    counts = Counter(request.name for request in first)
    assert counts == pytest.approx({"c0": 6000, "c1": 3000, "c2": 2000}, rel=0.05)
    assert {request.node for request in first} == {"n1", "n2", "n3"}
    assert first == requests() != requests(seed=2)
    assert [r.name for r in requests(workload__clients=["n1"])] == [r.name for r in first]


def test_a_trace_keeps_each_client_at_one_node_and_starts_dates_at_0(tmp_path):
    rows = [f"{807256800 + i},client{i % 9},o{i},{i}" for i in range(90)]
    (tmp_path / "t.csv").write_text("\n".join(["Time,Client,Object,Size", *rows]))
    requests = list(load(tmp_path, workload__trace="t.csv").workload.requests())
    assert [request.node for request in requests] == [request.node for request in requests[:9]] * 10
    assert [(r.time, r.name, r.size) for r in requests[:2]] == [(0, "o0", 0), (1, "o1", 1)]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "empty"),
        ("name\n", "no requests"),
        ("node,name\nn1,x\nn9,x\n", "line 3: unknown node 'n9'"),
        ("name,size\nx,big\n", "line 2: size: 'big' is not a size"),
    ],
)
def test_a_bad_trace_names_its_line(text, problem, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=f"workload.trace: .*t.csv: .*{problem}"):
        load(tmp_path, workload__trace="t.csv")
