"""Small files that invite a wrong guess. `inspect` and a scenario must agree on each."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import networkx
import numpy
import pytest

from cachemesh.scenario import InputError, load
from cachemesh.scenario.inspection import inspect
from cachemesh.scenario.loading import from_document
from support import CASES, missing, run

FILES = CASES / "files"


def as_topology(source, **keys):
    document = {"topology": {"source": str(source)} | keys, "strategies": {"lce": {}}}
    return from_document(document, Path("s.toml"))


def as_trace(path, **keys):
    workload = {"trace": str(path), "origins": ["n0"], "pace": "sequential"} | keys
    document = {"topology": {"source": "line:9"}, "workload": workload, "strategies": {"lce": {}}}
    return from_document(document, Path("s.toml"))


TOPOLOGIES = {  # nodes, what each link has, and a notice
    "ring.txt": (4, [{}] * 4, ""),
    "named-first.txt": (5, [{}] * 4, ""),
    "naples.json": (2, [{"a": "NA", "b": "MI", "delay": 0.002}], ""),
    "shadow.gml": (2, [{"delay": 0.01, "loss": 0.05}], ""),
    "minindn-jitter.conf": (
        3,
        [{"bandwidth": 5e5, "loss": 0.01, "jitter": 0.005, "queue": 10}, {"loss": 0.005}],
        "",
    ),
    "mn-loss.txt": (3, [{"loss": 0.5}, {"loss": 0.1}], "Mininet would read it as percent"),
    "externals-first.cch": (2, [{}], "260 routers of other networks"),
    "plane.gml": (2, [{"delay": 0.0025}], "not degrees"),
    "minindn-case.conf": (2, [{"a": "Paris", "b": "Rome", "delay": 0.01}], ""),
    "ndnsim-ns.txt": (2, [{"delay": 0.0005, "bandwidth": 1e7, "queue": 10}], ""),
    "fnss-units.json": (2, [{"delay": 0.002, "bandwidth": 1e7}], ""),
    "ndnsim-omitted.txt": (3, [{"delay": 0.02}, {"delay": 0.02, "bandwidth": 8e6}], "link above"),
}
TRACES = {  # requests, objects in them, clients, duration, and a notice
    "vhost.log": (4, 3, 1, 3, "one client"),
    "host-path.csv": (3, 1, 3, 2, "'host' is read as the client, but it may be the site"),
    "plain-clf.log": (12, 3, 12, 11, ""),
    "syslog-prefixed.log": (12, 3, 12, 11, "the text before the client"),
    "access.jsonl": (6, 2, 1, 5, ""),
    "id-and-path.csv": (6, 2, 0, 5, "not used: id"),
    "squid-stripped.log": (6, 1, 1, 5, "lost their query"),
    "slow-download.log": (6, 2, 3, 1202, "steps back in 2 rows"),
    "size-zero.oracleGeneral": (10, None, 0, None, "10 of size 0"),
    "compact-dates.csv": (4, 1, 0, 3, "year, month, day"),
    "date-time.csv": (6, 2, 0, 5, ""),
    "iis.log": (6, 3, 1, 5, "time-taken"),
    "meta-kv.csv": (8, 1, 0, 180, "1 method SET (first at line 3), 1 method DELETE"),
    "meta-cdn.csv": (3, 2, 0, 0.002, "1 objects have no size"),
    "twitter.csv": (4, 2, 3, 2, "2 rows are skipped"),
    "wikimedia-upload.tsv": (6, 3, 0, 5, "image_type"),
    "lrb-extra.tr": (9, 3, 0, 8, "not used: column 4"),
}
REFUSED = {
    "first-weight-missing.edges": (as_topology, "line 1: some links have a third cell"),
    "counts-first.txt": (as_topology, "line 1: this is ambiguous.*counts"),
    "abilene-style.txt": (as_topology, "Abilene"),
    "repetita.graph": (as_topology, "REPETITA"),
    "sndlib.txt": (as_topology, "SNDlib"),
    "net.dot": (as_topology, "Graphviz DOT"),
    "as-rel.txt": (as_topology, "CAIDA"),
    "mn-topo.py": (as_topology, "a Python program, which is never run"),
    "msr.csv": (as_trace, "MSR Cambridge"),
    "movielens.csv": (as_trace, "no column is known to be the object's name.*movieId"),
}


def test_every_file_has_its_result():
    assert {path.name for path in FILES.iterdir()} == {*TOPOLOGIES, *TRACES, *REFUSED}


@pytest.mark.parametrize("name", TOPOLOGIES)
def test_a_topology(name):
    nodes, links, notice = TOPOLOGIES[name]
    found, scenario = inspect(FILES / name), as_topology(FILES / name)
    assert found.counts == {"nodes": nodes, "links": len(links), "components": 1}
    for link, wanted in zip(scenario.topology.links, links, strict=True):
        assert {key: getattr(link, key) for key in wanted} == pytest.approx(wanted)
    assert notice in " ".join(found.notices)
    assert notice in " ".join(scenario.notices)


@pytest.mark.parametrize("name", TRACES)
def test_a_trace(name):
    requests, objects, clients, duration, notice = TRACES[name]
    found, scenario = inspect(FILES / name), as_trace(FILES / name)
    sent = list(scenario.workload.requests())
    assert (found.counts["requests"], len(sent)) == (requests, requests)
    assert found.counts["clients"] == clients
    assert objects in (None, len(scenario.workload.catalog))
    assert duration in (None, found.counts["duration_s"])
    assert 0 <= sent[-1].time - sent[0].time - found.counts["duration_s"] + 1e-9 < 1
    assert notice in " ".join(found.notices)
    assert notice in " ".join(scenario.notices)


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal(name):
    reader, problem = REFUSED[name]
    for read in (inspect, reader):
        with pytest.raises(InputError, match=problem):
            read(FILES / name)


@pytest.mark.parametrize("name", [*TOPOLOGIES, *TRACES, *REFUSED])
def test_no_file_passes_for_the_other_kind(name):
    is_trace = name in TRACES or REFUSED.get(name, [None])[0] is as_trace
    with pytest.raises(InputError):
        (as_topology if is_trace else as_trace)(FILES / name)


@pytest.mark.parametrize(
    ("name", "section", "delays", "bandwidth"),
    [
        ("repetita.graph", "bw delay", [0.0055, 0.009], 1e10),
        ("abilene-style.txt", "link", [0], 1e10),
    ],
)
def test_the_advice_on_a_foreign_topology_works(name, section, delays, bandwidth, tmp_path):
    with pytest.raises(InputError) as refusal:
        inspect(FILES / name)
    header = re.search("header: (.*)", refusal.value.problem)[1]
    (tmp_path / "t").write_text(f"{header}\n" + (FILES / name).read_text().split(f"{section}\n")[1])
    links = as_topology(tmp_path / "t").topology.links
    assert [(link.delay, link.bandwidth) for link in links] == [
        (pytest.approx(delay), bandwidth) for delay in delays
    ]


def advice_on(path):
    with pytest.raises(InputError) as refusal:
        inspect(path)
    return refusal.value.problem


def follow(program, path):
    """Run the command that the refusal gives, and inspect the file that it writes."""
    command, written = re.search(f": ({program} .*> (.+))", advice_on(path)).groups()
    if not shutil.which(program):
        missing(f"{program} is not installed")
    subprocess.run(command.replace("FILE", path.name), shell=True, check=True, cwd=path.parent)
    return inspect(path.parent / written)


@pytest.mark.parametrize(
    ("name", "program", "links"),
    [("as-rel.txt", "grep", 4), pytest.param("net.dot", "gv2gml", 3, marks=pytest.mark.slow)],
)
def test_the_command_for_a_foreign_topology_works(name, program, links, tmp_path):
    found = follow(program, Path(shutil.copy(FILES / name, tmp_path)))
    assert found.counts == {"nodes": 4, "links": links, "components": 1}


def test_the_command_for_an_http_archive_takes_start_times_and_not_durations(tmp_path):
    entries = [
        {
            "startedDateTime": f"2024-01-01T00:00:0{second}.250Z",
            "time": 50,
            "request": {"method": "GET", "url": "http://a.example/x"},
            "response": {"status": 200, "content": {"size": 1000}},
        }
        for second in (1, 4)
    ]
    (tmp_path / "a.har").write_text(json.dumps({"log": {"entries": entries}}, indent=1))
    assert follow("jq", tmp_path / "a.har").first == [
        f"at {time} s, 'http://a.example/x', 1,000 bytes" for time in (0, 3)
    ]


GEXF = """<gexf xmlns="http://www.gexf.net/1.2draft" xmlns:viz="http://www.gexf.net/1.2draft/viz">
<graph><nodes><node id="0"><viz:position x="1" y="2" z="0"/></node><node id="1"/></nodes>
<edges><edge id="0" source="0" target="1" weight="2"/></edges></graph></gexf>
"""


@pytest.mark.parametrize(
    "text", [GEXF, "0 2 0\n2 0 3\n0 3 0\n", '*Vertices 2\n1 "0"\n2 "1"\n*Edges\n1 2 2\n']
)
def test_the_conversion_with_networkx_works(text, tmp_path):
    source = tmp_path / "net"
    source.write_text(text)
    call = advice_on(source).split("networkx: ")[1]
    with (tmp_path / "out").open("w") as out:
        names = {"nx": networkx, "json": json, "numpy": numpy, "open": lambda *_: out}
        eval(call, names | {"FILE": source})
    assert inspect(tmp_path / "out").first[0] == "'0' to '1', cost 2"


def test_windows_file_times_are_in_100_ns():
    found = inspect(FILES / "msr.csv", None, {"time": 1, "name": 5, "size": 6})
    assert (found.counts["objects"], found.counts["duration_s"]) == (2, pytest.approx(5))


def test_host_can_be_mapped_to_the_site():
    catalog = as_trace(FILES / "host-path.csv", columns={"site": "host"}).workload.catalog
    assert list(catalog) == [f"{site}.example/index.html" for site in ("shop", "blog", "wiki")]


DRAWN = "atlanta di-yuan france giul39 newyork norway pioro40 sun ta1 ta2 zib54"


@pytest.mark.parametrize("name", DRAWN.split())
def test_lengths_that_come_from_a_drawing_are_not_used(name):
    scenario = as_topology(f"topohub:sndlib/{name}")
    assert {link.delay for link in scenario.topology.links} == {0}
    assert "positions in a drawing" in scenario.notices[0]


def test_topohub_keeps_real_lengths_and_naples():
    for key in ("sndlib/geant", "gabriel/25/0"):
        assert all(link.delay for link in as_topology(f"topohub:{key}").topology.links)
    assert "NA" in as_topology("topohub:topozoo/Garr201201").topology.nodes


def test_whole_seconds_give_the_hits_of_exact_ones(tmp_path):
    path = CASES / "runs" / "seconds.toml"
    whole, exact = (load(path, keys) for keys in ({}, {"workload.trace": "exact-seconds.csv"}))
    times = ([request.time for request in s.workload.requests()] for s in (whole, exact))
    assert next(times) == pytest.approx(next(times), abs=1e-4)
    assert "1,500 requests share a timestamp" in whole.notices[0]
    assert run(whole, tmp_path)[0]["hit_ratio"] == pytest.approx(0.43, abs=0.01)
