"""What people read: the terminal's tables and bars, and the report's figures."""

import io
import sys

import pytest
from typer.testing import CliRunner

from cachemesh import lab
from cachemesh.cli import app
from cachemesh.cli.display import Bars
from cachemesh.lab import headline
from cachemesh.lab.report import charts, parallel, timeline
from support import chain, run, scenario_of

REQUESTS = [(time, "a", "x", 10) for time in range(12)]


def test_bars_leave_a_redirected_standard_output_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")  # so that Rich takes standard error for a terminal
    monkeypatch.setattr(sys, "stdout", file := io.StringIO())
    with Bars() as bars:
        bars.writing(tmp_path)
        print("a table")
    assert file.getvalue() == "a table\n"


def test_a_warning_that_strategies_share_is_given_once():
    summaries = {"a": {"warnings": ["busy", "late"]}, "b": {"warnings": ["busy"]}}
    assert headline.warnings(summaries) == [("a, b", "busy"), ("a", "late")]


def test_the_headline_has_each_figure_under_its_heading():
    summary = {
        "hit_ratio": 0.1234,
        "latency_ms": {"mean": 1, "p50": 2, "p95": 3, "p99": 44},
        "cost": {"total": 1234.56},
        "control": {"messages_per_request": 0.5, "bytes_per_request": 66.4},
        "background": {"keepalives_per_s": 30, "adverts_per_s": 2},
        "failed": 7,
    }
    assert headline.row("a", summary) == (
        "a",
        "12.3%",
        "1.00",
        "2.00",
        "44.0",
        "1,234.6",
        "0.500",
        "66",
        "32",
        "7",
    )


def test_a_parallel_strategy_is_compared_with_its_twin(tmp_path):
    strategies = {"lcd": {}, "lce": {}, "quick": {"kind": "lce", "parallel": True}}
    tables = {"strategies": strategies, "defaults": {"lookup": "3ms"}}
    scenario = scenario_of(tmp_path, chain("o", "a", delay="10ms"), REQUESTS[:1], "lce", **tables)
    results = lab.run(scenario, on="sim", out=tmp_path / "out", report=False)
    assert parallel.comparisons(results) == [("quick", "lce", pytest.approx(3))]


def test_the_caption_names_the_warm_up(tmp_path):
    scenario = scenario_of(tmp_path, chain("o", "a"), REQUESTS, "lce", workload={"warmup": 2})
    assert "10 requests each after a warm-up of 2," in headline.caption(
        {"it": run(scenario, tmp_path)[0]}
    )


def test_latencies_that_are_all_zero_get_no_chart(tmp_path):
    run(scenario_of(tmp_path, chain("o", "a"), REQUESTS, "lce"), tmp_path)
    assert charts.latency(lab.Results(tmp_path / "out")) is None


def test_the_time_lines_axis_is_in_plain_numbers(tmp_path):
    faults = [{"at": 4, "kill": "a"}]
    links = chain("o", "a", delay="100ms")
    run(scenario_of(tmp_path, links, REQUESTS, "lce", faults=faults), tmp_path)
    labels = timeline.chart(lab.Results(tmp_path / "out")).axes[0].get_yticklabels()
    assert [label.get_text() for label in labels][:5] == ["0", "1", "10", "100", "1,000"]


@pytest.mark.parametrize(("options", "noticed"), [((), False), (("--network", "b.toml"), True)])
def test_only_a_network_that_was_typed_is_called_unused(options, noticed):
    arguments = ["run", "absent.toml", *options]
    done = CliRunner().invoke(app, arguments, env={"CACHEMESH_NETWORK": "a.toml"})
    assert ("not used" in done.stderr) == noticed
