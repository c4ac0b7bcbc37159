"""The verdict on a run's timings, and the parts of a request's latency."""

import itertools
import json
import types

import pytest

from cachemesh import lab
from cachemesh.deploy import Outcome, make_plan
from cachemesh.lab.metrics import cpu, fidelity
from cachemesh.lab.metrics.counters import Counters
from cachemesh.lab.metrics.cpu import CpuLoad
from cachemesh.lab.metrics.tally import Tally
from cachemesh.lab.runner import measure
from cachemesh.scenario.workload.workload import Request
from support import cachemesh, chain, read_csv, run, scenario_of

IDLE = CpuLoad(10.0, 0.05, 0.1, 0.0)


def verdict(tmp_path, *, rest, turn, waiting=0.0, load=IDLE, delay="5ms", late=(), **network):
    """Of 1,000 requests over one link, whose latency is `rest` more than the link's round trip."""
    links, pace = chain("o", "a", delay=delay), network.pop("pace", "open")
    scenario = scenario_of(tmp_path, links, [(0, "a", "x")], "none", workload={"pace": pace})
    plan = make_plan(scenario, "it").dilated(network.pop("dilation", 1))
    path, tally = 2 * scenario.topology.links[0].delay, Tally()
    for number, lateness in itertools.zip_longest(range(1000), late, fillvalue=0.0):
        latency, request = path + rest + lateness, Request(number, 0.0, "a", "x", 1)
        outcome = Outcome(request, 0.0, lateness, latency, "miss", "o", 1, 0.0, "", 0.0, path)
        tally.add(outcome, round(latency * 1e6))
    use = {"cpu_turns": 100, "cpu_s": 100 * (turn - waiting), "cpu_wait_s": 100 * waiting}
    sent = {"messages": {"data": {"count": 1000, "bytes": 0}}}
    readings = {a: {"node": use, "links": {b: sent}, "gauges": {}} for a, b in ("oa", "ao")}
    shaped = network.pop("shaped", True)
    usual = {"simulated": False, "one_machine": True, "dilates": True}
    stand_in = types.SimpleNamespace(plan=plan, shapes_links=lambda _: shaped, **usual | network)
    return fidelity.judge(stand_in, tally, Counters({}, readings), load)


def kinds(found):
    return [warning.partition(":")[0] for warning in found.warnings]


def test_a_little_processing_is_trusted(tmp_path):
    found = verdict(tmp_path, rest=0.001, turn=0.0001)
    assert found.warnings == [] and found.added == pytest.approx(0.0007)


def test_much_processing_is_not_and_the_first_warning_names_the_factor(tmp_path):
    found = verdict(tmp_path, rest=0.007, turn=0.001)
    assert kinds(found) == ["distorted timings", "slow testbed"]
    assert found.warnings[0].endswith("--dilate auto, or --dilate 18")  # 7 ms, to 4% of 10 ms
    assert verdict(tmp_path, rest=0.007 / 18, turn=0.001, dilation=18).warnings == []


def test_waiting_for_a_processor_is_tolerated_less_than_using_one(tmp_path):
    assert not verdict(tmp_path, rest=0.0014, turn=0.0002).distortions
    assert verdict(tmp_path, rest=0.0014, turn=0.0002, waiting=0.00015).distortions


def test_time_on_a_slow_link_is_not_blamed_on_the_testbed(tmp_path):
    assert verdict(tmp_path, rest=0.5, turn=0.0001).warnings == []


def test_slow_turns_that_no_request_waited_for_do_no_harm(tmp_path):
    assert verdict(tmp_path, rest=0.0005, turn=0.01).warnings == []


def test_one_long_stall_of_the_driver_spoils_the_tail(tmp_path):
    found = verdict(tmp_path, rest=0.0, turn=0.0001, late=[0.04] * 20)
    assert kinds(found) == ["distorted timings", "late sender"]


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({}, "--dilate auto"),
        ({"shaped": False}, "--set workload.rate"),
        ({"dilates": False}, "without --attach"),
        ({"pace": "closed", "delay": "0ms"}, "--set workload.pace=open"),
    ],
)
def test_the_remedy_for_saturation_is_one_that_the_run_allows(settings, remedy, tmp_path):
    found = verdict(tmp_path, rest=0.0, turn=0.0001, load=IDLE._replace(driver=0.99), **settings)
    assert kinds(found) == ["distorted timings", "saturated CPU"] and remedy in found.warnings[0]


def test_saturation_is_found_where_the_system_does_not_say(tmp_path, monkeypatch):
    monkeypatch.setattr(fidelity, "cores", lambda: 2)
    found = verdict(tmp_path, rest=0.0, turn=0.085, load=CpuLoad(10.0, 0.2, 0.0, 0.0))
    assert "saturated CPU: the machine was 95% busy" in found.warnings[1]


