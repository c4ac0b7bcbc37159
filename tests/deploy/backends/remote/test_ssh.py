"""Lab machines that differ in their clocks, are down, too old, or cut off."""

import ast
import asyncio
import json
import os
import signal
import statistics
import subprocess

import pytest

from cachemesh.deploy import RunError, make_plan
from cachemesh.deploy.backends.remote.assignment import place
from cachemesh.deploy.backends.remote.machine import Machine
from cachemesh.deploy.backends.remote.ssh import ssh_options
from cachemesh.scenario import InputError, load
from support import CACHEMESH, ROOT, children, run, wait_for

pytestmark = pytest.mark.slow

STEADY = """
topology = { source = "line:3", delay = "5ms" }
strategies = { none = {} }

[workload]
zipf = { requests = 100, contents = 100, size = 100 }
origins = ["n1"]
rate = 100
"""
# Debian has only one Python, so this one misstates its version.
OLD_PYTHON = """#!/bin/sh
exec python3 -c "import sys; sys.version_info = (3, 8, 18); $2"
"""


@pytest.fixture
def steady(tmp_path):
    (tmp_path / "steady.toml").write_text(STEADY)
    return tmp_path / "steady.toml"


def machines(*written):
    return "--on", "ssh", "--set", f"hosts.machines=[{', '.join(written)}]"


def test_each_machine_times_its_requests_whatever_its_clock_says(lab, steady, tmp_path):
    pins = '{ ssh = "one", nodes = ["n2"], port = 7500 }', '{ ssh = "two", nodes = ["n0", "n1"] }'
    results = lab.measure(steady, tmp_path / "out", *machines(*pins), "--set", "hosts.emulate=true")
    placed = json.loads((tmp_path / "out/none/logs/machines.json").read_text())
    assert placed["one"]["nodes"] == {"n2": "10.77.0.1:7500"}
    rows = results.rows("none", "requests.csv")
    for node in ("n0", "n2"):
        misses = (row for row in rows if (row["node"], row["status"]) == (node, "miss"))
        latencies = [float(row["latency_ms"]) for row in misses]  # one that joins may take no time
        # Handing a request over takes a lead of 100 ms, which must not be in its latency.
        assert 10 <= min(latencies) < 60 and statistics.median(latencies) < 1000
    assert [float(row["start_s"]) for row in rows] == pytest.approx([n / 100 for n in range(100)])
    installed = {path.name for path in lab.root.glob("run/lab/m1/home/.cache/cachemesh/*/*")}
    assert {"cachemesh", "uvloop"} <= installed and not installed & {"networkx", "typer", "numpy"}


def test_a_run_says_what_the_real_network_changes(lab, steady, tmp_path):
    closed = "--set", "workload.pace=closed", "--set", "workload.concurrency=1"
    results = lab.measure(steady, tmp_path / "out", "--on", "ssh", *closed)
    warnings = "\n".join(results.summaries["none"]["warnings"])
    assert "without hosts.emulate" in warnings and warnings.count("closed pace") == 1
    assert min(float(row["latency_ms"]) for row in results.rows("none", "requests.csv")) < 10


def test_each_machine_that_cannot_be_used_is_named_and_the_rest_are_cleaned_up(lab, steady):
    lab.write("/run/lab/old-python", OLD_PYTHON)
    lab.shell("chmod 755 /run/lab/old-python")
    old, none = (
        '{ ssh = "two", python = "/run/lab/old-python" }',
        '{ ssh = "lab@two", python = "nil" }',
    )
    arguments = *machines('"one"', '"down"', old, none), "--set", "topology.source=line:4"
    done = lab.cachemesh("run", steady, *lab.settings, *arguments, cwd=steady.parent)
    assert done.returncode == 1
    down, too_old, absent = done.stderr.strip().splitlines()[-3:]
    assert "'down'" in down and "Connection refused" in down
    assert "'two': its Python is 3.8.18" in too_old
    assert "'lab@two': it has no such Python" in absent
    lab.assert_nothing_is_left()


