"""However the driver ends, no daemon is left."""

import os
import signal
import subprocess
import sys

import pytest

from support import CACHEMESH, alive, children, daemons_of, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it looks at /proc")

SCENARIO = """
topology = { source = "line:3", delay = "10ms" }
strategies = { lce = {}, none = {} }

[workload]
zipf = { requests = 3000, contents = 1, size = 100 }
origins = ["n0"]
pace = "closed"
concurrency = 1
"""


@pytest.fixture
def running(tmp_path):
    """A driver that has finished `lce`, and its daemons, which are busy with `none`."""
    (tmp_path / "s.toml").write_text(SCENARIO)
    command = [*CACHEMESH, "run", "s.toml", "--out", "out"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as driver:
        try:
            logs = tmp_path / "out" / "none" / "logs"
            wait_for(lambda: sum("is up" in log.read_text() for log in logs.glob("*")) == 3)
            daemons = daemons_of(driver.pid)
            assert len(daemons) == 3
            yield driver, daemons
        finally:
            driver.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_to_the_driver_ends_every_daemon(number, running, tmp_path):
    driver, daemons = running
    os.kill(daemons[0], signal.SIGSTOP)
    driver.send_signal(number)
    errors = driver.communicate(timeout=60)[1]
    wait_for(lambda: not any(map(alive, daemons)), "the daemons to end")
    assert "Traceback" not in errors
    assert (tmp_path / "out/lce/summary.json").exists()
    assert not (tmp_path / "out/none/summary.json").exists()
    if number != signal.SIGKILL:
        assert driver.returncode == 130 and "kept lce" in errors


def test_a_daemon_that_dies_fails_the_run_and_is_named(running):
    driver, daemons = running
    os.kill(daemons[1], signal.SIGKILL)
    errors = driver.communicate(timeout=60)[1]
    assert driver.returncode == 1
    assert "was killed by signal 9" in errors and "Traceback" not in errors
    assert not any(map(alive, daemons))


def test_the_death_of_the_fork_server_fails_the_run_and_ends_every_daemon(running):
    driver, daemons = running
    os.kill(children(driver.pid)[0], signal.SIGKILL)
    errors = driver.communicate(timeout=60)[1]
    assert driver.returncode == 1 and "Traceback" not in errors
    assert "the process that starts the daemons ended" in errors
    wait_for(lambda: not any(map(alive, daemons)), "the daemons to end")