@pytest.mark.parametrize(
    ("idle", "stolen", "warned"),
    [
        (500, 10, []),
        (50, 0, ["distorted timings", "saturated CPU"]),
        (800, 60, ["shared CPU"]),
        (990, 9, []),
    ],
)
def test_a_busy_or_shared_processor_is_named(idle, stolen, warned, monkeypatch, tmp_path):
    ticks, seconds = iter([(0, 0, 0), (idle, stolen, 1000)]), itertools.count(step=100)
    with monkeypatch.context() as patch:
        patch.setattr(cpu, "_processor_ticks", lambda: next(ticks))
        patch.setattr(cpu.time, "monotonic", lambda: next(seconds))
        load = cpu.CpuWatch().load()
    assert kinds(verdict(tmp_path, rest=0.0, turn=0.0001, load=load)) == warned


def test_a_real_run_whose_links_are_shorter_than_its_processing_is_not_trusted(tmp_path):
    requests = [(n / 100, "a", f"x{n}", 100) for n in range(20)]
    links = chain("o", "m", "n", "a", delay="10us")
    summary, _ = run(scenario_of(tmp_path, links, requests, "none"), tmp_path, "local")
    assert summary["trusted"] is False and summary["dilation"] == 1
    assert "--dilate auto" in summary["warnings"][0]


def test_a_distorted_run_is_marked_wherever_it_is_shown(tmp_path, monkeypatch):
    def judge(network, *_):
        return fidelity.Verdict(["slow testbed"] * (network.plan.label == "lcd"), remedy="wait")

    monkeypatch.setattr(measure, "judge", judge)
    scenario = scenario_of(
        tmp_path, chain("o", "a"), [(0, "a", "x")], "lce", strategies={"lce": {}, "lcd": {}}
    )
    results = lab.run(scenario, on="sim", out=tmp_path / "run")
    assert results.mark == "distorted timings: lcd"
    for text in (cachemesh("report", results.folder).stdout, results.report.read_text()):
        assert "lcd *" in text and "lce *" not in text and "* Not trusted" in text
    swept = lab.sweep(scenario, seeds=1, on="sim", out=tmp_path / "sweep", workers=1)
    for name in ("runs.csv", "summary.csv"):
        rows = read_csv(swept.folder / name)
        assert {(row["strategy"], row["trusted"]) for row in rows} == {("lce", "1"), ("lcd", "0")}
    assert "distorted timings: lcd" in (swept.folder / "plots/hit_ratio.svg").read_text()


@pytest.mark.parametrize(
    ("strategy", "wait", "path"),
    [
        ("lce", 0, 10),
        ("crc", 10, 10),  # a probe goes to the origin and back
        ({"kind": "oc3n", "eager": True}, 16, 0),  # the data comes with the search's last round
        ({"kind": "occ", "at": "m"}, 6, 10),
    ],
)
def test_a_latency_is_split_into_its_parts(strategy, wait, path, tmp_path):
    links = [*chain("o", "m", delay="2ms"), *chain("m", "a", delay="3ms")]
    scenario = scenario_of(tmp_path, links, [(0, "a", "x", 100)], strategy, defaults={"price": 99})
    summary, (row,) = run(scenario, tmp_path)
    assert (float(row["strategy_ms"]), float(row["path_ms"])) == (wait, path)
    assert summary["latency_parts_ms"] == {"strategy": wait, "path": path, "rest": 0}


def test_a_request_that_joins_is_charged_only_the_links_that_it_waited_for(tmp_path):
    requests = [(0, "a", "x", 1250), (0.004, "a", "x", 1250)]
    links, pace = chain("o", "a", delay="5ms"), {"pace": "open"}
    _, rows = run(scenario_of(tmp_path, links, requests, "lce", workload=pace), tmp_path)
    assert [(row["latency_ms"], row["path_ms"]) for row in rows] == [
        ("10.0", "10.0"),
        ("6.0", "6.0"),
    ]


def test_the_parts_are_the_same_on_sockets_and_in_the_report(tmp_path):
    scenario = scenario_of(tmp_path, chain(*"oma", delay="4ms"), [(0, "a", "x", 100)], "crc")
    results = lab.run(scenario, out=tmp_path / "out")
    (row,) = results.rows("it", "requests.csv")
    assert float(row["path_ms"]) == 16 <= float(row["strategy_ms"]) <= float(row["latency_ms"]) - 16
    assert "Where the latency went" in results.report.read_text()
    background = json.loads((results.folder / "it/summary.json").read_text())["background"]
    assert set(background) == {"keepalives_per_s", "adverts_per_s", "bytes_per_s"}
