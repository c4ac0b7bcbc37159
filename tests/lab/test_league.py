import csv
import statistics
from pathlib import Path

import pytest
from typer.testing import CliRunner

from cachemesh.cli import app
from cachemesh.deploy import make_plan
from cachemesh.lab.league import rankings, settings
from cachemesh.lab.league.league import COST, league
from cachemesh.scenario.config.errors import InputError
from cachemesh.scenario.loading import from_document
from support import cachemesh, read_csv

FEW = ["none", "lcd", "hash-multicast"]


@pytest.fixture
def trace(tmp_path):
    rows = [(time, f"c{time % 7}", f"x{time * time % 401}", 1000) for time in range(400)]
    with open(tmp_path / "trace.csv", "w", newline="") as file:
        csv.writer(file).writerows([("time", "client", "name", "size"), *rows])
    return tmp_path / "trace.csv"


def test_the_full_settings_are_valid_and_a_trace_sets_its_own_capacity(trace):
    documents = settings.full(2, trace)
    assert len(documents) == 6 and len(settings.full(1, None)) == 4
    for name, document in documents.items():
        scenario = from_document(document, settings.PATH)
        assert scenario.workload.count == (400 if "trace" in name else 16_000)
    # The squares modulo 401 are 201 objects, and a cache has 0.5% of their bytes.
    assert documents["trace-priced"]["defaults"] == {"capacity": 1005, "price": 20}
    for label in settings.STRATEGIES:
        assert make_plan(scenario, label).configs


def test_it_tunes_on_a_seed_of_its_own_and_ranks_by_paired_costs(tmp_path, monkeypatch):
    grids = [
        settings.Grid(("hash", "hash-multicast"), "eviction", ("fifo", "lfu")),
        settings.Grid(("lcd",), "hold", (0.001, None)),  # copies that last 1 ms are never used
    ]
    monkeypatch.setattr(settings, "grids", lambda duration: grids)
    monkeypatch.setattr(settings, "_SMALL_REQUESTS", 300)
    done = league(quick=True, seeds=2, only=FEW[1:], out=tmp_path, workers=1)
    (setting,) = done.settings
    tried = read_csv(done.folder / setting.name / "tuning" / "runs.csv")
    assert {row["seed"] for row in tried}.isdisjoint(str(run.seed) for _, run in done.runs)
    best = min(tried[:2], key=lambda row: float(row[COST]))["strategy"].removeprefix(
        "hash eviction="
    )
    compared = setting.sweep.runs[0].job.document["strategies"]
    assert compared["hash-multicast"]["eviction"] == best and compared["lcd"] == {}
    assert settings.STRATEGIES["hash"] == {}

    costs = {(run.label, run.seed): run.metrics[COST] for _, run in done.runs}
    percents = {
        k: statistics.fmean(100 * costs[k, s] / costs["none", s] for s in (1, 2)) for k in FEW
    }
    text = rankings.write(done)
    ranked = [line.split("`")[1] for line in text.split("\n\n")[1].splitlines()[2:]]
    assert "SIMULATED" in text and ranked == sorted(FEW, key=percents.get)
    rows = [row for row in read_csv(done.folder / "league.csv") if row["metric"] == "cost_percent"]
    assert {row["strategy"]: float(row["mean"]) for row in rows} == pytest.approx(percents)

    setting.sweep.runs_at("lcd", {})[0].error = "it failed"
    assert "(1 of 2 seeds)" in rankings.write(done)


@pytest.mark.parametrize(
    ("arguments", "says"),
    [(["league", "crc"], "league runs alone"), (["crc", "--trace", "t.csv"], "only the league")],
)
def test_the_league_and_its_options_do_not_mix_with_the_papers(arguments, says, tmp_path):
    done = cachemesh("reproduce", *arguments, cwd=tmp_path)
    assert done.returncode == 2 and says in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("options", "says"),
    [({"trace": Path("no.csv")}, "no.csv"), ({"only": ["lru"]}, "lru"), ({"load": 0}, "--load")],
)
def test_bad_arguments_leave_nothing_behind(options, says, tmp_path):
    with pytest.raises(InputError, match=says):
        league(out=tmp_path / "out", **options)
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_the_command_ranks_every_strategy_on_a_trace_too(trace, tmp_path, monkeypatch):
    monkeypatch.setattr(settings, "_SMALL_REQUESTS", 60)
    arguments = ["--quick", "--workers", "1", "--trace", str(trace), "--out", str(tmp_path / "out")]
    done = CliRunner().invoke(app, ["reproduce", "league", *arguments])
    assert done.exit_code == 0, done.output
    assert all(done.stdout.count(f"| `{label}` |") == 3 for label in settings.STRATEGIES)
    assert "trace-priced" in done.stdout
