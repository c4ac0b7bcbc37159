"""A sweep's paired differences, its plots and its page."""

import json
import shutil

import pytest
from scipy import stats
from typer.testing import CliRunner

from cachemesh import lab
from cachemesh.cli import app
from cachemesh.lab import style
from cachemesh.lab.sweeps import plots
from cachemesh.scenario import InputError
from support import read_csv

SCENARIO = {
    "topology": {"source": "line:3", "delay": "1ms"},
    "workload": {"zipf": {"contents": 20, "requests": 60, "size": 100}, "origins": ["n0"]},
    "strategies": {"lce": {}, "lcd": {}},
}
HEADER = "seed,strategy,backend,simulated,warnings,error"
VARY, POINT = {"defaults.capacity": ["500B", "1KB"]}, {"defaults.capacity": "1KB"}


def sweep(folder, **options):
    options = {"seeds": 3, "on": "sim", "workers": 1, "plot": ()} | options
    return lab.sweep(SCENARIO, VARY, out=folder, **options)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return sweep(tmp_path_factory.mktemp("sweep"))


@pytest.fixture
def done(original, tmp_path):
    return lab.open_sweep(shutil.copytree(original.folder, tmp_path / "copy"))


@pytest.fixture
def figures(monkeypatch):
    """By name. They are not rendered, which is slow."""
    found = {}

    def save(figure, stem):
        found[stem.name] = figure
        stem.parent.mkdir(exist_ok=True)
        stem.with_suffix(".svg").touch()

    monkeypatch.setattr(plots, "save", save)
    return found


def ratios(done, label):
    return [run.metrics["hit_ratio"] for run in done.runs_at(label, POINT)]


def test_a_difference_has_the_interval_of_a_paired_t_test(original):
    low, high = stats.ttest_rel(
        ratios(original, "lcd"), ratios(original, "lce")
    ).confidence_interval()
    expected = pytest.approx([3, (low + high) / 2, low, high])
    assert low < high and list(original.difference("hit_ratio", "lcd", POINT)) == expected
    rows = read_csv(original.folder / "differences.csv")
    (row,) = (r for r in rows if (r["metric"], r["defaults.capacity"]) == ("hit_ratio", "1KB"))
    assert [float(row[key]) for key in ("n", "mean", "low", "high")] == expected
    assert (row["strategy"], row["baseline"]) == ("lcd", "lce")
    assert original.difference("hit_ratio", "lce", POINT, "lcd").low == pytest.approx(-high)


def test_a_seed_that_one_side_lacks_is_left_out_of_the_pairs(done):
    pairs = list(zip(ratios(done, "lcd"), ratios(done, "lce"), strict=True))[1:]
    done.runs_at("lce", POINT)[0].metrics = {}
    found = done.difference("hit_ratio", "lcd", POINT)
    assert found[:2] == (2, pytest.approx(sum(own - other for own, other in pairs) / 2))
    assert "(n = 2)" in done._repr_html_()


def test_a_sweep_opens_as_it_ended(original, done):
    assert (done.vary, done.baseline, done.simulated) == (VARY, "lce", True)
    assert done.rows() == original.rows() and done._repr_html_() == original._repr_html_()


def test_report_writes_a_page_and_plots_in_words_and_units(done, figures):
    arguments = ["report", str(done.folder), "--baseline", "lcd", "--column"]
    said = CliRunner().invoke(app, arguments)
    assert said.exit_code == 0 and "minus lcd" in said.stdout, said.output
    found, page = done.difference("hit_ratio", "lce", POINT, "lcd"), done.report.read_text()
    assert f"{100 * found.mean:#.3g} ± " in page and page.count("<img") == 12
    assert figures["latency_ms-mean"].axes[0].get_ylabel() == "Mean latency (ms)"
    (means,), (paired,) = figures["hit_ratio"].axes, figures["hit_ratio-difference"].axes
    assert means.get_xlabel() == "Cache capacity per node (KB)"
    assert [label.get_text() for label in means.get_xticklabels()] == ["0.5", "1"]
    assert paired.get_ylabel() == "Hit ratio (percentage points),\ndifference from lcd"
    assert paired.lines[0].get_ydata()[1] == pytest.approx(100 * found.mean)
    assert {figure.get_figwidth() for figure in figures.values()} == {style.COLUMN}
    assert sweep(done.folder, seeds=1).baseline == "lcd"
    assert "one seed" in done.report.read_text()


def test_a_distorted_baseline_marks_every_difference(done, figures):
    result = done.runs[0].job.result
    distorted = {"trusted": False, "warnings": ["too busy"]}
    result.write_text(json.dumps(json.loads(result.read_text()) | distorted))
    sweep(done.folder, plot=["hit_ratio"])
    for name, legend in (("hit_ratio", ["lce *", "lcd"]), ("hit_ratio-difference", ["lcd *"])):
        assert figures[name].axes[0].get_title("right") == "distorted timings: lce"
        assert [text.get_text() for text in figures[name].legends[0].get_texts()] == legend
    rows = read_csv(done.folder / "differences.csv")
    assert {(r["defaults.capacity"], r["trusted"]) for r in rows} == {("500B", "0"), ("1KB", "1")}
    assert "in 1 of 12 runs, too busy" in done.report.read_text()


def test_no_difference_outlives_its_baseline(done, figures):
    sweep(done.folder, plot=["hit_ratio"])
    sweep(done.folder, only=["lcd"])
    assert list(done.folder.rglob("*difference*")) == []


def test_a_plug_in_s_infinite_gauge_has_no_mean(done):
    result = done.runs[0].job.result
    result.write_text(json.dumps(json.loads(result.read_text()) | {"gauges": {"a": float("inf")}}))
    assert "gauges.a" not in sweep(done.folder).metrics


def test_an_unknown_baseline_is_found_before_any_run(tmp_path):
    with pytest.raises(InputError, match="--baseline: unknown strategy label 'lcd'"):
        sweep(tmp_path / "out", baseline="lcd", only=["lce"])
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("runs.csv", None, "finish the sweep"),
        ("runs.csv", "", "it is damaged"),
        ("runs.csv", "a,b\n1,2\n", "it is damaged"),
        ("runs.csv", f"{HEADER}\n1,a,sim,True,,\n1,a,sim,True,,\n", "listed twice"),
        ("runs.csv", f"{HEADER}\n1,a,sim,True,,\n1,total,,,,\n", "not a run on sim"),
        ("runs.csv", "error,warnings,simulated,backend,strategy,seed\n,,True,sim,a,1\n", "order"),
        ("report.html", "mine", "did not write this file"),
    ],
)
def test_a_folder_that_gives_no_page_is_left_alone(name, text, message, done):
    path = done.folder / name
    path.unlink() if text is None else path.write_text(text)
    said = CliRunner().invoke(app, ["report", str(done.folder)])
    assert message in str(said.exception) and isinstance(said.exception, InputError)
    assert text is None or path.read_text() == text


@pytest.mark.parametrize("find", [lab.Sweep.estimate, lab.Sweep.difference])
def test_equal_sizes_are_one_point_and_a_slip_gets_a_warning(find, original):
    expected = find(original, "hit_ratio", "lcd", POINT)
    assert find(original, "hit_ratio", "lcd", {"defaults.capacity": 1000}) == expected is not None
    with pytest.warns(match=r"no run has .*7KB.*the sweep has .*500B"):
        assert find(original, "hit_ratio", "lcd", {"defaults.capacity": "7KB"}) is None
    with pytest.warns(match="did you mean 'hit_ratio'"):
        assert find(original, "hitratio", "lcd", POINT) is None
