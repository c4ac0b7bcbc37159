"""Helpers that tests in several folders share."""

import asyncio
import contextlib
import csv
import itertools
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from cachemesh import lab
from cachemesh.deploy import make_plan
from cachemesh.deploy.backends.sim.network import SimNetwork
from cachemesh.lab.runner.pace import Pace
from cachemesh.lab.testing.watched import Watched
from cachemesh.scenario.loading import from_document

ROOT = Path(__file__).parents[2]
VECTORS = ROOT / "tests" / "vectors"
CASES = ROOT / "tests" / "cases"
CACHEMESH = [sys.executable, "-P", "-m", "cachemesh.cli"]
PATIENCE = 60


def missing(reason):
    """Skip a test that needs something absent. In CI nothing may be absent."""
    if os.environ.get("CI"):
        pytest.fail(f"CI must provide this: {reason}")
    pytest.skip(reason)


def shared(*parts):
    """A file of the test data that is kept outside the repository."""
    folder = Path(os.environ.get("CACHEMESH_TEST_DATA", ROOT.parent / "shared")).resolve()
    if not folder.exists():
        pytest.skip(f"{folder} is not there; set CACHEMESH_TEST_DATA")
    assert folder.joinpath(*parts).exists()
    return folder.joinpath(*parts)


def cachemesh(*arguments, cwd=None, timeout=300):
    command = [*CACHEMESH, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=timeout)


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def wait_for(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


async def until(condition):
    async with asyncio.timeout(PATIENCE):
        while not condition():
            await asyncio.sleep(0.005)


def children(pid):
    """The ids of a process's children."""
    found = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            found += map(int, listing.read_text().split())
    return found


def daemons_of(driver):
    """The ids of a driver's daemons, which are the children of its fork server."""
    return [pid for server in children(driver) for pid in children(server)]


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def chain(*names, **settings):
    """The links of a line through these nodes."""
    return [{"a": a, "b": b, **settings} for a, b in itertools.pairwise(names)]


def scenario_of(folder, links, requests, strategy, *, workload=None, **tables):
    """A sequential scenario from `(time, node, name)` or `(time, node, name, size)` rows.

    The origin is the first link's `a`, and objects are 1 MB so that costs are easy to work out.
    """
    with open(folder / "requests.csv", "w", newline="") as file:
        rows = [(*row, 1_000_000)[:4] for row in requests]
        csv.writer(file).writerows([("time", "node", "name", "size"), *rows])
    document = {
        "topology": {"links": links},
        "workload": {"trace": "requests.csv", "origins": [links[0]["a"]], "pace": "sequential"}
        | {"time_resolution": 0}  # a test's times are exact
        | (workload or {}),
        "strategies": {"it": {"kind": strategy} if isinstance(strategy, str) else strategy},
    }
    return from_document(document | tables, folder / "scenario.toml")


def run(scenario, folder, on="sim"):
    """The summary and the rows of a scenario's only strategy."""
    results = lab.run(scenario, on=on, out=folder / "out", force=True, report=False)
    ((label, summary),) = results.summaries.items()
    return summary, results.rows(label, "requests.csv")


@contextlib.asynccontextmanager
async def simulated(scenario, real_bytes=False):
    """A `sim` network of the scenario's only strategy, whose nodes a test can look into."""
    (label,) = scenario.strategies
    plan = make_plan(scenario, label)
    async with Watched(plan) if real_bytes else SimNetwork(plan, Path()) as network:
        await network.set_clock(0.0, running=False)
        yield network


async def drive(network):
    """Send the whole workload, and return the outcomes in its order."""
    outcomes, workload = [], network.plan.scenario.workload
    await Pace(network, workload.table, outcomes.append).drive(workload.requests())
    return sorted(outcomes, key=lambda outcome: outcome.request.number)


def check_vector(name, results):
    """Compare the results with a vector's servers, copies and costs."""
    expected = read_csv(VECTORS / name / "served_by.csv")
    totals = json.loads((VECTORS / name / "totals.json").read_text())
    assert results.summaries
    for label, summary in results.summaries.items():
        served_by = [row["served_by"] for row in results.rows(label, "requests.csv")]
        assert served_by == [row[label] for row in expected], label
        assert summary["copies"] == totals[label]["copies"], label
        for part, cost in totals[label]["cost"].items():
            assert summary["cost"][part] == pytest.approx(cost, rel=1e-6), (label, part)
