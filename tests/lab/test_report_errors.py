"""Whose fault it is when a report cannot be written."""

import json

import matplotlib
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

from cachemesh import lab
from cachemesh.cli import app
from cachemesh.lab.report import write_report
from cachemesh.scenario import InputError
from support import chain, run, scenario_of

LEGEND = Figure.legend


@pytest.fixture
def folder(tmp_path):
    run(scenario_of(tmp_path, chain("o", "a", delay="1ms"), [(0, "a", "x")], "lce"), tmp_path)
    return tmp_path / "out"


def with_no_such_place(figure, *entries, **options):
    """As Matplotlib 3.6, which cannot put a legend outside."""
    return LEGEND(figure, *entries, loc="elsewhere")


@pytest.mark.parametrize(
    ("legend", "blamed"),
    [(with_no_such_place, f"matplotlib {matplotlib.__version__}"), (lambda _: None, "a library")],
)
def test_a_library_s_error_is_not_called_damage(legend, blamed, folder, monkeypatch):
    monkeypatch.setattr(Figure, "legend", legend)
    done = CliRunner().invoke(app, ["report", str(folder)])
    assert done.exit_code == 1 and f"because {blamed} failed" in done.output
    assert "damaged" not in done.output


@pytest.mark.parametrize("cost", [{}, {"total": "much"}, None])
def test_a_damaged_summary_is(cost, folder):
    path = folder / "it/summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"cost": cost}))
    with pytest.raises(InputError, match="its files are damaged"):
        write_report(lab.Results(folder))
