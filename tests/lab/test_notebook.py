"""Scenarios as dictionaries and graphs, results as frames and tables, and the example notebook."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from cachemesh import lab
from cachemesh.lab.reruns.rerun import rerun
from cachemesh.node import Strategy
from cachemesh.scenario import InputError, load
from support import ROOT, chain, read_csv, scenario_of

NOTEBOOK = ROOT / "examples" / "compare.ipynb"


def keys(source, **workload):
    zipf = {"alpha": 0.8, "contents": 20, "requests": 60, "size": 10}
    return {
        "topology": {"source": source},
        "workload": {"zipf": zipf} | workload,
        "strategies": {"lce": {}},
    }


def test_numpy_s_values_mean_what_python_s_do():
    given = keys("line:3", origins=np.array(["n2"]), clients=("n0",), expire=np.False_)
    given["workload"]["zipf"] |= {"alpha": np.float32(0.8), "contents": np.int64(20)}
    expected = keys("line:3", origins=["n2"], clients=["n0"], expire=False) | {"seed": 4}
    assert json.dumps(load(given, {"seed": np.array(4)}).document) == json.dumps(expected)
    assert "seed" not in given


def test_a_graph_is_read_as_its_file_is(tmp_path):
    graph = nx.MultiDiGraph(delay_unit="us")
    graph.add_nodes_from([(2, {"pos": np.array([1.0, 2.0])}), (0, {"colour": "red"}), 1])
    graph.add_edge(0, 1, delay=np.float64(500), bw=10, weight=3, owner="us")
    graph.add_edges_from([(1, 2, {"delay": "2ms", "weight": 9}), (1, 2, {"weight": 1})])
    (tmp_path / "g.json").write_text(
        json.dumps(nx.node_link_data(graph), default=lambda array: array.tolist())
    )
    ours, theirs = load(keys(graph)), load(keys(tmp_path / "g.json"))
    assert ours.topology == theirs.topology and ours.topology.nodes == ["2", "0", "1"]
    assert (ours.topology.links[-1].delay, ours.topology.links[-1].bandwidth) == (5e-4, 1e7)
    assert "the graph: these attributes of links are not used: owner" in ours.notices


def test_a_run_from_a_graph_stores_a_scenario_that_runs_again(tmp_path):
    graph = nx.grid_2d_graph(2, 2)
    nx.set_edge_attributes(graph, object(), "shape")
    given = keys(graph, origins=[(1, 1)]) | {"nodes": {(0, 0): {"capacity": 0}}}
    first = lab.run(given, on="sim", out=tmp_path / "1", report=False)
    stored = first.read_json("lce", "scenario.json")
    assert stored["workload"]["origins"] == ["(1, 1)"] and not stored["nodes"]["(0, 0)"]["capacity"]
    assert rerun(first.folder, out=tmp_path / "2").count("differs") == 0
    again = lab.Results(tmp_path / "2")
    assert again.rows("lce", "requests.csv") == first.rows("lce", "requests.csv")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"strategies": {"a": {"kind": Strategy}}},
            "strategies.a.kind: .*save a plug-in in a file",
        ),
        ({"seed": {1}}, "^dictionary: seed: expected a number, text"),
        ({"seed": np.float64(1.5)}, "seed: expected a whole number, not 1.5"),
        ({"topology": {"source": nx.Graph()}}, "topology.source: it has no nodes"),
        ({"topology": {"source": nx.Graph([(1, "1")])}}, "'1' is listed twice"),
        ({"topology": {"source": nx.Graph([(0, 1, {"delay": object()})])}}, "is not a time"),
        ({"topology": {"source": {"a": "b"}}}, "a list of nodes"),
    ],
)
def test_what_a_dictionary_cannot_hold_is_named(change, message):
    with pytest.raises(InputError, match=message):
        load(keys("line:2") | change)


def test_a_sweep_of_graphs_works_on_workers_and_on_a_cluster_and_resumes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sizes.csv").write_text("name,size\n" + "".join(f"c{n},7\n" for n in range(20)))
    given = keys("line:2", catalog=Path("sizes.csv"))
    vary = {"topology.source": [nx.path_graph(2), nx.path_graph(4)], "defaults.price": np.arange(1)}
    options = {"seeds": 1, "on": "sim", "plot": ()}
    here = lab.sweep(given, vary, out="out", workers=2, **options)
    hops = [run.metrics["mean_hops"] for run in here.runs]
    assert here.vary["topology.source"] == ["graph 1", "graph 2"] and hops[0] < hops[1]
    kept = here.runs[0].job.result.stat().st_mtime_ns
    here.runs[1].job.result.unlink()
    with ThreadPoolExecutor(1) as pool:
        there = lab.sweep(given, vary, out="out", executor=pool, **options)
    assert [run.metrics["mean_hops"] for run in there.runs] == hops
    assert there.runs[0].job.result.stat().st_mtime_ns == kept
    monkeypatch.chdir(tmp_path / "out")
    assert rerun(tmp_path / "out", out=tmp_path / "again").checked == {"sizes.csv"}
    monkeypatch.chdir(tmp_path)
    vary["topology.source"][1].add_edge(0, 3)
    with pytest.raises(InputError, match="another scenario"):
        lab.sweep(given, vary, out="out", **options)


def test_the_frame_is_typed_and_keeps_every_name(tmp_path):
    requests = [(0, "007", "=x", 5), (1, "007", "=x", 5), (2, "007", "null", 5), (4, "007", "1", 5)]
    tables = {"workload": {"warmup": 1}, "faults": [{"at": 3, "kill": "007"}]}
    scenario = scenario_of(tmp_path, chain("NA", "007", delay="1ms"), requests, "lce", **tables)
    results = lab.run(scenario, on="sim", out=tmp_path / "out", report=False)
    frame = results.frame("it")
    assert list(frame) == list(results.rows("it", "requests.csv")[0])
    assert frame.warmup.dtype == bool and list(frame.warmup) == [True, False, False, False]
    assert list(frame.name) == ["=x", "=x", "null", "1"] and set(frame.node) == {"007"}
    assert list(frame.status) == ["miss", "hit", "miss", "failed"]
    assert list(frame.served_by[:3]) == ["NA", "007", "NA"] and list(frame.hops[:3]) == [1, 0, 1]
    assert frame.hops.isna()[3] and frame.served_by.isna()[3] and frame.reason.count() == 1
    assert frame.latency_ms[1:3].mean() == results.summaries["it"]["latency_ms"]["mean"] == 1
    with pytest.raises(InputError, match="unknown strategy label 'its'; did you mean 'it'"):
        results.frame("its")


def test_a_sweep_s_sizes_and_times_are_numbers_too(tmp_path):
    vary = {"defaults.capacity": [0, "1KB"], "topology.delay": ["2ms"], "workload.rate": [5]}
    done = lab.sweep(keys("line:2"), vary, seeds=1, on="sim", out=tmp_path, workers=1, plot=())
    frame, added = done.frame(), ["defaults.capacity_bytes", "topology.delay_s"]
    assert frame[added].to_numpy().tolist() == [[0, 0.002], [1000, 0.002]]
    assert list(frame) == list(read_csv(tmp_path / "runs.csv")[0])
    assert list(frame)[-3:] == ["error", *added]
    assert list(read_csv(tmp_path / "summary.csv")[0])[-2:] == added
    assert frame.hit_ratio[0] == 0 < frame.hit_ratio[1] and frame.trusted.dtype == "boolean"
    assert frame["latency_by_status_ms.hit.mean"].isna().tolist() == [True, False]
    assert lab.open_sweep(tmp_path).frame()[list(frame)].equals(frame)
    assert done.estimate("requests", "lce", dict(frame.loc[1, list(vary)])).mean == 60


def test_only_frames_need_pandas(tmp_path):
    code = f"""
