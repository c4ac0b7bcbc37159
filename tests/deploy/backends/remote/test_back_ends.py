"""What must hold in containers, on lab machines and under Slurm."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from cachemesh import deploy
from support import CACHEMESH, ROOT, VECTORS, cachemesh, check_vector, children, wait_for

pytestmark = pytest.mark.slow

RING = """
topology = { links = [
    { a = "origin", b = "near" }, { a = "near", b = "edge" },
    { a = "origin", b = "far", cost = 5 }, { a = "far", b = "edge", cost = 5 },
] }
nodes = { edge = { capacity = 0 } }
workload = { trace = "requests.csv", origins = ["origin"], clients = ["edge"], pace = "sequential" }
strategies = { lce = {} }
faults = [
    { at = 2, kill = "near" }, { at = 4, restart = "near" },
    { at = 6, pause = "near" }, { at = 7, resume = "near" },
]
"""
ENDLESS = """
topology = { source = "line:3", delay = "10ms" }
workload = { zipf = { requests = 3000, contents = 1, size = 100 }, origins = ["n0"], rate = 20 }
strategies = { none = {} }
"""
HELD = """
topology = { links = [{ a = "origin", b = "edge", delay = "20ms" }] }
workload = { trace = "requests.csv", origins = ["origin"], clients = ["edge"], timeout = 0.3 }
strategies = { lce = { hold = 0.4 } }
faults = [{ at = 0.95, kill = "origin" }]
"""
# It draws the same port whenever it may choose, as the real one now and then does.
UNLUCKY_PODMAN = """#!/bin/bash
touch "$0.ran"
exec {} "${{@/127.0.0.1::/127.0.0.1:7777:}}"
"""


@pytest.mark.parametrize(
    ("on", "name", "labels"),
    [
        *((on, "crc", "crc") for on in ("containers", "ssh")),  # Slurm's is in a batch script
        *((on, "facility", "oc3n,occ") for on in ("containers", "ssh", "slurm")),
    ],
)
def test_papers(name, labels, site, on, tmp_path):
    """Their other labels ask nothing more of a back end, and run on `local`."""
    results = site.measure(VECTORS / name / "scenario.toml", tmp_path, "--on", on, "--only", labels)
    assert ",".join(results.summaries) == labels
    check_vector(name, results)
    site.assert_nothing_is_left()


@pytest.fixture(scope="module")
def installed_wheel(tmp_path_factory):
    """An environment in which `cachemesh` is a built wheel's, and not this clone's."""
    folder = tmp_path_factory.mktemp("wheel")
    clone = shutil.copytree(ROOT, folder / "clone", ignore=shutil.ignore_patterns(".*", "build"))
    options = "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", "lib"
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *options, clone], cwd=folder, check=True
    )
    shutil.rmtree(clone)
    environment = {"PYTHONPATH": str(folder / "lib")}
    where = [sys.executable, "-Pc", "import cachemesh.deploy as it; print(it.__file__)"]
    found = subprocess.check_output(where, env=os.environ | environment, text=True)
    assert found.startswith(str(folder))
    assert (folder / "lib/cachemesh/deploy/cachemesh@.service").exists()
    return environment


def test_an_installed_wheel_ships_plug_ins_and_emulates_delay(
    site, on, scenario, check_plug_ins, installed_wheel, tmp_path
):
    arguments = "--on", on, "--only", "mine", "--set", "hosts.emulate=true"
    check_plug_ins(site.measure(scenario, tmp_path / "out", *arguments, env=installed_wheel))
    assert "listens on" in (tmp_path / "out/mine/logs/origin-1.log").read_text()


def test_a_node_is_killed_restarted_paused_and_resumed(site, on, tmp_path):
    (tmp_path / "s.toml").write_text(RING)
    (tmp_path / "requests.csv").write_text("time,name\n" + "".join(f"{t},x\n" for t in range(8)))
    results = site.measure(tmp_path / "s.toml", tmp_path / "out", "--on", on)
    servers = [row["served_by"] for row in results.rows("lce", "requests.csv")]
    # It comes back empty from a kill, and with its copy from a pause.
    assert servers == ["origin", "near", "origin", "far", "origin", "near", "far", "near"]
    site.assert_nothing_is_left()


def test_a_dilated_run_reports_in_the_scenario_s_time(site, on, tmp_path):
    (tmp_path / "s.toml").write_text(HELD)
    (tmp_path / "requests.csv").write_text("time,name\n0,x\n0.25,x\n0.75,x\n1.2,y\n")
    arguments = "--on", on, "--dilate", "8", "--set", "workload.pace=open"
    if on != "containers":
        done = site.cachemesh("run", "s.toml", *site.settings, *arguments, cwd=tmp_path)
        assert done.returncode == 2 and "set hosts.emulate" in done.stderr
        arguments += "--set", "hosts.emulate=true"
    results = site.measure(tmp_path / "s.toml", tmp_path / "out", *arguments)
    summary, rows = results.summaries["lce"], results.rows("lce", "requests.csv")
    # The copy outlasts the second request and not the third only if both clocks are slowed alike.
    assert [row["status"] for row in rows] == ["miss", "hit", "miss", "failed"]
    assert [float(row["start_s"]) for row in rows] == pytest.approx([0, 0.25, 0.75, 1.2])
    first, hit, again, failed = (float(row["latency_ms"]) for row in rows)
    # In real time, each would be eight times as long.
    assert hit > 0 and 40 <= min(first, again) < 4 * 40 and 250 <= failed < 4 * 250
    assert summary["dilation"] == 8 and 0.94 <= summary["faults"][0]["start_s"] < 1.2
    site.assert_nothing_is_left()


@contextlib.contextmanager
def running(site, on, folder, command, *arguments):
    (folder / "s.toml").write_text(ENDLESS)
    arguments = *CACHEMESH, command, "s.toml", "--on", on, *site.settings, *arguments
    with site.start(*arguments, cwd=folder) as entered:
        (driver,) = wait_for(lambda: children(entered.pid))
        try:
            yield entered, driver
        finally:
            if entered.poll() is None:
                os.kill(driver, signal.SIGKILL)
    site.assert_nothing_is_left()


def test_a_killed_driver_leaves_nothing_and_the_key_was_on_no_command_line(site, on, tmp_path):
    with running(site, on, tmp_path, "up", "--logs", "logs") as (entered, driver):
        network = tmp_path / "network.toml"
        wait_for(lambda: network.exists() or entered.poll() is not None, "the network")
        got = site.cachemesh("status", cwd=tmp_path)
        assert got.returncode == 0 and "n2" in got.stdout, got.stderr
        key = (tmp_path / tomllib.loads(network.read_text())["key_file"]).read_text().strip()
        for pid, line in site.processes().items():
            with contextlib.suppress(OSError):
                assert key not in line + Path(f"/proc/{pid}/environ").read_text(errors="replace")
        daemons = site.daemons()
        assert len(daemons) == 3
        if on != "slurm":  # which runs them as the job's owner
            assert all(Path(f"/proc/{pid}").stat().st_uid != 0 for pid in daemons)
        os.kill(daemons[0], signal.SIGSTOP)
        os.kill(driver, signal.SIGKILL)
    logs = [path for path in (tmp_path / "logs").rglob("*") if path.is_file()]
    assert logs and not any(key in path.read_text() for path in logs)


def composing(site):
    return sum("/podman-compose" in line for line in site.processes().values())


def test_a_driver_killed_while_it_starts_containers_leaves_nothing(podman, tmp_path):
    with running(podman, "containers", tmp_path, "run") as (_, driver):
        wait_for(lambda: composing(podman) == 2)
        os.kill(driver, signal.SIGKILL)


def test_a_daemon_that_dies_fails_the_run_and_is_named(site, on, tmp_path):
    with running(site, on, tmp_path, "run", "--out", "out") as (entered, _):
        wait_for(lambda: len(site.daemons()) == 3, "the daemons")
        wait_for(lambda: not composing(site), "Compose, which would start it again")
        os.kill(site.daemons()[0], signal.SIGKILL)
        errors = entered.communicate(timeout=60)[1]
    assert entered.returncode == 1 and "Traceback" not in errors
    assert "node 'n" in errors and ("signal 9" in errors or "status 137" in errors)


def test_no_two_containers_get_the_same_port(podman, tmp_path):
    (tmp_path / "s.toml").write_text(ENDLESS.replace("3000", "3"))
    (tmp_path / "podman").write_text(UNLUCKY_PODMAN.format(shutil.which("podman")))
    (tmp_path / "podman").chmod(0o755)
    path = {"PATH": f"{tmp_path}:{podman.environment['PATH']}"}
    results = podman.measure(tmp_path / "s.toml", tmp_path / "out", "--on", "containers", env=path)
    assert results.summaries["none"]["failed"] == 0 and (tmp_path / "podman.ran").exists()
    podman.assert_nothing_is_left()


def test_a_base_image_without_python_is_named(podman, scenario, tmp_path):
    podman.shell("tar -c --files-from /dev/null | podman import - localhost/empty")
    arguments = *podman.settings, "--set", "containers.base=localhost/empty"
    done = podman.cachemesh("run", scenario, "--on", "containers", *arguments, cwd=tmp_path)
    assert done.returncode == 1 and "could not build the image on localhost/empty" in done.stderr
    podman.assert_nothing_is_left()


def test_doctor_starts_a_container_or_says_that_it_could_not_try(podman, tmp_path):
    def doctor(**settings):
        for name, text in settings.items():
            (tmp_path / name).write_text(text)
        files = {name: str(tmp_path / name) for name in settings}
        done = podman.cachemesh("doctor", "--on", "containers", env=files)
        return done.returncode, done.stdout

    assert doctor() == (0, "containers  ready\n")
    usual = podman.shell("cat $CONTAINERS_CONF")
    status, said = doctor(CONTAINERS_CONF=usual.replace('"runc"', '"/bin/false"'))
    assert status == 1 and "a podman that can start a container" in said
    podman.assert_nothing_is_left()
    empty = '[storage]\ndriver = "vfs"\nrunroot = "/run/other"\ngraphroot = "/run/other-images"'
    status, said = doctor(CONTAINERS_STORAGE_CONF=empty)
    assert status == 0 and "ready" not in said and "not checked: whether a container" in said


def test_what_is_lacking_is_named_before_anything_is_written(on, scenario, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (lack,) = deploy.backend(on).lacks()
    assert ("salloc" if on == "slurm" else "apt install") in lack
    done = cachemesh("run", scenario, "--on", on, "--set", 'hosts.machines=["one"]', cwd=tmp_path)
    assert done.returncode == 2 and lack in done.stderr
    assert not (tmp_path / "results").exists()
