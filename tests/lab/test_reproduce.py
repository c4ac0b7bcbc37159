import functools
import statistics
from dataclasses import replace

import pytest

from cachemesh import deploy, lab
from cachemesh.lab.optimum.offline import optima
from cachemesh.lab.papers import (
    crc,
    crc_settings,
    lower_bounds,
    ocr,
    parallel,
    planned,
    reproduction,
    write_up,
)
from cachemesh.lab.papers.claims import Claim, Csv, metric, ratio
from cachemesh.lab.papers.reproduction import EXPERIMENTS, SMALL, document, reproduce
from cachemesh.lab.runner.run import Progress
from cachemesh.lab.sweeps.statistics import Estimate
from cachemesh.scenario.loading import from_document, load
from support import ROOT, cachemesh, read_csv

# One of each paper's, and those with a method of their own.
CHIEF = {"crc", "occ", "oc3n", "ocr", "service-classes", "parallel", "parallel-traffic", "planned"}
CHIEF |= {"bound-crc", "bound-occ", "bound-oc3n"}
NAMES = [
    pytest.param(name, marks=() if name in CHIEF else pytest.mark.slow) for name in EXPERIMENTS
]


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    out = tmp_path_factory.mktemp("papers")
    return functools.cache(
        lambda name: next(reproduce([name], quick=True, seeds=1, out=out, workers=1))
    )


def figures(done):
    trial = done.trials(SMALL)[1]
    return [claim.figure(trial) for claim in done.experiment.claims]


def summaries(done):
    return {label: run.metrics for label, run in done.trials(SMALL)[1].items()}


