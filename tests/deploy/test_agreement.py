"""`sim` against real daemons on `local`, with time dilated so that the processor hardly counts."""

import dataclasses
import random

import pytest
from schedules import random_scenario, variants

from cachemesh.scenario import load
from cachemesh.scenario.loading import from_document
from support import CASES, chain, run, scenario_of

REQUESTS = 80


def on_both(scenario, folder, dilation):
    dilated = from_document(scenario.document, scenario.path, {"dilation": dilation})
    dilated = dataclasses.replace(dilated, faults=scenario.faults)
    return run(scenario, folder, "sim"), run(dilated, folder, "local")


def test_a_small_reply_waits_for_at_most_two_segments_of_a_large_one(tmp_path):
    _, rows = run(load(CASES / "runs" / "queue.toml"), tmp_path)
    assert [row["name"] for row in rows if not 60 < float(row["latency_ms"]) < 116] == ["big"]


def test_a_large_object_takes_as_many_messages_and_round_trips_as_on_sockets(tmp_path):
    scenario = scenario_of(tmp_path, chain("o", "a", delay="5ms"), [(0, "a", "x", 2**23)], "none")
    (simulated, rows), (real, _) = on_both(scenario, tmp_path, 1)
    assert rows[0]["latency_ms"] == "40.0"  # four windows
    for kind in ("data", "credit"):
        assert simulated["messages"][kind]["count"] == real["messages"][kind]["count"]


@pytest.mark.slow
def test_links_come_back_after_a_restart_as_on_sockets(tmp_path):
    (simulated, _), (real, _) = on_both(load(CASES / "runs" / "restart.toml"), tmp_path, 5)
    nacks = [summary["messages"]["nack"]["count"] for summary in (simulated, real)]
    assert nacks[1] == pytest.approx(nacks[0], rel=0.3)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))]
)
def test_random_concurrent_scenarios_with_faults_agree(seed, tmp_path):
    """The bounds are those of docs/faults.md. A race may fall either way, so none is exact."""
    draw = random.Random(seed)
    kind = draw.choice(["lce", "lcd", "crc", "oc3n", "occ", "ripple", "hash", "exclusive"])
    scenario = random_scenario(seed, draw.choice(variants(kind)), REQUESTS, rate=40, timeout=3)
    (simulated, expected), (real, rows) = on_both(scenario, tmp_path, 3)
    assert simulated["audit"]["balanced"] and real["audit"]["balanced"]
    assert real["faults"]
    for count in ("hits", "misses", "failed"):
        assert real[count] == pytest.approx(simulated[count], abs=0.1 * REQUESTS), count
    assert real["cost"]["total"] == pytest.approx(simulated["cost"]["total"], rel=0.15)
    close = [
        float(row["latency_ms"]) == pytest.approx(float(model["latency_ms"]), rel=0.2, abs=20)
        for row, model in zip(rows, expected, strict=True)
    ]
    assert sum(close) >= 0.7 * REQUESTS
