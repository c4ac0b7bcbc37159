"""The figures in a result folder, against the rows that they come from."""

import random
import shutil

import numpy as np
import pytest

from cachemesh import lab
from cachemesh.deploy import measurement
from cachemesh.lab.metrics.tally import Latencies
from cachemesh.lab.report import timeline
from cachemesh.scenario import InputError
from support import ROOT, chain, run, scenario_of, shared


def test_percentiles_equal_numpys():
    draw, latencies = random.Random(1), Latencies()
    values = [draw.randrange(300) ** 2 for _ in range(777)]
    for value in values:
        latencies.add(value)
    expected = [np.mean(values), *np.percentile(values, [50, 95, 99])]
    assert list(latencies.summary().values()) == pytest.approx(np.array(expected) / 1000)


@pytest.mark.parametrize("pace", ["open", "closed", "sequential"])
def test_the_warm_up_is_in_the_rows_and_in_no_figure(pace, tmp_path):
    requests = [(0, "a", "x"), (1, "a", "x"), (2, "a", "y", 3_000_000)]
    workload = {"pace": pace, "warmup": 1}
    tables = {"defaults": {"price": 7}, "workload": workload}
    summary, rows = run(
        scenario_of(tmp_path, chain("o", "a", cost=2), requests, "lce", **tables), tmp_path
    )
    assert [row["status"] for row in rows] == ["miss", "hit", "miss"]
    assert [list(row.items())[-1] for row in rows] == [("warmup", f"{n < 1}") for n in range(3)]
    assert [summary[key] for key in ("requests", "hits", "copies")] == [2, 1, 1]
    assert (summary["hit_ratio"], summary["byte_hit_ratio"]) == (0.5, 0.25)
    assert summary["cost"] == pytest.approx({"caching": 21, "retrieval": 6, "fill": 0, "total": 27})
    assert summary["messages"]["interest"]["count"] == 1


@pytest.mark.parametrize(
    ("workload", "starts"),
    [
        ({"pace": "open"}, [0, 0.001, 0.002, 5]),
        ({"pace": "open", "rate": 10}, [0, 0.1, 0.2, 0.3]),
        ({"pace": "closed", "concurrency": 2}, [0, 0, 0.02, 0.02]),
        ({"pace": "sequential"}, [0, 0.02, 0.04, 0.06]),
    ],
)
def test_when_each_pace_sends(workload, starts, tmp_path):
    requests = [(time, "a", f"x{time}") for time in (0, 0.001, 0.002, 5)]
    scenario = scenario_of(
        tmp_path, chain("o", "a", delay="10ms"), requests, "lce", workload=workload
    )
    assert [float(row["start_s"]) for row in run(scenario, tmp_path)[1]] == starts


def test_wrong_bytes_fail_a_request_even_with_a_right_checksum(tmp_path, monkeypatch):
    monkeypatch.setattr(
        measurement, "_expected", lambda name, index, length: bytes(length)
    )  # the driver's
    scenario = scenario_of(tmp_path, chain("o", "a"), [(0, "a", "x", 50)], "lce")
    summary, rows = run(scenario, tmp_path, "local")
    assert (rows[0]["status"], rows[0]["reason"]) == ("failed", "wrong-bytes")
    assert summary["failed"] == 1 and "1 wrong-bytes" in summary["warnings"][-1]


def test_sockets_never_beat_the_links_delay_and_bandwidth(tmp_path):
    links = chain("o", "m", "a", delay="0.4ms", bandwidth="80Mbit", loss=0.01)
    requests = [(0, "a", "small", 1), (0, "a", "large", 1_000_000)]
    summary, rows = run(scenario_of(tmp_path, links, requests, "none"), tmp_path, "local")
    assert float(rows[0]["latency_ms"]) >= 1.6 and float(rows[1]["latency_ms"]) >= 101.6
    assert "link loss is not applied on local" in summary["warnings"]


def test_names_stay_text_in_the_report(tmp_path):
    name = "<script>$a/b$ é"
    scenario = scenario_of(tmp_path, chain(name, "a"), [(0, "a", "<b>")], "lce")
    scenario.notices.append(name)
    results = lab.run(scenario, on="local", out=tmp_path / "out")
    assert results.rows("it", "requests.csv")[0]["served_by"] == name
    assert "<script>" not in results.report.read_text()


@pytest.mark.slow
def test_the_nasa_trace_runs_over_geant_with_128_in_flight(tmp_path):
    trace = shared("data", "traces", "nasa_19950801_clean.csv")
    scenario = ROOT / "examples" / "geant-trace.toml"
    results = lab.run(
        scenario, overrides={"workload.trace": str(trace)}, out=tmp_path, report=False
    )
    counts = {label: (s["requests"], s["failed"]) for label, s in results.summaries.items()}
    assert counts == dict.fromkeys(["lce", "lcd", "crc", "oc3n", "occ"], (27_824, 0))


def test_force_removes_only_what_the_last_run_wrote(tmp_path):
    scenario, out = scenario_of(tmp_path, chain("o", "a"), [(0, "a", "x")], "lce"), tmp_path / "out"
    out.mkdir()
    for name in ("report.html", "run.json"):
        (out / name).write_text("mine")
        with pytest.raises(InputError, match=f"{name} is there, but the last run did not write"):
            run(scenario, tmp_path)
        assert (out / name).read_text() == "mine"
        (out / name).unlink()
    run(scenario, tmp_path)
    shutil.copytree(out / "it", out / "it-before")
    (out / "it/notes.txt").write_text("mine")
    (out / "it/logs").mkdir()
    run(scenario, tmp_path)
    assert (out / "it-before/summary.json").exists() and (out / "it/notes.txt").exists()
    assert not (out / "it/logs").exists()


def test_the_time_line_shows_the_slowest_answers_and_failures(tmp_path, monkeypatch):
    requests = [(time, "a", "x", 10) for time in range(12)]
    faults = [{"at": 4, "kill": "a"}, {"at": 8, "restart": "a"}]
    links = chain("o", "a", delay="10ms")
    run(scenario_of(tmp_path, links, requests, "lce", faults=faults), tmp_path)
    monkeypatch.delattr(lab.Results, "rows")  # which holds a whole file
    figure = timeline.chart(lab.Results(tmp_path / "out"))
    slowest, failed = (list(axes.lines[0].get_ydata()) for axes in figure.axes)
    assert slowest == pytest.approx([20, np.nan, 20], nan_ok=True) and failed == [0, 4, 0]


def test_an_empty_choice_of_strategies_is_not_all_of_them(tmp_path):
    scenario = scenario_of(tmp_path, chain("o", "a"), [(0, "a", "x")], "lce")
    with pytest.raises(InputError, match="--only: name at least one"):
        lab.run(scenario, on="sim", only=[], out=tmp_path / "out")


def test_a_row_of_the_wrong_length_is_named(tmp_path):
    run(scenario_of(tmp_path, chain("o", "a"), [(0, "a", "x")], "lce"), tmp_path)
    (tmp_path / "out/it/nodes.csv").write_text("node,requests\na,1,2\n")
    with pytest.raises(InputError, match=r"nodes\.csv: cannot read it"):
        lab.Results(tmp_path / "out").rows("it", "nodes.csv")
