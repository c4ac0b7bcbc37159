"""A dilated network takes longer, and reports what it would have at full speed."""

import time

import pytest

from cachemesh import lab
from cachemesh.deploy import make_plan
from cachemesh.lab.metrics.fidelity import Verdict
from cachemesh.lab.runner import measure
from cachemesh.lab.runner import run as running
from cachemesh.lab.runner.dilation import Forecast, forecast
from cachemesh.scenario import InputError
from support import cachemesh, chain, run, scenario_of

STOPWATCH = """
import time
from cachemesh.node import Strategy

class Stopwatch(Strategy):
    def request(self, reader):
        began, real = self.node.clock.time, time.monotonic()

        def go_on():
            self.node.gauges["ratio"] = (time.monotonic() - real) / (self.node.clock.time - began)
            reader.proceed()

        self.node.clock.later(0.1, go_on)
"""


class Notices(lab.Progress):
    def __init__(self):
        self.notices = []

    def notice(self, text):
        self.notices.append(text)


def one_link(folder, delay="1ms", requests=((0, "a", "x", 100),), strategy="none", **tables):
    return scenario_of(folder, chain("o", "a", delay=delay), requests, strategy, **tables)


def test_delay_bandwidth_look_up_and_load_are_all_slowed_and_reported_unslowed(tmp_path):
    links = chain("o", "a", delay="10ms", bandwidth="8Mbit")
    requests = [(0, "a", "x", 20_000), (0.2, "a", "y", 20_000)]
    tables = {"workload": {"pace": "open"}, "defaults": {"lookup": "10ms"}, "dilation": 8}
    started = time.monotonic()
    summary, rows = run(scenario_of(tmp_path, links, requests, "lce", **tables), tmp_path, "local")
    assert time.monotonic() - started - summary["startup_s"] > 8 * 0.25
    assert summary["dilation"] == 8 and float(rows[1]["start_s"]) == pytest.approx(0.2)
    assert 50 <= min(float(row["latency_ms"]) for row in rows) < 8 * 10


def test_a_hold_a_fault_and_a_time_out_keep_the_scenario_s_time(tmp_path):
    scenario = one_link(
        tmp_path,
        requests=[(time, "a", "x", 100) for time in (0, 0.2, 0.6)],
        strategy={"kind": "lce", "hold": 0.4},
        workload={"pace": "open", "timeout": 0.3},
        faults=[{"at": 0.5, "kill": "o"}],
        dilation=4,
    )
    summary, rows = run(scenario, tmp_path, "local")
    assert [row["status"] for row in rows] == ["miss", "hit", "failed"]
    assert 250 <= float(rows[2]["latency_ms"]) < 4 * 250
    assert 0.49 <= summary["faults"][0]["start_s"] < 0.6


def test_a_plug_in_s_clock_is_slowed(tmp_path):
    (tmp_path / "stopwatch.py").write_text(STOPWATCH)
    scenario = one_link(tmp_path, strategy="stopwatch.py", workload={"pace": "open"}, dilation=6)
    summary, _ = run(scenario, tmp_path, "local")
    assert summary["gauges"]["a"]["ratio"] == pytest.approx(6, rel=0.3)


async def test_shorter_links_and_more_load_need_more_dilation(tmp_path):
    async def factor(delay, gap):
        requests = [(n * gap, "a", f"x{n}", 100) for n in range(2000)]
        scenario = one_link(tmp_path, delay, requests, workload={"pace": "open"})
        return await forecast(make_plan(scenario, "it"))

    assert await factor("100ms", 0.1) == (1, pytest.approx(200.1))
    assert (await factor("1ms", 0.1)).dilation == 22  # 3.5 crossings of 0.5 ms, to 4% of 2 ms
    assert (await factor("100ms", 1e-6)).dilation > 1


async def test_a_long_transfer_is_not_taken_for_a_burst(tmp_path):
    links, requests = (
        chain(*"oabcde", bandwidth="10Mbit"),
        [(0, "e", f"x{n}", 4_000_000) for n in range(25)],
    )
    scenario = scenario_of(tmp_path, links, requests, "none", workload={"pace": "open"})
    assert (await forecast(make_plan(scenario, "it"))).dilation == 1


def test_auto_raises_a_factor_that_was_too_small_and_keeps_the_last_run(tmp_path, monkeypatch):
    async def too_small(plan):
        return Forecast(2, 90.0)

    def judge(network, *_):
        return Verdict(["slow testbed"], factor=3) if network.plan.dilation < 6 else Verdict()

    monkeypatch.setattr(running, "forecast", too_small)
    monkeypatch.setattr(measure, "judge", judge)
    told, scenario = Notices(), one_link(tmp_path, dilation="auto")
    results = lab.run(scenario, out=tmp_path / "out", report=False, progress=told)
    assert told.notices == [
        "it: time is dilated 2 times, so it takes about 3.0 min",
        "it: a dilation of 2 was too small",
        "it: time is dilated 6 times, so it takes about 9.0 min",
    ]
    assert (results.summaries["it"]["dilation"], results.summaries["it"]["trusted"]) == (6, True)
    assert (tmp_path / "out/it/logs/a.log").read_text().count("listens on") == 1


def test_sim_says_that_it_has_no_need_of_it(tmp_path):
    summary, _ = run(one_link(tmp_path, dilation="auto"), tmp_path)
    assert summary["dilation"] == 1 and "changes nothing on sim" in summary["notices"][-1]


def test_it_is_refused_where_the_links_are_not_ours(tmp_path):
    scenario = one_link(tmp_path, dilation=2, hosts={"machines": ["localhost"]})
    with pytest.raises(InputError, match=r"dilation: .*hosts\.emulate"):
        lab.run(scenario, on="ssh", out=tmp_path / "out")
    (tmp_path / "network.toml").write_text('format = 1\nnodes = { a = "127.0.0.1:1" }')
    with pytest.raises(InputError, match="dilation: --attach cannot"):
        lab.run(scenario, attach=tmp_path / "network.toml", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("value", [0.5, "often", True])
def test_a_factor_that_is_none_is_refused(value, tmp_path):
    with pytest.raises(InputError, match="dilation"):
        one_link(tmp_path, dilation=value)


def test_the_option_reaches_a_sweep_s_runs(tmp_path):
    (tmp_path / "s.toml").write_text(
        'topology = { source = "line:2", delay = "20ms" }\n'
        "workload = { zipf = { requests = 2 } }\nstrategies = { lce = {} }"
    )
    done = cachemesh("sweep", "s.toml", "--seeds", 1, "--dilate", 2.5, "--out", "o", cwd=tmp_path)
    assert done.returncode == 0 and "lce: time is dilated 2.5 times" in done.stderr
    refused = cachemesh("run", "s.toml", "--dilate", "0", cwd=tmp_path)
    assert refused.returncode == 2 and "--dilate: expected auto or a number" in refused.stderr
