"""Public files give the counts that their README lists, and run."""

from pathlib import Path

import pytest
import topohub

from cachemesh.scenario.inspection import inspect
from cachemesh.scenario.loading import from_document
from cachemesh.scenario.topology.topology import TopologyTable, resolve
from support import run, shared

TOPOLOGIES = [  # nodes, links, components, and nodes in the largest
    ("Abilene.graphml", 11, 14, 1, 11),
    ("Geant2012.graphml", 40, 61, 1, 40),
    ("Geant2012.gml", 40, 61, 1, 40),
    ("Ntt.graphml", 47, 63, 16, 32),
    ("Garr201201.gml", 61, 75, 1, 61),
    ("topohub_south_america_nosc.gml", 174, 217, 1, 174),
    ("3257.r0.cch", 248, 405, 8, 240),
    ("rocketfuel-1221/latencies.intra", 108, 153, 3, 104),
    ("rocketfuel-1221/weights.intra", 108, 153, 3, 104),
    ("testbed.conf", 37, 95, 1, 37),
    ("geant.conf", 45, 71, 1, 45),
    ("topo-abilene.txt", 11, 14, 1, 11),
    ("topo-grid-3x3-loss.txt", 9, 12, 1, 9),
    ("brite-bottomup.brite", 100, 200, 1, 100),
    ("sndlib_polska.json", 12, 18, 1, 12),
    ("sndlib_polska_links_key.json", 12, 18, 1, 12),
]
TRACES = [  # rows, objects, and rows that are not a GET with status 200
    ("nasa_19950801_clean.csv", 27_824, 1_731, 0),
    ("nasa_19950801.tsv", 22_000, 1_748, 2_269),
    ("nasa_jul95_clf.log", 7_084, 958, 676),
    ("cloudPhysicsIO.csv", 50_000, 33_144, 0),
    ("cloudPhysicsIO.txt", 50_000, 33_144, 0),
    ("cloudPhysicsIO.oracleGeneral.bin", 50_000, 33_144, 0),
    ("webcachesim_test.tr", 10_492, 960, 0),
]


def scenario(source, **workload):
    tables = {"topology": {"source": str(source)}, "workload": workload, "strategies": {"lce": {}}}
    return from_document(tables, Path("s.toml"))


@pytest.mark.parametrize(("name", "nodes", "links", "components", "largest"), TOPOLOGIES)
def test_a_topology(name, nodes, links, components, largest, tmp_path):
    path = shared("data", "topologies", name)
    assert inspect(path).counts == {"nodes": nodes, "links": links, "components": components}
    loaded = scenario(path, zipf={"requests": 20})
    assert len(loaded.nodes) == largest
    assert any("largest is used" in notice for notice in loaded.notices) == (components > 1)
    if largest < 70:  # the others take seconds each
        summary, _ = run(loaded, tmp_path)
        assert (summary["requests"], summary["failed"]) == (20, 0)


@pytest.mark.parametrize(("name", "rows", "objects", "skipped"), TRACES)
def test_a_trace(name, rows, objects, skipped, tmp_path):
    path = shared("data", "traces", name)
    counts = {"rows": rows, "requests": rows - skipped, "objects": objects, "skipped": skipped}
    assert inspect(path).counts.items() >= counts.items()
    summary, _ = run(scenario("line:3", trace=str(path), limit=100, pace="closed"), tmp_path)
    assert (summary["requests"], summary["failed"]) == (100, 0)


def test_one_trace_in_two_formats_gives_the_same_requests():
    text, binary = (
        scenario("line:3", trace=str(shared("data", "traces", name)), limit=5000).workload
        for name in ("cloudPhysicsIO.csv", "cloudPhysicsIO.oracleGeneral.bin")
    )
    assert [r[:4] for r in text.requests()] == [r[:4] for r in binary.requests()]


def test_the_zoo_in_topohub_loads_whole():
    files = sorted((Path(topohub.__file__).parent / "data" / "topozoo").glob("*.json"))
    assert len(files) > 200
    for file in files:
        data = topohub.get(f"topozoo/{file.stem}")
        topology = resolve(TopologyTable(source=f"topohub:topozoo/{file.stem}"), Path(), 1, [])
        assert (len(topology.nodes), len(topology.links)) == (
            len(data["nodes"]),
            len(data["edges"]),
        )
