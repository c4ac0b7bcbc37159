import statistics
from dataclasses import replace

import pytest

from cachemesh import deploy, lab
from cachemesh.lab.papers import cellular, reproduction, write_up
from cachemesh.lab.papers.claims import Claim, metric, ratio
from cachemesh.lab.papers.reproduction import EXPERIMENTS, SMALL, reproduce
from cachemesh.lab.sweeps.statistics import Estimate
from cachemesh.scenario.loading import load
from support import ROOT, cachemesh, read_csv


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    out = tmp_path_factory.mktemp("papers")
    return {d.experiment.name: d for d in reproduce(quick=True, seeds=1, out=out, workers=1)}


def figures(done):
    trial = done.trials(SMALL)[0]
    return [claim.figure(trial) for claim in done.experiment.claims]


def summaries(done):
    return {label: run.metrics for label, run in done.trials(SMALL)[0].items()}


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_experiment_runs_and_has_its_figures(quick, name):
    done = quick[name]
    assert not done.failed
    text = write_up.write(done)
    assert "SIMULATED" in text and "Median ms" not in text
    rows = read_csv(done.folder / "claims.csv")
    assert [row["claim"] for row in rows] == [claim.title for claim in done.experiment.claims]
    assert any(row["mean"] for row in rows) and not any(row["standing"] for row in rows)
    assert (done.folder / "plot.pdf").stat().st_size


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_point_is_a_sound_scenario_and_is_in_the_docs(name):
    experiment = EXPERIMENTS[name]
    for settings in experiment.points.values():
        scenario = load(experiment.scenario, settings)
        for label in scenario.strategies:
            deploy.make_plan(scenario, label)
    page = (ROOT / "docs" / "papers.md").read_text()
    assert f"| Figure | Paper | {' | '.join(experiment.points)} |" in page
    for claim in experiment.claims:
        assert f"| {claim.title} | {claim.paper} |" in page


def test_crc_is_compared_by_the_hops_that_it_saves(quick):
    hops = {label: own["mean_hops"] for label, own in summaries(quick["crc"]).items()}
    times, _, _, fewer, *_ = figures(quick["crc"])
    assert times == pytest.approx((hops["none"] - hops["crc"]) / (hops["none"] - hops["cache-all"]))
    assert fewer == pytest.approx(100 - 100 * hops["crc"] / hops["cache-all"])


def test_occ_is_compared_with_the_optimum_as_a_run_compares_it(quick):
    measured = summaries(quick["occ"])["occ"]["competitive_ratio.collaborative.value"]
    assert figures(quick["occ"])[0] == pytest.approx(measured)


def test_parallel_look_up_follows_the_papers_equations(quick):
    run = quick["parallel"].trials(SMALL)[0]["serial"]
    scenario = load(cellular.PARALLEL.scenario)
    delays = [1000 * link.delay for link in reversed(scenario.topology.links)]
    rows = lab.Results(run.job.folder).rows("serial", "requests.csv")[
        run.job.document["workload"]["warmup"] :
    ]
    hops = [int(row["hops"]) for row in rows]
    reaching = [sum(count >= layer for count in hops) / len(hops) for layer in range(5)]
    assert reaching == pytest.approx([0.8**layer for layer in range(5)], abs=0.08)
    links = statistics.fmean(sum(delays[:count]) for count in hops)
    saved = 3.5 * sum(reaching[1:])
    uplink = links + 3.5 * sum(reaching[:4])
    under = 100 - 100 * (uplink - saved + links) / (2 * sum(delays))
    assert figures(quick["parallel"]) == pytest.approx(
        [saved, 100 * saved / uplink, under], rel=0.01
    )


