"""A release's results give what later ones do, although they lack the later columns.

`sweep-0.1.0` is what that release wrote for `line.toml`, less the files that no sweep reads.
"""

import shutil
from pathlib import Path

from typer.testing import CliRunner

from cachemesh import lab
from cachemesh.cli import app
from cachemesh.lab.sweeps import plots
from support import read_csv

HERE = Path(__file__).parent


def test_a_run_gives_a_frame_with_today_s_columns(tmp_path):
    old = lab.Results(HERE / "0.1.0" / "results")
    scenario = HERE / "0.1.0" / "scenario.toml"
    new = lab.run(
        scenario, on="sim", only=["lce"], overrides={"optimum": False}, out=tmp_path, report=False
    )
    assert list(old.frame("lce").dtypes.items()) == list(new.frame("lce").dtypes.items())
    assert "<td>50.0%</td>" in old._repr_html_()
    old.summaries["lce"]["warmup"] = 2
    assert list(old.frame("lce").warmup[:3]) == [True, True, False]


def test_a_sweep_opens_reports_and_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(plots, "save", lambda *_: None)
    folder = shutil.copytree(HERE / "sweep-0.1.0", tmp_path / "copy") / "out"
    columns = list(read_csv(folder / "runs.csv")[0])
    frame = lab.open_sweep(folder).frame()
    assert list(frame) == [*columns, "defaults.capacity_bytes"] and len(frame) == 4
    said = CliRunner().invoke(app, ["report", str(folder)])
    assert "50.0% ± 39.7%" in said.stdout and "+3.12 ± 39.7" in (folder / "report.html").read_text()
    vary = {"defaults.capacity": ["0.05KB"]}
    done = lab.sweep(folder.parent / "line.toml", vary, seeds=3, on="sim", out=folder, workers=1)
    assert list(done.frame().startup_s[:4]) == list(frame.startup_s)
    assert done.difference("hit_ratio", "lcd", done.points()[0]).n == 3
    assert done.estimate("latency_by_status_ms.hit.mean", "lcd", done.points()[0]).n == 1
    assert set(columns) < set(done.frame())
