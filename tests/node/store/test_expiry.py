"""`expire = true`: a lifetime bounds every strategy's copies, from when they left the origin."""

import pytest

from cachemesh import lab
from cachemesh.node.strategies import STRATEGIES
from support import CASES, chain, run, scenario_of

EXPIRE = {"lifetime": 10, "expire": True}
OPTIONS = {
    "pool": {"members": ["m"]},
    "bernoulli": {"p": 1},
    "random-1": {"users": 1},
    "random-2": {"users": 1},
    "plan-diverse": {"interval": 2},
    "plan-local": {"interval": 2},
}


def statuses(folder, links, requests, strategy, on="sim", **workload):
    scenario = scenario_of(folder, links, requests, strategy, workload=EXPIRE | workload)
    return [row["status"] for row in run(scenario, folder, on)[1]]


@pytest.mark.parametrize(("expire", "hit_ratio"), [(False, 0.75), (True, 0.5)])
def test_only_expire_makes_lce_honour_a_lifetime(expire, hit_ratio, tmp_path):
    path, overrides = CASES / "runs" / "lifetime.toml", {"workload.expire": expire}
    summaries = lab.run(path, on="sim", overrides=overrides, out=tmp_path, report=False).summaries
    assert [s["hit_ratio"] for s in summaries.values()] == [hit_ratio, 0.5, 0.5]
    told = "lifetime is ignored by lce and lce-hold, but honoured by cache-all"
    assert [told in text for text in summaries["lce"]["notices"]] == [True] * (not expire)


@pytest.mark.parametrize(
    ("on", "pace"), [("sim", "sequential"), ("sim", "open"), ("local", "sequential")]
)
def test_a_copy_of_a_copy_expires_with_the_first(on, pace, tmp_path):
    requests = [(0, "m", "x"), (6, "a", "x"), (9, "a", "x"), (10.5, "a", "x"), (19, "a", "x")]
    found = statuses(tmp_path, chain("o", "m", "a"), requests, "lce", on, pace=pace)
    assert found == ["miss", "hit", "hit", "miss", "hit"]


def test_the_time_on_links_counts(tmp_path):
    """It leaves the origin at 2 s, and is stored at 4 s."""
    requests = [(0, "a", "x", 10), (11.9, "a", "x", 10), (12.1, "a", "x", 10)]
    found = statuses(tmp_path, chain("o", "m", "a", delay="1s"), requests, "lce", pace="open")
    assert found == ["miss", "hit", "miss"]


@pytest.mark.parametrize("kind", sorted(set(STRATEGIES.built_in()) - {"none"}))
def test_no_strategy_serves_an_old_copy(kind, tmp_path):
    """By 30 s, all that was fetched has expired. After that, copies are made again."""
    times = [*range(8), *range(40, 60)]
    requests = [(time, "ma"[time % 2], "x") for time in times]
    strategy = {"kind": kind, **OPTIONS.get(kind, {})}
    if kind.startswith("plan-"):  # a plan would fetch it again by itself
        strategy |= {"interval": 1000, "demand": "workload"}
    scenario = scenario_of(
        tmp_path,
        chain("o", "m", "a"),
        requests,
        strategy,
        workload=EXPIRE,
        nodes={"o": {"capacity": 0}},
    )
    summary, rows = run(scenario, tmp_path)
    found = [row["status"] for row in rows]
    assert found[8] == "miss" and "hit" in found[:8] and "hit" in found[9:]
    assert not summary["failed"] and not summary["eviction"]["count"]
    assert not summary["counters"].get("retries")


def test_an_expired_copy_frees_its_room_for_a_strategy_that_never_evicts(tmp_path):
    requests = [(0, "a", "x"), (1, "a", "y"), (2, "a", "y"), *((t, "a", "y") for t in (15, 16, 17))]
    for kind in ("oc3n", "occ", "ripple"):
        scenario = scenario_of(
            tmp_path, chain("o", "a"), requests, kind, workload=EXPIRE, defaults={"capacity": "1MB"}
        )
        found = [row["status"] for row in run(scenario, tmp_path)[1]]
        assert found == ["miss"] * 4 + ["hit"] * 2, kind
