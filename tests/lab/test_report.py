"""A run over time, its latency by status, and the plots that it stores."""

import json
import random

import numpy as np
import pytest
from typer.testing import CliRunner

from cachemesh import lab
from cachemesh.cli import app
from cachemesh.lab import report
from cachemesh.lab.metrics import trend
from cachemesh.lab.report import over_time
from cachemesh.scenario import InputError
from support import chain, run, scenario_of

LINKS = chain("o", "a", delay="10ms")


def stored(folder, requests, **workload):
    run(scenario_of(folder, LINKS, requests, "lce", workload=workload), folder)
    return lab.Results(folder / "out")


def test_latency_is_split_by_status_without_the_warm_up(tmp_path):
    times = [(0, "w"), (1, "x"), (1.005, "x"), (1.015, "x"), (2, "x")]
    results = stored(tmp_path, [(t, "a", name, 9) for t, name in times], pace="open", warmup=1)
    split = results.summaries["it"].pop("latency_by_status_ms")
    assert {key: own["mean"] for key, own in split.items()} == {"hit": 0, "joined": 10, "miss": 20}
    (axes,) = report._plots(results)["latency_by_status"]().axes
    assert results.summaries["it"]["latency_by_status_ms"] == split  # now from the rows
    assert [bars[0].get_width() for bars in axes.containers] == [0, 10, 20, 10]


@pytest.mark.parametrize(
    ("pace", "title", "first", "warm"),
    [("sequential", "Time in the workload (s)", 1, 12), ("closed", "Requests sent", 1, 6)],
)
def test_the_plots_over_time_show_each_window_and_the_warm_up(pace, title, first, warm, tmp_path):
    requests = [(2 * n, "a", f"x{min(n, 2)}", 9) for n in range(20)]
    plots = over_time.OverTime(stored(tmp_path, requests, pace=pace, concurrency=1, warmup=6))
    (ratio,), (latency,) = plots.hit_ratio().axes, plots.latency().axes
    assert list(ratio.lines[0].get_ydata()) == [0, 50, *[100] * 8]
    assert list(latency.lines[0].get_ydata()) == [20, 10, *[0] * 8]
    assert (ratio.get_xlabel(), ratio.lines[0].get_xdata()[0]) == (title, first)
    shade = ratio.patches[0].get_window_extent().transformed(ratio.transData.inverted())
    assert list(shade.intervalx) == pytest.approx([0, warm])


@pytest.mark.parametrize(("warmup", "measured"), [(0, 1), (1, 1), (1, 10**6), (999, 2), (7, 333)])
def test_windows_cover_each_request_once_and_end_with_the_warm_up(warmup, measured):
    edges = over_time.edges(warmup, measured)
    assert {0, warmup, warmup + measured} <= set(edges) and len(edges) < 64
    assert min(np.diff(edges)) > 0 and edges[-1] == warmup + measured


def moving(ratio_at, count, seed):
    draw = random.Random(seed).random
    statuses = ("hit" if draw() < ratio_at(n / count) else "miss" for n in range(count))
    rows = ({"status": status, "time": "0", "latency_ms": "0"} for status in statuses)
    return trend.hit_ratio_trend(rows, {"requests": count, "warmup": 0})["moving"]


def test_a_trend_is_told_from_noise_and_from_an_early_rise():
    assert sum(moving(lambda at: min(2 * at, 0.5), 400, seed) for seed in range(200)) <= 2
    assert all(moving(lambda at: 0.8 - 0.6 * at, 2000, seed) for seed in range(20))
    assert not moving(lambda at: 0.04 * at, 100_000, 1)  # certain, but slight


def test_a_hit_ratio_that_still_rises_gets_a_notice(tmp_path):
    requests = [(n, "a", f"x{min(n, 149)}", 9) for n in range(200)]
    notice = "the hit ratio was still rising at the end: 0.0% in the third quarter"
    assert stored(tmp_path, requests).summaries["it"]["notices"][-1].startswith(notice)
    done = CliRunner().invoke(app, ["report", str(tmp_path / "out")])
    assert f"notice: it: {notice}" in done.stderr
    assert (tmp_path / "out/report.html").read_text().count(notice) == 1
    assert not (tmp_path / "out/plots").exists()  # the tests ask for no format
    steady = stored(tmp_path, [(n, "a", f"x{n % 9}", 9) for n in range(200)])
    assert steady.summaries["it"]["notices"] == []


def test_a_run_stores_its_plots_and_never_over_a_user_s_file(tmp_path, monkeypatch):
    monkeypatch.delenv("CACHEMESH_PLOT_FORMATS")
    scenario = scenario_of(tmp_path, chain("o", "a"), [(0, "a", "x")], "lce")
    (plots := tmp_path / "out/plots").mkdir(parents=True)
    (plots / "cost.pdf").write_text("mine")
    progress, told = lab.Progress(), []
    progress.notice = told.append
    results = lab.run(scenario, on="sim", out=plots.parent, progress=progress, column=True)
    names = ("hit_ratio_over_time", "map-it", "messages")
    written = {f"{name}.{kind}" for name in names for kind in ("pdf", "png", "svg")}
    assert {path.name for path in plots.glob("[!.]*")} == {"cost.pdf", *written}
    assert "the plot cost is only in the report" in told[-1]
    for name in names:
        assert b"/MediaBox [ 0 0 239.76 " in (plots / f"{name}.pdf").read_bytes()
    for name, problem in (
        ("cost", "did not write"),
        ("faults", "nothing"),
        ("cots", "mean 'cost'"),
    ):
        with pytest.raises(InputError, match=problem):
            results.plot(name)
    run(scenario, tmp_path)
    assert [(path.name, path.read_text()) for path in plots.iterdir()] == [("cost.pdf", "mine")]


def test_every_plot_of_a_distorted_run_says_so(tmp_path):
    requests, faults = [(n, "a", "x", 9) for n in range(4)], [{"at": 2, "kill": "a"}]
    summary, _ = run(scenario_of(tmp_path, LINKS, requests, "lce", faults=faults), tmp_path)
    (tmp_path / "out/it/summary.json").write_text(json.dumps(summary | {"trusted": False}))
    plots = report._plots(lab.Results(tmp_path / "out"))
    titles = [draw().axes[0].get_title("right") for draw in plots.values()]
    assert titles == ["distorted timings: it"] * 9
    assert plots["latency_cdf"]().legends[0].get_texts()[0].get_text() == "it *"


@pytest.mark.parametrize(("formats", "style"), [("", "gplot"), ("pdf,jpeg", None)])
def test_a_bad_style_or_format_is_found_before_the_run(formats, style, tmp_path, monkeypatch):
    monkeypatch.setenv("CACHEMESH_PLOT_FORMATS", formats)
    scenario = scenario_of(tmp_path, LINKS, [(0, "a", "x")], "lce")
    with pytest.raises(InputError, match=f"unknown .*'{style or 'jpeg'}'"):
        lab.run(scenario, on="sim", out=tmp_path / "out", style=style)
    assert not (tmp_path / "out").exists()
