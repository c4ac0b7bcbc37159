import dataclasses
import json
import os
import signal
import statistics
import subprocess
import sys
import threading

import pytest
from typer.testing import CliRunner

from cachemesh import lab
from cachemesh.cli import app
from cachemesh.lab.sweeps import jobs, plots
from cachemesh.lab.sweeps.statistics import Estimate
from cachemesh.scenario import InputError, load
from support import (
    CACHEMESH,
    alive,
    cachemesh,
    chain,
    children,
    read_csv,
    run,
    scenario_of,
    wait_for,
)

SCENARIO = """
topology = { source = "line:3" }
workload = { zipf = { contents = 20, requests = 100, size = 10 }, origins = ["n0"] }
[strategies.lce]
"""
FRAGILE = """
import os
from cachemesh.node import Strategy

class Fragile(Strategy):
    def start(self):
        if self.node.config.seed == 2:
            raise ValueError("not with this seed")
        if self.node.config.seed == 3:
            os._exit(7)
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "s.toml").write_text(SCENARIO)
    return tmp_path / "s.toml"


def test_means_intervals_and_plots(path, tmp_path):
    vary = ("--vary", "defaults.capacity=0,50", "--vary", 'topology.source="line:3","tree:2,1"')
    done = cachemesh("sweep", path, "--on", "sim", *vary, "--seeds", 3, "--out", tmp_path / "out")
    assert done.returncode == 0 and "SIMULATED" in done.stdout, done.stderr
    runs = read_csv(tmp_path / "out" / "runs.csv")
    assert len(runs) == 12

    def chosen(row):
        return (row["defaults.capacity"], row["topology.source"]) == ("50", "tree:2,1")

    ratios = [float(row["hit_ratio"]) for row in runs if chosen(row)]
    overrides = {"defaults.capacity": 50, "topology.source": "tree:2,1", "seed": 3}
    alone = lab.run(path, on="sim", overrides=overrides, out=tmp_path / "alone", report=False)
    assert ratios[2] == alone.summaries["lce"]["hit_ratio"] != ratios[0]
    means = read_csv(tmp_path / "out" / "summary.csv")
    (row,) = (row for row in means if chosen(row) and row["metric"] == "hit_ratio")
    half = 4.302653 * statistics.stdev(ratios) / 3**0.5  # t for 2 degrees of freedom
    expected = [statistics.mean(ratios) + side * half for side in (-1, 0, 1)]
    assert [float(row[key]) for key in ("low", "mean", "high")] == pytest.approx(expected)
    for kind, start in (("pdf", b"%PDF"), ("svg", b"<?xml"), ("png", b"\x89PNG")):
        assert (tmp_path / "out" / "plots" / f"hit_ratio.{kind}").read_bytes().startswith(start)


def test_failed_runs_are_named_and_the_others_kept(path, tmp_path):
    (tmp_path / "fragile.py").write_text(FRAGILE)
    overrides = {"strategies.lce.kind": "fragile.py"}
    done = lab.sweep(
        path, seeds=5, on="sim", overrides=overrides, out=tmp_path / "o", workers=2, plot=()
    )
    assert [f"{run}: {run.error.splitlines()[-1]}" for run in done.failed] == [
        "lce, seed 2: ValueError: not with this seed",
        "lce, seed 3: its process ended with status 7",
    ]
    assert done.estimate("requests", "lce", {})[:2] == (3, 100)


def test_what_a_run_never_counted_is_zero_in_both_tables(path, tmp_path):
    vary = {"defaults.capacity": [0, 50]}
    done = lab.sweep(path, vary, seeds=1, on="sim", out=tmp_path / "o", workers=1, plot=())
    none, some = (row["counters.evictions"] for row in read_csv(done.folder / "runs.csv"))
    assert float(none) == 0 < float(some)
    assert done.estimate("counters.evictions", "lce", {"defaults.capacity": 0}).mean == 0


def test_a_worker_that_cannot_start_fails_its_runs(path, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.executable", str(tmp_path / "gone"))
    done = lab.sweep(path, seeds=3, on="sim", out=tmp_path / "o", workers=2, plot=())
    assert len(done.failed) == 3 and "No such file" in done.failed[0].error


def test_an_interrupted_sweep_resumes(path, tmp_path):
    out = tmp_path / "out"
    command = [
        *CACHEMESH,
        "sweep",
        path,
        "--on",
        "sim",
        "--seeds",
        "9999",
        "--workers",
        "2",
        "--out",
        out,
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as driver:
        try:
            (first,) = wait_for(lambda: list(out.glob("runs/*/seed-1/*/*/summary.json")))
            workers = children(driver.pid)
            with pytest.raises(InputError, match="another sweep is running"):
                lab.sweep(path, seeds=1, on="sim", out=out)
        finally:
            driver.send_signal(signal.SIGINT)
        assert "to resume" in driver.communicate(timeout=60)[1]
    assert len(workers) == 2 and not any(map(alive, workers))
    written, count = first.stat().st_mtime_ns, len(list(out.glob("runs/*/*"))) + 2
    done = lab.sweep(path, seeds=count, on="sim", out=out, workers=1, plot=())
    assert done.estimate("requests", "lce", {}).n == count and first.stat().st_mtime_ns == written
    with pytest.raises(InputError, match="another scenario"):
        lab.sweep(path, on="sim", overrides={"defaults.price": 1}, out=out)


def test_ctrl_c_while_the_workers_start_stops_those_that_have(monkeypatch):
    started, start = [], threading.Thread.start

    def interrupted(thread):
        if started:
            raise KeyboardInterrupt
        started.append(thread)
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", interrupted)
    monkeypatch.setattr(jobs._Worker, "_do", lambda worker, _: wait_for(lambda: worker._stopped))
    with pytest.raises(KeyboardInterrupt):
        next(jobs.do_all(["a job"] * 2, workers=3, progress=lab.Progress()))
    assert not started[0].is_alive()


def test_a_worker_whose_sweep_died_as_it_started_does_no_run(path, tmp_path):
    job = jobs.Job(load(path).document, str(path), "sim", "lce", str(tmp_path / "o"))
    worker = [sys.executable, "-P", "-m", jobs.__package__, str(os.getppid())]
    done = subprocess.run(worker, input=json.dumps(dataclasses.asdict(job)), text=True)
    assert done.returncode == 0 and not job.result.exists()


def test_failed_requests_are_not_hidden_in_a_mean(path, tmp_path, monkeypatch):
    monkeypatch.setattr(plots, "plot", lambda *_: None)
    options = (
        "--on sim --seeds 1 --workers 1 --set topology.delay=9ms --vary workload.timeout=1ms,1"
    )
    done = CliRunner().invoke(app, ["sweep", str(path), *options.split(), "--out", f"{tmp_path}/o"])
    assert "one seed, so no intervals" in done.stdout and " 0.0% " in done.stdout
    assert "requests failed in 1 of 2 runs" in done.stderr
    assert done.exit_code == 1 and "workload.timeout=1ms, seed 1: no request was" in done.stderr


def test_a_sweep_repeats_the_doubts_about_its_optimum(path, tmp_path):
    overrides = {"optimum": True, "workload.warmup": 10}
    options = {"seeds": 1, "on": "sim", "out": tmp_path / "o", "workers": 1, "plot": ()}
    (done,) = lab.sweep(path, overrides=overrides, **options).runs
    stored = json.loads(done.optimum.result.read_text())
    assert done.warnings == stored["warnings"] != []
    stored["collaborative"]["exact"] = False
    done.optimum.result.write_text(json.dumps(stored))
    (again,) = lab.sweep(path, overrides=overrides, **options).runs
    assert "ran out of time" in again.warnings[-1]


@pytest.mark.parametrize(
    ("values", "places", "named"),
    [
        (["4MB", 0, "50KB", "1MB"], [0, 5e4, 1e6, 4e6], ["0", "1MB", "4MB"]),
        (["1ms", "1s", "20ms"], [0.001, 0.02, 1], ["1ms", "20ms", "1s"]),
        (["lru", "fifo"], [0, 1], ["lru", "fifo"]),
    ],
)
def test_a_quantity_is_plotted_at_its_true_place(values, places, named, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(plots, "save", lambda figure, *_: figures.append(figure))
    plots.plot(tmp_path, {"a": [Estimate(1, 1, None, None)] * len(values)}, values, "", "", True)
    (axes,) = figures[0].axes
    assert list(axes.lines[0].get_xdata()) == pytest.approx(places)
    assert [label.get_text() for label in axes.get_xticklabels()] == named


def test_an_error_bar_spans_the_interval(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(plots, "save", lambda figure, *_: figures.append(figure))
    plots.plot(tmp_path, {"a": [Estimate(3, 5, 3, 7)]}, [1], "", "", True)
    assert figures[0].axes[0].collections[0].get_segments()[0].tolist() == [[1, 3], [1, 7]]


def test_each_strategy_has_its_own_mean(path, tmp_path):
    path.write_text(f"{SCENARIO}[strategies.none]")
    done = lab.sweep(path, seeds=2, on="sim", out=tmp_path / "o", workers=1, plot=())
    none, lce = (done.estimate("hit_ratio", label, {}) for label in ("none", "lce"))
    assert (none.n, lce.n) == (2, 2) and none.mean == 0 < lce.mean


def test_a_sweep_does_not_resume_over_an_edited_trace(tmp_path):
    def sweep(name):
        scenario = scenario_of(tmp_path, chain("o", "a"), [(0, "a", name)], "lce")
        lab.sweep(scenario, seeds=1, on="sim", out=tmp_path / "o", workers=1, plot=())

    sweep("x")
    sweep("x")
    with pytest.raises(InputError, match="another scenario, input"):
        sweep("y")


def test_a_resumed_sweep_draws_its_earlier_plots_again(path, tmp_path, monkeypatch):
    drawn = []

    def plot(stem, series, *rest):
        stem.parent.mkdir(exist_ok=True)
        stem.with_suffix(".png").touch()
        drawn.append((stem.name, series["lce"][0].n))

    monkeypatch.setattr(plots, "plot", plot)
    lab.sweep(path, seeds=1, on="sim", out=tmp_path / "o", workers=1, plot=["cost.fill"])
    lab.sweep(path, seeds=2, on="sim", out=tmp_path / "o", workers=1, plot=())
    assert drawn == [("cost-fill", 1), ("cost-fill", 2)]


def test_a_sweep_runs_on_sockets_with_the_optimum(path, tmp_path):
    overrides = {"optimum": True, "defaults.price": 2, "workload.pace": "sequential"}
    done = lab.sweep(path, seeds=1, overrides=overrides, out=tmp_path / "out", plot=())
    assert not done.simulated and done.runs[0].metrics["competitive_ratio.collaborative.value"] > 1


def test_a_bad_value_is_found_before_anything_runs(path, tmp_path):
    done = cachemesh("sweep", path, "--vary", "defaults.capacity=1MB,2XB", cwd=tmp_path)
    assert done.returncode == 2 and "defaults.capacity" in done.stderr
    assert not (tmp_path / "results").exists()


def test_a_name_like_a_formula_stays_text(tmp_path):
    requests = [(0, "@a", "=1+1"), (0, "@a", "'=x")]
    _, rows = run(scenario_of(tmp_path, chain("-o", "@a"), requests, "lce"), tmp_path)
    assert [row["name"] for row in rows] == ["=1+1", "'=x"]
    raw = read_csv(tmp_path / "out" / "it" / "requests.csv")[0]
    assert (raw["node"], raw["name"], raw["served_by"]) == ("'@a", "'=1+1", "'-o")
    assert read_csv(tmp_path / "out" / "it" / "nodes.csv")[0]["node"] == "'-o"
