"""Jitter and queues on the back ends that do not leave links to the kernel."""

import statistics

import pytest

from cachemesh.scenario import InputError
from support import chain, run, scenario_of

JITTERY = chain("o", "a", delay="10ms", jitter="6ms")


def latencies(folder, on="sim", gap=1.0, **tables):
    requests = [(n * gap, "a", f"x{n}", 100) for n in range(40)]
    _, rows = run(scenario_of(folder, JITTERY, requests, "none", **tables), folder, on)
    return [float(row["latency_ms"]) for row in rows]


def test_the_seed_fixes_the_jitter(tmp_path):
    drawn = latencies(tmp_path)
    assert drawn == latencies(tmp_path) != latencies(tmp_path, seed=2)
    assert 8 <= min(drawn) < 15 and 25 < max(drawn) <= 32
    assert statistics.mean(drawn) == pytest.approx(20, abs=2)


def test_jitter_reorders_nothing(tmp_path):
    drawn = latencies(tmp_path, gap=0.0001, workload={"pace": "open"})
    ends = [round(latency + 0.1 * n, 2) for n, latency in enumerate(drawn)]
    assert ends == sorted(ends)


def test_daemons_apply_jitter_too(tmp_path):
    assert 8 <= min(latencies(tmp_path, "local", dilation=2)) < 20


@pytest.mark.parametrize("on", ["sim", "local"])
def test_a_queue_that_cannot_be_applied_is_warned_of(on, tmp_path):
    links = chain("o", "a", bandwidth="1Gbit", queue=10)
    summary, _ = run(scenario_of(tmp_path, links, [(0, "a", "x", 1)], "none"), tmp_path, on)
    assert f"link queue is not applied on {on}" in summary["warnings"]


def test_settings_that_make_no_sense_are_named(tmp_path):
    with pytest.raises(InputError, match=r"topology\.jitter: it is more than the delay"):
        scenario_of(tmp_path, chain("o", "a", delay="1ms", jitter="2ms"), [(0, "a", "x")], "none")
    scenario = scenario_of(tmp_path, chain("o", "a", queue=5), [(0, "a", "x")], "none")
    assert "1 links have a queue and no bandwidth" in scenario.notices[0]