@pytest.mark.parametrize("name", NAMES)
def test_each_experiment_runs_and_has_its_values(quick, name):
    done = quick(name)
    assert not done.failed
    text = write_up.write(done)
    assert "SIMULATED" in text and "Median ms" not in text
    rows = read_csv(done.folder / "claims.csv")
    assert [row["claim"] for row in rows] == [claim.title for claim in done.experiment.claims]
    assert any(row["mean"] for row in rows) and not any(row["standing"] for row in rows)
    assert all(row["source"] for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_point_is_a_sound_scenario(name, tmp_path):
    experiment = EXPERIMENTS[name]
    for point in (experiment.points | experiment.alternatives).values():
        keys = document(experiment, point(1) if callable(point) else point, tmp_path)
        scenario = from_document(keys, experiment.scenario)
        assert all(deploy.make_plan(scenario, label).configs for label in scenario.strategies)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_point_and_claim_is_in_the_docs(name):
    experiment = EXPERIMENTS[name]
    pages = "".join(page.read_text() for page in (ROOT / "docs" / "papers").glob("*.md"))
    table = pages.partition(f"\n`{name}`. SIMULATED")[2].split("\n\n")[1]
    points = [*experiment.points, *experiment.alternatives]
    assert f"| Paper | {' | '.join(points)} |" in table
    for claim in experiment.claims:
        assert f"| {claim.title} | {claim.source or experiment.source} | {claim.paper} |" in table
        assert not isinstance(claim.bounds, dict) or claim.bounds.keys() <= set(points)


def test_crc_is_compared_by_the_hops_that_it_saves(quick):
    hops = {label: own["mean_hops"] for label, own in summaries(quick("crc")).items()}
    times = (hops["none"] - hops["crc-paper"]) / (hops["none"] - hops["cache-all"])
    assert figures(quick("crc"))[0] == pytest.approx(times)


def test_occ_is_compared_with_the_optimum_as_a_run_compares_it(quick):
    measured = summaries(quick("occ"))["occ"]["competitive_ratio.collaborative.value"]
    assert figures(quick("occ"))[0] == pytest.approx(measured)


def test_on_the_star_cache_all_loses_a_factor_of_the_clients_and_crc_is_between_its_bounds(quick):
    trial = quick("bound-crc").trials(SMALL)[1]
    lower, *_, upper = figures(quick("bound-crc"))
    assert lower_bounds.worst_phase("cache-all")(trial) == 2
    assert lower == 1 < lower_bounds.worst_phase("crc-paper")(trial) < upper


@pytest.mark.parametrize("height", [2, 3])
def test_the_optimum_of_theorem_3_is_one_copy_at_the_last_leaf(height, tmp_path):
    experiment = lower_bounds.DESCENT
    keys = document(experiment, lower_bounds.descent(height), tmp_path)
    found = optima(from_document(keys, experiment.scenario))["collaborative"]
    links = [height ** (height - 1 - depth) for depth in range(height)]
    each = height**height + sum(height**depth * sum(links[depth:]) for depth in range(height))
    assert found["copies"] == 2**height
    assert found["total"] == pytest.approx(2**height * each / 1000)


def test_eager_oc3n_pays_for_a_copy_from_each_leaf(quick):
    assert figures(quick("bound-oc3n")) == pytest.approx([4, 4, 1])


def test_the_core_carries_the_misses_and_what_no_negative_request_stopped(quick):
    done = quick("parallel-traffic")
    serial, at_once, *_ = figures(done)
    assert serial == pytest.approx(100 - 100 * summaries(done)["serial"]["hit_ratio"])
    assert serial < at_once < 100


def test_parallel_look_up_follows_the_papers_equations(quick):
    run = quick("parallel").trials(SMALL)[1]["serial"]
    scenario = load(parallel.DELAY.scenario)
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
    assert figures(quick("parallel"))[:3] == pytest.approx(
        [saved, 100 * saved / sum(delays), under], rel=0.01
    )


def test_iterations_are_one_more_than_the_moves_before_the_guarantees_were_met(quick, tmp_path):
    done, label = quick("service-classes"), "ggdh-exd-ahp"
    iterations = figures(done)[0]
    assert iterations > 1
    cut_short = lab.run(
        done.experiment.scenario,
        on="sim",
        only=[label],
        overrides=done.experiment.small | {"workload.zipf.requests": 300 * iterations},
        out=tmp_path,
        report=False,
    )
    summary = cut_short.summaries[label]
    moves = summary["counters"]["rebalances"]
    assert summary["gauges"]["cache"]["rounds"] == moves == iterations - 1


def test_a_point_may_draw_its_own_trace_for_each_seed_and_is_plotted(tmp_path, monkeypatch):
    def drawn(seed):
        return {"workload.zipf": None, "workload.trace": Csv("name", [["a"]] * (seed + 1))}

    hits = metric("lru", "hits")
    tiny = replace(
        ocr.CAPACITIES,
        points={"800": drawn},
        alternatives={},
        claims=[Claim("Hits", "", hits, {"800": (0, 1), "other": (2, 2)})],
        curves={"hits": hits},
        labels=["lru"],
        cdf_at="800",
    )
    monkeypatch.setitem(reproduction.EXPERIMENTS, "ocr", tiny)
    (done,) = reproduce(["ocr"], seeds=3, load=2, out=tmp_path, workers=1)
    assert (done.values(hits, "800"), done.load) == ([1, 2, 3], 1)
    assert "2.00 ± 2.48 overlaps" in write_up.write(done)
    write_up.draw(done)
    assert all((done.folder / f"{name}.pdf").stat().st_size for name in ("plot", "cdf"))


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
    tiny = replace(
        ocr.CAPACITIES,
        points={"one": ocr.CAPACITIES.small},
        alternatives={},
        claims=claims,
        seeds=3,
    )
    monkeypatch.setitem(reproduction.EXPERIMENTS, "ocr", tiny)
    (done,) = reproduce(["ocr"], load=2, out=tmp_path, workers=1)
    runs = read_csv(tmp_path / "ocr" / "one" / "runs.csv")
    assert {row["requests"] for row in runs} == {"800"}
    cost = {(row["strategy"], row["seed"]): float(row["eviction.cost"]) for row in runs}
    each = [cost["ocr", seed] / cost["lru", seed] for seed in "123"]
    half = 4.3027 * statistics.stdev(each) / 3**0.5
    text = write_up.write(done)
    assert f"| Paired | Figure 3(a) |  | {statistics.fmean(each):.2f} ± {half:.2f} within |" in text
    assert "| Partial | Figure 3(a) |  | 1.00 ± 0.00 (2 of 3 seeds) |" in text
    assert [row["standing"] for row in read_csv(done.folder / "claims.csv")] == ["within", ""]


def test_a_change_between_points_is_taken_within_each_seed(tmp_path, monkeypatch):
    def drawn(more, seed):
        return {"workload.zipf": None, "workload.trace": Csv("name", [["a"]] * (seed + 1 + more))}

    tiny = replace(
        ocr.CAPACITIES,
        points={f"{more}": functools.partial(drawn, more) for more in (0, 2)},
        alternatives={},
        claims=[Claim("Hits", "", metric("lru", "hits"), since="0")],
        labels=["lru"],
    )
    monkeypatch.setitem(reproduction.EXPERIMENTS, "ocr", tiny)
    (done,) = reproduce(["ocr"], seeds=2, out=tmp_path, workers=1)
    write_up.write(done)
    # Seed 1 goes from 1 hit to 3, and seed 2 from 2 to 4. The means would give 133%.
    assert [row["mean"] for row in read_csv(done.folder / "claims.csv")] == ["", "150.0"]


def test_crc_gets_constants_under_which_assumption_3_2_holds(tmp_path):
    keys = document(crc.OBJECTS, crc_settings.backbone(), tmp_path)
    workload = from_document(keys, crc.OBJECTS.scenario).workload
    given, rates = keys["strategies"]["crc-paper"], workload.rates()
    most = (given["mu"] / 2 - 1) / (30 * 150)  # F
    for name, item in workload.catalog.items():
        own = [rates[node][name] for node in rates]
        unit = 30 * 150 * given["scale"] * item.size / 1e6
        assert min(own) / unit >= 1 and 29 * sum(own) / unit <= most
    users = [keys["nodes"][node]["users"] for node in rates]
    assert statistics.correlation(users, [row["c0"] for row in rates.values()]) > 0.999


def test_the_traffic_load_of_no_caching_is_the_papers_formula(quick):
    done = quick("planned")
    load = planned.CACHES.curves["no caching"](done.trials(SMALL)[1])
    assert load == pytest.approx(100 * 5 * 0.5 / 1000, rel=0.15)  # objects, caches, Tbit each


def test_a_run_with_failed_requests_gives_no_figure(tmp_path, monkeypatch):
    slow = {
        "topology.links": [{"a": "origin", "b": "cache", "delay": "200ms"}],
        "workload.timeout": 0.1,
    }
    broken = replace(
        ocr.CAPACITIES, small=ocr.CAPACITIES.small | slow | {"workload.zipf.requests": 20}
    )
    monkeypatch.setitem(reproduction.EXPERIMENTS, "ocr", broken)
    (done,) = reproduce(["ocr"], quick=True, seeds=1, out=tmp_path, workers=1)
    assert "requests failed" in done.failed[0][1].error
    assert (
        "| Hit ratio, points over LRU's | Figure 3(b) | similar, and lower | – |"
        in write_up.write(done)
    )


@pytest.mark.slow
def test_on_sockets_it_adds_latency_and_control_traffic(tmp_path):
    done = cachemesh("reproduce", "ocr", "--quick", "--on", "local", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith((tmp_path / "ocr" / "table.md").read_text())
    assert "Measured on local" in done.stdout
    (row,) = (line for line in done.stdout.splitlines() if line.startswith("| `lru`"))
    assert float(row.split("|")[4].replace(",", "")) >= 20  # a miss crosses 10 ms twice


def test_keys_that_only_other_experiments_need_get_no_notice(tmp_path):
    told, progress = [], Progress()
    progress.notice = told.append
    (done,) = reproduce(["crc-errors"], quick=True, seeds=1, out=tmp_path, progress=progress)
    assert "has no effect" in done.sweeps[SMALL].notices[0] and not told


@pytest.mark.parametrize(
    "arguments, cause",
    [(["occ", "ocn3"], "did you mean"), (["--seeds", 0], "--seeds"), (["--on", "moon"], "moon")],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, arguments, cause):
    done = cachemesh("reproduce", *arguments, cwd=tmp_path)
    assert done.returncode == 2 and cause in done.stderr
    assert not list(tmp_path.iterdir())
