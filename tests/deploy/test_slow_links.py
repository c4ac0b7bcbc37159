"""A link that is too slow is named as the cause."""

import pytest

from cachemesh import lab
from cachemesh.deploy import RunError, make_plan
from cachemesh.deploy.backends.local import LocalNetwork
from support import chain, run, scenario_of

SLOW = "the link from 'm' to 'a' (70 bit/s) is too slow"


def scenario(folder, requests=1, pace="sequential", **last):
    links = [*chain("o", "m", bandwidth="1Mbit"), *chain("m", "a", **last)]
    rows = [(i / 100, "a", f"x{i}", 16_000) for i in range(requests)]
    return scenario_of(folder, links, rows, "lce", workload={"pace": pace})


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"bandwidth": "70bit"}, f"{SLOW} for workload.timeout, 10 s: 'a' waits at least 1,829 s"),
        ({"delay": "6s"}, "'m' to 'a' (a delay of 6 s) is too slow for workload.timeout"),
        ({"bandwidth": "12.9Kbit"}, "too slow for workload.timeout"),  # with the other link's time
        ({"bandwidth": "14Kbit"}, None),
        ({"bandwidth": "100Kbit", "requests": 30, "pace": "open"}, "too slow for this load"),
    ],
)
def test_when_requests_time_out(settings, cause, tmp_path):
    summary, _ = run(scenario(tmp_path, **settings), tmp_path)
    named = [cause in text for text in summary["warnings"] if "too slow" in text]
    assert (bool(summary["failed"]), named) == (bool(cause), [True] * bool(cause))


def test_before_a_sweep_starts(tmp_path):
    told, progress = [], lab.Progress()
    progress.notice, progress.starting = told.append, lambda *_: told.append("started")
    slow = scenario(tmp_path, bandwidth="70bit")
    lab.sweep(slow, seeds=1, on="sim", out=tmp_path / "out", plot=(), progress=progress)
    assert told[0].startswith(SLOW) and told[1:] == ["started"]


async def test_when_the_network_does_not_start(tmp_path):
    network = LocalNetwork(make_plan(scenario(tmp_path, bandwidth="70bit"), "it"), tmp_path)
    network.patience = 1
    with pytest.raises(RunError) as raised:
        async with network:
            pass
    assert f"within 1 s; {SLOW}" in str(raised.value)