def test_the_bootstrap_parses_on_an_old_python():
    ast.parse((ROOT / "deploy/backends/remote/bootstrap.py").read_text(), feature_version=(3, 4))


def test_machines_that_cannot_reach_each_other_are_named(lab, steady):
    wrong = machines('"one"', '{ ssh = "two", address = "10.77.0.254" }')
    done = lab.cachemesh("run", steady, *lab.settings, *wrong, cwd=steady.parent)
    assert done.returncode == 1
    assert "machine 'one' cannot reach 'two' at 10.77.0.254:" in done.stderr
    lab.assert_nothing_is_left()


def test_a_machine_that_is_cut_off_is_named_and_ends_its_own_daemons(lab, steady, tmp_path):
    settings = "--set", "hosts.lease=5", "--set", "workload.zipf.requests=10000", "--out", "out"
    command = *CACHEMESH, "run", steady, "--on", "ssh", *lab.settings, *settings
    with lab.start(*command, cwd=tmp_path) as entered:
        try:
            log = tmp_path / "out/none/logs/n1.log"
            wait_for(
                lambda: (log.exists() and "is up" in log.read_text()) or entered.poll() is not None,
                "the links",
            )
            assert entered.poll() is None, entered.stderr.read()
            lab.shell("ip link set m2 nomaster")
            errors = entered.communicate(timeout=60)[1]
            assert entered.returncode == 1 and "machine 'two': it was silent for 5 s" in errors
            wait_for(lambda: not lab.daemons(), "the lease to end")
        finally:
            lab.shell("ip link set m2 master lab")
            for driver in children(entered.pid):
                os.kill(driver, signal.SIGKILL)
    lab.assert_nothing_is_left()


def test_ssh_waits_for_as_long_as_the_lease():
    said = subprocess.check_output(["ssh", "-GT", "-Fnone", *ssh_options(600), "one"], text=True)
    settings = dict(line.split(maxsplit=1) for line in said.splitlines())
    assert int(settings["serveraliveinterval"]) * int(settings["serveralivecountmax"]) >= 600


def test_fewer_log_in_at_once_than_a_jump_host_allows(steady, tmp_path, monkeypatch):
    under_way = []

    async def log_in(machine):
        under_way.append(machine)
        await asyncio.sleep(0)
        seen = len(under_way)
        under_way.remove(machine)
        raise RunError(f"one of {seen}")

    monkeypatch.setattr(Machine, "_log_in", log_in)
    overrides = {"topology.source": "line:20", "hosts.machines": [f"m{n}" for n in range(20)]}
    with pytest.raises(RunError) as raised:
        run(load(steady, overrides), tmp_path, "ssh")
    seen = [int(line.split()[-1]) for line in str(raised.value).splitlines()]
    assert len(seen) == 20 and 1 < max(seen) < 10


def test_nodes_that_are_not_pinned_go_where_there_are_fewest(steady):
    hosts = {"machines": ["a", {"ssh": "b", "nodes": ["n0", "n4"]}]}
    overrides = {"hosts": hosts, "topology.source": "line:5", "strategies.occ": {"at": "n4"}}
    scenario = load(steady, overrides)
    placed = place(make_plan(scenario, "occ"), scenario.table.hosts)
    assert [nodes for _, nodes in placed] == [["n1", "n2", "n3"], ["n0", "n4", "@controller"]]


@pytest.mark.parametrize(
    ("given", "error"),
    [
        ([], "hosts.machines: name at least one"),
        (["a", "a"], "hosts.machines[1]: 'a' is named twice"),
        (["-v"], "hosts.machines[0]: '-v' is empty, starts with a dash"),
        ([{"ssh": "a", "address": "b:1"}], "hosts.machines[0].address: give a name"),
        ([{"ssh": "a", "nodes": ["N1"]}], "nodes: unknown node 'N1'; did you mean 'n1'?"),
        ([{"ssh": name, "nodes": ["n1"]} for name in "ab"], "'n1' is pinned to two machines"),
    ],
)
def test_bad_hosts(given, error, steady):
    with pytest.raises(InputError) as raised:
        load(steady, {"hosts.machines": given})
    assert error in str(raised.value)
