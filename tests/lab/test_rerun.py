"""`rerun`: the same results come out, and every change of input or result is found."""

import json
import shutil

import networkx as nx
import pytest

from cachemesh import lab
from cachemesh.lab.reruns.comparison import DIFFERS, SAME, UNCHECKED, Comparison
from cachemesh.lab.reruns.rerun import rerun
from cachemesh.scenario import InputError
from support import ROOT, cachemesh, read_csv

RELEASED = ROOT / "tests" / "released" / "0.1.0" / "results"
FILES = {
    "s.toml": """
        topology = { source = "line:3", delay = "1ms" }
        defaults = { capacity = 30 }
        workload = { trace = "data/trace.csv", origins = ["n0"], pace = "sequential", size = 10 }
        strategies = { lce = {}, mine = { kind = "mine.py" } }
    """,
    "data/trace.csv": "time,name\n" + "".join(f"{n},o{n * n % 11}\n" for n in range(40)),
    "mine.py": "import rule\nfrom cachemesh.node import Strategy\n"
    "class Mine(Strategy):\n"
    "    def data(self, transfer, head):\n"
    "        head.hops == rule.HOPS and transfer.keep()\n",
    "rule.py": "HOPS = 1\n",
}


@pytest.fixture
def artifact(tmp_path, monkeypatch):
    """Its scenario is in `experiment`, and its results in `results/one`."""
    monkeypatch.chdir(tmp_path)
    root = tmp_path / "artifact"
    for name, text in FILES.items():
        (path := root / "experiment" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    lab.run(root / "experiment/s.toml", on="sim", out=root / "results/one", report=False)
    return root


def differing(done):
    rows = ((title, row) for title, each in done.comparisons.items() for row in each.rows)
    return {(title, row.metric) for title, row in rows if row.verdict != SAME}


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_an_artifact_that_has_moved_gives_the_same_results(artifact, tmp_path):
    done = rerun(artifact.rename(tmp_path / "moved") / "results/one")
    assert differing(done) == set() and done.count(SAME) > 100 and done.remarks == []
    assert done.checked == {"data/trace.csv", "mine.py", "rule.py"}
    assert len(read_csv(done.folder / "rerun.csv")) == done.count(SAME)


def test_the_command_names_what_differs(artifact, tmp_path):
    edit(artifact / "results/one/lce/summary.json", hit_ratio=0.99, hits=39)
    ended = cachemesh("rerun", artifact / "results/one", "--only", "lce", cwd=tmp_path)
    differs = [line.split()[0] for line in ended.stdout.splitlines() if " differs" in line]
    assert (ended.returncode, differs) == (1, ["hit_ratio", "hits"]), ended.stderr
    assert "Different: 2. Not checked: 0." in ended.stdout and "SIMULATED" in ended.stdout


@pytest.mark.parametrize(
    ("name", "text", "problem"),
    [
        ("data/trace.csv", "time,name\n0,x\n", r"trace\.csv has changed since the run"),
        ("mine.py", FILES["mine.py"] + "#", r"mine\.py has changed since the run"),
        ("rule.py", "HOPS = 2\n", r"rule\.py, which .*mine\.py imports, has changed"),
        ("rule.py", None, r"rule\.py, which .* is missing"),
        ("data/trace.csv", None, r"trace\.csv is missing; name the folder .* --inputs"),
    ],
)
def test_another_input_is_refused_before_anything_runs(name, text, problem, artifact, tmp_path):
    path = artifact / "experiment" / name
    path.unlink() if text is None else path.write_text(text)
    with pytest.raises(InputError, match=problem):
        rerun(artifact / "results/one")
    assert not (tmp_path / "results").exists()


def test_inputs_are_found_in_a_folder_that_is_named_even_from_an_absolute_path(artifact, tmp_path):
    source, kept = artifact / "experiment", tmp_path / "kept"
    changes = {"workload.trace": str(source / "data/trace.csv")}
    lab.run(source / "s.toml", on="sim", overrides=changes, out=tmp_path / "two", report=False)
    source.rename(kept)
    (kept / "data/trace.csv").rename(kept / "trace.csv")
    assert differing(rerun(tmp_path / "two", inputs=kept)) == set()


def test_a_graph_in_a_dictionary_is_stored_whole(tmp_path):
    scenario = {
        "topology": {"source": nx.relabel_nodes(nx.cycle_graph(4), "n{}".format)},
        "workload": {"zipf": {"contents": 5, "requests": 30}},
        "strategies": {"lcd": {}},
    }
    lab.run(scenario, on="sim", out=tmp_path / "one", report=False)
    assert differing(rerun(tmp_path / "one", out=tmp_path / "two")) == set()


def test_another_workload_shows_in_the_requests_and_is_remarked_on(artifact):
    done = rerun(artifact / "results/one", only=["lce"], overrides={"workload.size": 20})
    assert ("lce", "equal requests") in differing(done) and "--set changed" in done.remarks[0]


def test_the_first_release_s_results_are_checked_as_far_as_they_can_be(tmp_path):
    done = rerun(RELEASED, on="sim", out=tmp_path / "out")
    assert done.count(DIFFERS) == 0 and done.count(UNCHECKED) == 10 and done.count(SAME) > 30
    assert "earlier release" in done.remarks[0] and "was local, and is now sim" in done.remarks[1]


def test_files_with_no_stored_hash_are_said_to_be_unchecked(artifact):
    for label in ("lce", "mine"):
        edit(artifact / "results/one" / label / "scenario.json", inputs=None)
    with pytest.raises(InputError, match="--inputs"):
        rerun(artifact / "results/one")
    done = rerun(artifact / "results/one", inputs=artifact / "experiment")
    assert differing(done) == done.checked == set()
    assert done.remarks[0].endswith("could not be checked: data/trace.csv, mine.py, rule.py")


def test_a_sweep_is_repeated_run_by_run_and_notices_an_edited_module(artifact, tmp_path):
    arguments = artifact / "experiment/s.toml", {"defaults.capacity": [10, 30]}
    options = {"seeds": 2, "on": "sim", "only": ["mine"], "workers": 1, "plot": ()}
    lab.sweep(*arguments, out=tmp_path / "sweep", **options)
    edit(path := next(tmp_path.glob("sweep/runs/30-*/seed-2/mine/mine/summary.json")), copies=0)
    done = rerun(tmp_path / "sweep")
    assert len(done.comparisons) == 4
    assert differing(done) == {(str(path.parents[1].relative_to(tmp_path / "sweep")), "copies")}
    (artifact / "experiment/rule.py").write_text("HOPS = 2\n")
    with pytest.raises(InputError, match="another scenario"):
        lab.sweep(*arguments, out=tmp_path / "sweep", **options)


@pytest.mark.parametrize(
    ("both", "second", "metric", "verdict"),
    [
        ({}, {"hit_ratio": 0.501}, "hit_ratio", DIFFERS),
        ({"pace": "open"}, {"hit_ratio": 0.519}, "hit_ratio", SAME),
        ({"pace": "open"}, {"hit_ratio": 0.521}, "hit_ratio", DIFFERS),
        ({"pace": "open"}, {"failed": 1}, "failed", DIFFERS),
        ({"faults": [1]}, {"hit_ratio": 0.59}, "hit_ratio", SAME),
        ({"pace": "open"}, {"copies": 106}, "copies", DIFFERS),
        ({}, {"latency_ms": {"mean": 21.9}}, "latency_ms.mean", SAME),
        ({}, {"latency_ms": {"mean": 22.1}}, "latency_ms.mean", DIFFERS),
        ({}, {"latency_ms": {"mean": None}}, "latency_ms.mean", DIFFERS),
        ({}, {"latency_ms": {"mean": 20}, "trusted": False}, "latency_ms.mean", UNCHECKED),
    ],
)
def test_the_bounds_on_sockets_are_those_of_the_manual(both, second, metric, verdict, tmp_path):
    base = {"hit_ratio": 0.5, "copies": 100, "latency_ms": {"mean": 20}, "trusted": True} | both
    for name, changes in (("first", base), ("second", base | second)):
        edit(shutil.copytree(RELEASED, tmp_path / name) / "lce/summary.json", **changes)
    found = Comparison(lab.Results(tmp_path / "first"), lab.Results(tmp_path / "second"), "lce")
    assert [row.verdict for row in found.rows if row.metric == metric] == [verdict]


def test_what_cannot_be_repeated_is_refused(artifact, tmp_path):
    def refused(problem, folder=artifact / "results/one", **options):
        with pytest.raises(InputError, match=problem):
            rerun(folder, **options)

    refused("not a folder of results", artifact)
    refused("did you mean 'mine'", only=["min"])
    refused("already there", out=artifact / "results/one")
    refused("is not a folder", inputs=tmp_path / "absent")
    edit(artifact / "results/one/mine/scenario.json", inputs={"files": {}, "installed": {}})
    refused("changed while the run went on")
    edit(artifact / "results/one/run.json", backend="ssh")
    refused("choose a back end with --on")
    edit(artifact / "results/one/lce/scenario.json", inputs={"files": 3})
    refused("not as a run wrote them")
    edit(artifact / "results/one/lce/scenario.json", written=None)
    refused("does not hold the scenario")