import sys
sys.modules["pandas"] = None
from cachemesh import lab
results = lab.run({keys("line:2")}, on="sim", out="out", report=False)
print(results._repr_html_())
results.frame("lce")
"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert "<td>lce</td>" in done.stdout and "pip install pandas" in done.stderr


def test_jupyter_s_table_has_the_doubts_and_escapes_names(tmp_path):
    results = lab.run(keys(nx.path_graph(["<b>", "c"])), on="sim", out=tmp_path, report=False)
    results.summaries["lce"] |= {"trusted": False, "warnings": ["too busy"]}
    table = results._repr_html_()
    for text in ("SIMULATED", "<td>lce *</td>", "Not trusted", "too busy", "from &lt;b&gt;"):
        assert text in table
    assert f"<td>{results.summaries['lce']['hit_ratio']:.1%}</td>" in table


def test_the_notebook_stores_no_output():
    cells = json.loads(NOTEBOOK.read_text())["cells"]
    assert [cell for cell in cells if cell.get("outputs") or cell.get("execution_count")] == []


@pytest.mark.slow
def test_the_notebook_runs_in_jupyter(tmp_path, monkeypatch):
    import nbclient
    import nbformat

    for name in ("JUPYTER_DATA_DIR", "IPYTHONDIR"):  # so that the kernel is this Python's own
        monkeypatch.setenv(name, str(tmp_path / name))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.data for output in outputs if "data" in output]
    assert ["image/png" in data for data in shown] == [False, True, False, False, False, True]
    assert "Each strategy minus lcd" in shown[3]["text/html"]
    (printed,) = (output.text for output in outputs if "text" in output)
    assert (tmp_path / printed.strip()).read_bytes().startswith(b"%PDF")
