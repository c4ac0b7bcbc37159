"""Runs the commands of `docs/tutorial.md` as they stand there."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from cachemesh.mininet_topos.sandbox import lacks
from support import PATIENCE, ROOT, missing, read_csv, wait_for

pytestmark = pytest.mark.slow

_, *PARTS = re.split(r"^## (.+)\n", (ROOT / "docs" / "tutorial.md").read_text(), flags=re.M)
SECTIONS = dict(zip(PARTS[::2], PARTS[1::2], strict=True))
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}


def blocks(section, language="sh"):
    return re.findall(rf"^```{language}\n(.*?)^```", SECTIONS[section], re.M | re.S)


def shell(script):
    # Only root gets as far as `sudo`, which may not be installed.
    command = ["bash", "-ec", f'sudo() {{ "$@"; }}\n{script}']
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def follow(section):
    """Run a section's commands. The files that its text names must then be there."""
    printed = shell("".join(blocks(section)))
    for path in re.findall(r"`(\w+/[\w/]+\.\w+)`", SECTIONS[section]):
        assert Path(path).stat().st_size
    return printed


def check_measured(folder, backend):
    summary = json.loads(Path(folder, "lcd", "summary.json").read_text())
    assert (summary["backend"], summary["requests"], summary["failed"]) == (backend, 300, 0)
    assert summary["latency_ms"]["p99"] > 44


@pytest.fixture(autouse=True)
def saved_scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = re.search(r"Save this as `(.+)`", SECTIONS["Describe a network"])[1]
    Path(name).write_text(*blocks("Describe a network", "toml"))


def test_each_section_with_commands_has_a_test():
    tested = {name for name in globals() if name.startswith("test_")}
    assert {f"test_{s.lower().replace(' ', '_')}" for s in SECTIONS if blocks(s)} <= tested


def test_simulate_it():
    printed = [line.split() for line in follow("Simulate it").splitlines()]
    (shown,) = blocks("Simulate it", "text")
    assert [line for line in shown.splitlines() if line.split() not in printed] == []


def test_measure_it():
    follow("Measure it")
    check_measured("measured", "local")


def test_follow_one_request():
    first, second = blocks("Follow one request")
    with subprocess.Popen(["bash", "-c", f"exec {first}"], env=ENVIRONMENT) as up:
        try:
            network = Path("network.toml")
            wait_for(lambda: network.exists() or up.poll() is not None, "the network")
            printed = shell(second)
        finally:
            up.send_signal(signal.SIGINT)
        assert up.wait(PATIENCE) == 0
    assert re.findall(r"bytes from (\w+)", printed) == ["origin", "core", "edge"]


def test_run_it_on_mininet():
    if problems := lacks():
        missing("; ".join(problems))
    follow("Run it on Mininet")
    check_measured("emulated", "mininet")


def test_plot_it():
    follow("Plot it")
    rows = [row for row in read_csv("sizes/summary.csv") if row["metric"] == "hit_ratio"]
    assert [row["n"] for row in rows] == ["3"] * 6
