"""`[[faults]]`, from the file to the results, and the promises under random schedules."""

import dataclasses

import pytest
from schedules import KINDS, REQUESTS, random_scenario, run_schedules

from cachemesh import lab
from cachemesh.scenario import InputError
from support import chain, run, scenario_of

# `a` reaches the origin through `m`, or at more cost through `z`.
RING = [*chain("o", "m", "a", delay="1ms"), *chain("o", "z", "a", delay="5ms")]


def ring(folder, faults, requests, strategy="lce", **workload):
    return scenario_of(folder, RING, requests, strategy, workload=workload, faults=faults)


def column(rows, name):
    return [row[name] for row in rows]


@pytest.mark.parametrize("schedules", [20, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", KINDS)
async def test_random_schedules_lose_nothing(kind, schedules):
    counts, broken = await run_schedules(kind, range(schedules))
    assert broken == []
    assert counts["answered"] > 0.8 * schedules * REQUESTS and counts["no path"]


@pytest.mark.parametrize(("kind", "seed"), [("crc", 1), ("oc3n", 2), ("occ", 3)])
def test_a_random_schedule_on_real_processes_ends_as_on_sim(kind, seed, tmp_path):
    # In turn, so that which requests have a path does not depend on how busy the machine is.
    scenario = random_scenario(seed, {"kind": kind}, 8, pace="sequential", timeout=2)
    (_, simulated), (summary, real) = (run(scenario, tmp_path, on) for on in ("sim", "local"))
    assert summary["faults"]
    assert column(real, "status") == column(simulated, "status")
    assert column(real, "served_by") == column(simulated, "served_by")


def test_real_processes_lose_nothing_while_faults_come_under_load(tmp_path):
    faults = [
        {"at": 0.3, "pause": "m"},
        {"at": 2.3, "resume": "m"},
        {"at": 2.6, "kill": "m"},
        {"at": 2.7, "restart": "m"},
        {"at": 2.8, "restart": "@controller"},
        {"at": 3.2, "cut": ["a", "z"]},
        {"at": 3.4, "heal": ["a", "z"]},
    ]
    requests = [(n / 25, "a", f"x{n % 40}", 70_000) for n in range(100)]
    summary, _ = run(
        ring(tmp_path, faults, requests, "occ", pace="open", timeout=60), tmp_path, "local"
    )
    assert (summary["requests"], summary["failed"]) == (100, 0)
    assert len(summary["faults"]) == len(faults)
    assert all(
        fault["at"] - 0.01 <= fault["start_s"] <= fault["end_s"] for fault in summary["faults"]
    )


@pytest.mark.parametrize("fault", [{"kill": "m"}, {"pause": "m"}, {"cut": ["o", "m"]}])
def test_routes_change_within_two_seconds(fault, tmp_path):
    scenario = ring(tmp_path, [{"at": 1} | fault], [(0, "a", "x"), (1, "a", "y")], pace="open")
    summary, rows = run(scenario, tmp_path)
    assert summary["failed"] == 0
    assert (0 if "kill" in fault else 1400) < float(rows[1]["latency_ms"]) < 2000


def test_with_no_path_a_request_fails_on_time_and_says_why(tmp_path):
    faults = [{"at": 0, "cut": ["a", "m"]}, {"at": 0, "kill": "z"}]
    (row,) = run(ring(tmp_path, faults, [(0, "a", "x")], pace="open", timeout=4), tmp_path)[1]
    assert row["reason"] == "no-route: a has no route to o"
    assert 3900 <= float(row["latency_ms"]) <= 4000


@pytest.mark.parametrize("on", ["sim", "local"])
def test_a_dead_or_paused_access_node_is_named_and_keeps_its_counters(on, tmp_path):
    faults = [{"at": 2, "kill": "a"}, {"at": 3, "restart": "a"}, {"at": 4, "pause": "a"}]
    requests = [(time, "a", name, 100) for time, name in enumerate("wxxxx")]
    summary, rows = run(ring(tmp_path, faults, requests, warmup=1, timeout=2), tmp_path, on)
    assert column(rows, "status") == ["miss", "miss", "failed", "hit", "failed"]
    assert rows[2]["reason"] == "node-down: the access node a is dead"
    assert rows[4]["reason"] == "node-down: the access node a is paused"
    assert rows[3]["served_by"] == "m"
    assert summary["copies"] == 3  # at `m`, and once in each life of `a`
    assert summary["messages"]["interest"]["count"] == 3
    assert min(summary["counters"].values()) >= 0


def test_a_request_in_flight_at_a_killed_node_says_so_and_a_short_pause_only_delays(tmp_path):
    faults = [{"at": "1ms", "kill": "a"}, {"at": 1, "pause": "z"}, {"at": 1.5, "resume": "z"}]
    rows = run(ring(tmp_path, faults, [(0, "a", "x"), (1, "z", "y")], pace="open"), tmp_path)[1]
    assert column(rows, "reason") == ["node-down: the access node a was killed", ""]
    assert column(rows, "latency_ms") == ["1.0", "510.0"]


@pytest.mark.parametrize("on", ["sim", "local"])
def test_a_restarted_node_is_told_the_time(on, tmp_path):
    # Its copy is held for 10 s from 100, and would be gone by 105 if it had thought that 0.
    requests = [(100, "a", "x", 100), (105, "a", "x", 100)]
    scenario = ring(tmp_path, [{"at": 100, "restart": "a"}], requests, {"kind": "edge", "hold": 10})
    assert column(run(scenario, tmp_path, on)[1], "status") == ["miss", "hit"]


def test_under_the_closed_pace_a_fault_is_timed_from_the_first_request(tmp_path):
    requests = [(0, "a", f"x{n}", 100) for n in range(5)]
    faults = [{"at": "8.5ms", "kill": "m"}, {"at": 60, "restart": "m"}]
    summary, rows = run(ring(tmp_path, faults, requests, pace="closed", concurrency=1), tmp_path)
    assert column(rows, "latency_ms")[:2] == ["4.0", "4.0"] and rows[-1]["latency_ms"] == "20.0"
    assert [fault["start_s"] for fault in summary["faults"]] == [0.0085]
    assert (
        "ended before 1 of the faults, the first of which is `restart m`" in summary["warnings"][0]
    )


def test_a_link_at_twice_its_load_refuses_the_excess_and_recovers(tmp_path):
    # It carries 1,000 requests a second. The load is 2,000 for 4 s, and then 100.
    times = [n / 2000 for n in range(8000)] + [4 + n / 100 for n in range(400)]
    requests = [(time, "a", f"x{n}", 1200) for n, time in enumerate(times)]
    links = chain("o", "a", bandwidth="10Mbit")
    summary, rows = run(
        scenario_of(tmp_path, links, requests, "none", workload={"pace": "open"}), tmp_path
    )
    assert list(summary["failures"]) == ["overloaded"] and 2000 < summary["failed"] < 4000
    assert summary["latency_ms"]["p99"] < 2000
    assert all(not row["reason"] and float(row["latency_ms"]) < 5 for row in rows[-200:])


def test_the_report_has_a_time_line_and_names_stay_text(tmp_path):
    name = "<script>$m^$"
    links, requests = chain("o", "a", name), [(0, "a", "x"), (2, "a", "x")]
    scenario = scenario_of(tmp_path, links, requests, "lce", faults=[{"at": 1, "kill": name}])
    page = lab.run(scenario, on="sim", out=tmp_path / "out").report.read_text()
    assert "with the faults marked" in page and "kill &lt;script&gt;" in page
    assert "<script>" not in page
    calm = dataclasses.replace(scenario, faults=[])
    assert "Faults" not in lab.run(calm, on="sim", out=tmp_path / "calm").report.read_text()


@pytest.mark.parametrize(
    ("faults", "problem"),
    [
        ([{}], r"faults\[0\]: give exactly one of"),
        ([{"kill": "a", "pause": "m"}], "give exactly one of"),
        ([{"kil": "a"}], "did you mean 'kill'"),
        ([{"kill": "q"}], r"faults\[0\].kill: unknown node 'q'"),
        ([{"kill": "controller"}], "@controller"),
        ([{"cut": ["a"]}], "two ends"),
        ([{"cut": ["a", "o"]}], "no link joins 'a' and 'o'"),
        ([{"heal": ["a", "m"]}], "not cut"),
        ([{"resume": "a"}], "not paused"),
        ([{"pause": "a", "at": 2}, {"kill": "a"}], r"faults\[0\].pause: 'a' is dead"),
    ],
)
def test_a_fault_that_makes_no_sense_is_refused(faults, problem, tmp_path):
    with pytest.raises(InputError, match=problem):
        ring(tmp_path, [{"at": 1} | fault for fault in faults], [(0, "a", "x")])