def test_rounds_are_the_moves_that_the_node_made_before_it_first_met_its_guarantees(
    quick, tmp_path
):
    run = quick["service-classes"].trials(SMALL)[0]["ggdh"]
    rounds = cellular.rounds("ggdh")({"ggdh": run})
    assert rounds
    settings = cellular.SERVICE_CLASSES.small | {"workload.zipf.requests": 400 * (rounds + 1)}
    cut_short = lab.run(
        cellular.SERVICE_CLASSES.scenario,
        on="sim",
        only=["ggdh"],
        overrides=settings,
        out=tmp_path,
        report=False,
    )
    summary = cut_short.summaries["ggdh"]
    assert summary["gauges"]["cache"]["rounds"] == summary["counters"]["rebalances"] == rounds


@pytest.mark.parametrize(
    "low, high, standing",
    [
        (1, 1.9, "below"),
        (1, 2.5, "overlaps"),
        (2, 3, "within"),
        (2.5, 4, "overlaps"),
        (3.1, 4, "above"),
        (None, None, ""),
    ],
)
def test_standing(low, high, standing):
    claim = Claim("", "", metric("a", "b"), (2, 3))
    assert claim.standing(Estimate(3, 2.5, low, high)) == standing


def test_ratios_are_paired_and_a_seed_without_the_figure_is_told(tmp_path, monkeypatch):
    paired = ratio(metric("ocr", "eviction.cost"), metric("lru", "eviction.cost"))
    claims = [
        Claim("Paired", "", paired, (0, 100)),
        Claim("Partial", "", lambda trial: 1.0 if trial["ocr"].seed > 1 else None, (0, 100)),
    ]
    tiny = replace(cellular.OCR, points={"one": cellular.OCR.small}, claims=claims, seeds=3)
    monkeypatch.setitem(reproduction.EXPERIMENTS, "ocr", tiny)
    (done,) = reproduce(["ocr"], load=2, out=tmp_path, workers=1)
    runs = read_csv(tmp_path / "ocr" / "one" / "runs.csv")
    assert {row["requests"] for row in runs} == {"800"}
    cost = {(row["strategy"], row["seed"]): float(row["eviction.cost"]) for row in runs}
    each = [cost["ocr", seed] / cost["lru", seed] for seed in "123"]
    half = 4.3027 * statistics.stdev(each) / 3**0.5
    text = write_up.write(done)
    assert f"| Paired |  | {statistics.fmean(each):.2f} ± {half:.2f} within |" in text
    assert "| Partial |  | 1.00 ± 0.00 (2 of 3 seeds) |" in text
    assert [row["standing"] for row in read_csv(done.folder / "claims.csv")] == ["within", ""]


def test_a_run_with_failed_requests_gives_no_figure(tmp_path, monkeypatch):
    slow = {
        "topology.links": [{"a": "origin", "b": "cache", "delay": "200ms"}],
        "workload.timeout": 0.1,
    }
    broken = replace(cellular.OCR, small=cellular.OCR.small | slow | {"workload.zipf.requests": 20})
    monkeypatch.setitem(reproduction.EXPERIMENTS, "ocr", broken)
    (done,) = reproduce(["ocr"], quick=True, seeds=1, out=tmp_path, workers=1)
    assert "requests failed" in done.failed[0][1].error
    assert "| Hit ratio, points over LRU's | alike | – |" in write_up.write(done)


@pytest.mark.slow
def test_on_sockets_it_adds_latency_and_control_traffic(tmp_path):
    done = cachemesh("reproduce", "ocr", "--quick", "--on", "local", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith((tmp_path / "ocr" / "table.md").read_text())
    assert "Measured on local" in done.stdout
    (row,) = (line for line in done.stdout.splitlines() if line.startswith("| `lru`"))
    assert float(row.split("|")[4].replace(",", "")) >= 20  # a miss crosses 10 ms twice


@pytest.mark.parametrize(
    "arguments, cause",
    [(["occ", "ocn3"], "did you mean"), (["--seeds", 0], "--seeds"), (["--on", "moon"], "moon")],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, arguments, cause):
    done = cachemesh("reproduce", *arguments, cwd=tmp_path)
    assert done.returncode == 2 and cause in done.stderr
    assert not list(tmp_path.iterdir())
