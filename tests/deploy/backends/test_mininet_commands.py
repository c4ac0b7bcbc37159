"""`run`, `up` and `doctor` on Mininet, and what they leave behind."""

import os
import pty
import re
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from mininet_support import command_of, descendants, namespaces, needs_mininet  # noqa: F401

from support import CACHEMESH, alive, cachemesh, children, wait_for

pytestmark = pytest.mark.slow

SCENARIO = """
strategies = { lce = {} }

[topology]
links = [{ a = "a", b = "b", delay = "5ms" }, { a = "b", b = "far.away", bandwidth = "10Mbit" }]

[workload]
zipf = { requests = 6000, contents = 1, size = 100 }
origins = ["a"]
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "s.toml").write_text(SCENARIO)
    (tmp_path / "tmp").mkdir()
    return tmp_path


def machine():
    """What Mininet is known to change."""
    settings = ["kernel/pty/max", "fs/file-max", "net/core/wmem_max", "net/ipv4/ip_forward"]
    settings += ["net/ipv4/tcp_wmem", "net/ipv4/neigh/default/gc_thresh1"]
    paths = [Path("/proc/sys", setting) for setting in settings]
    interfaces = [name for name in os.listdir("/sys/class/net") if "-eth" in name]
    return [path.read_text() for path in paths if path.exists()], interfaces


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_to_the_driver_leaves_nothing(number, folder):
    before = machine()
    with subprocess.Popen(
        [*CACHEMESH, "run", "s.toml", "--on", "mininet", "--out", "out"],
        cwd=folder,
        env=os.environ | {"TMPDIR": str(folder / "tmp")},
        stderr=subprocess.PIPE,
        text=True,
    ) as driver:
        try:
            logs = folder / "out/lce/logs"
            wait_for(lambda: sum("is up" in log.read_text() for log in logs.glob("*.log")) == 3)
            started = descendants(driver.pid)
            (server,) = [pid for pid in children(driver.pid) if "cachemesh.node" in command_of(pid)]
            daemons = children(server)
            shells = [pid for pid in started if "mininet:" in command_of(pid)]
            assert len(namespaces(daemons)) == 3 and namespaces(daemons) == namespaces(shells)
            assert not namespaces(set(started) - {server}) & namespaces([driver.pid])
            assert machine() == before
            # A stopped process notices no closed pipe.
            for pid in started if number == signal.SIGKILL else daemons:
                os.kill(pid, signal.SIGSTOP)
            driver.send_signal(number)
            errors = driver.communicate(timeout=60)[1]
        finally:
            driver.kill()
    wait_for(lambda: not any(map(alive, started)), "every process to end")
    assert "Traceback" not in errors
    assert machine() == before
    assert list((folder / "tmp").iterdir()) == []


def test_the_prompt_is_on_the_running_network(folder):
    terminal, theirs = pty.openpty()
    screen = ""

    def shows(pattern):
        def found():
            nonlocal screen
            while select.select([terminal], [], [], 0)[0]:
                screen += os.read(terminal, 4096).decode()
            return re.search(pattern, screen, re.DOTALL)

        return wait_for(found, pattern)

    def answer(line, pattern):
        nonlocal screen
        screen = ""
        os.write(terminal, line.encode())
        return shows(pattern)

    command = ["setsid", "--ctty", *CACHEMESH, "up", "s.toml", "--on", "mininet", "--cli"]
    with subprocess.Popen(command, cwd=folder, stdin=theirs, stdout=theirs, stderr=theirs) as up:
        try:
            shows("h1 is far.away.*mininet> ")
            assert float(answer("h1 ping a\n", r"time=([\d.]+)")[1]) >= 10
            answer("\x03", "packet loss.*mininet> ")  # Ctrl-C ends the ping, and not the network
            answer("b ss -tn\n", r"ESTAB[^\n]*10\.128\.0\.1:7400.*mininet> ")
            assert cachemesh("get", "c0", "--via", "far.away", cwd=folder).returncode == 0
            answer(f"b {' '.join(CACHEMESH)} get c0 --via b; echo =$?\n", "=0.*mininet> ")
            answer("b setsid sleep 600 &\n", "mininet> ")
            wait_for(lambda: any("sleep" in command_of(pid) for pid in descendants(up.pid)))
            started = descendants(up.pid)
            os.write(terminal, b"exit\n")
            assert up.wait(60) == 0
        finally:
            up.kill()
            os.close(terminal)
            os.close(theirs)
    assert not any(map(alive, started))


def test_what_is_missing_is_named_before_anything_is_written(folder, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent))
    refused = cachemesh("run", "s.toml", "--on", "mininet", "--out", "out", cwd=folder)
    assert refused.returncode == 2 and not (folder / "out").exists()
    for said in (refused.stderr, cachemesh("doctor").stdout):
        assert "mnexec" in said and "iproute2" in said
