"""What only Slurm does: allocations, batch scripts, inherited options and cancelling."""

import json
import shlex

import pytest

from cachemesh.lab import Results
from support import CACHEMESH, VECTORS, check_vector, wait_for

pytestmark = pytest.mark.slow

OUTSIDE = "env", "--unset=SLURM_JOB_ID", "--unset=SLURM_JOB_NODELIST"
LONG = "--set", "workload.pace=open", "--only", "mine"
SEQUENTIAL = """
topology = { source = "line:4" }
strategies = { none = {} }
workload = { zipf = { requests = 150, contents = 9 }, origins = ["n0"], pace = "sequential" }
"""


def command(scenario, *arguments):
    return *CACHEMESH, "run", str(scenario), "--on", "slurm", "--out", "out", *arguments


def submit(slurm, folder, line, *options):
    options = "--parsable", "--nodes=2", "--output=job.log", *options
    script = f"--wrap={shlex.join(line)}; echo status $?"
    done = slurm.run(*OUTSIDE, "sbatch", *options, script, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def machines(folder, label):
    return json.loads((folder / "out" / label / "logs/machines.json").read_text())


def delayed_acknowledgements(slurm):
    """Of the network that `srun` is in, which has none of the nodes' links."""
    names, values = slurm.shell("grep ^TcpExt /proc/net/netstat").splitlines()
    return int(dict(zip(names.split(), values.split(), strict=True))["DelayedACKs"])


def test_outside_an_allocation_it_says_what_to_type(slurm, scenario, tmp_path):
    done = slurm.run(*OUTSIDE, *command(scenario), cwd=tmp_path)
    assert done.returncode == 2 and "an allocation: type `salloc --nodes=2" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_batch_script_spreads_the_nodes_whatever_options_it_hands_down(slurm, tmp_path):
    inherited = "env", "SLURM_LABELIO=1", "SLURM_STDINMODE=none"
    line = *inherited, *command(VECTORS / "crc/scenario.toml", "--only", "crc")
    job = submit(slurm, tmp_path, line, "--ntasks-per-node=2", "--cpus-per-task=2")
    log = tmp_path / "job.log"
    wait_for(lambda: log.exists() and "status" in log.read_text(), f"job {job}")
    assert log.read_text().endswith("status 0\n"), log.read_text()
    check_vector("crc", Results(tmp_path / "out"))
    one, two = (list(machine["nodes"].values()) for machine in machines(tmp_path, "crc").values())
    assert 0 <= len(one) - len(two) <= 1
    assert one[0].startswith("10.77.0.1:") and two[0].startswith("10.77.0.2:")
    slurm.assert_nothing_is_left()


def test_a_driver_that_is_itself_a_step_needs_no_machines_named(slurm, scenario, tmp_path):
    line = command(scenario, "--only", "mine", "--set", 'hosts.machines=["elsewhere"]')
    done = slurm.run(*OUTSIDE, "salloc", "-N2", "srun", "-N1", "-n1", *line, cwd=tmp_path)
    assert done.returncode == 0 and "Slurm chooses the machines" in done.stderr, done.stderr
    assert list(machines(tmp_path, "mine")) == ["m1", "m2"]


def test_requests_do_not_wait_for_tcp_s_delayed_acknowledgements(slurm, tmp_path):
    (tmp_path / "s.toml").write_text(SEQUENTIAL)
    before = delayed_acknowledgements(slurm)
    slurm.measure(tmp_path / "s.toml", tmp_path / "out", "--on", "slurm")
    assert delayed_acknowledgements(slurm) - before < 100  # each costs a request 40 ms


def test_a_python_that_is_not_there_and_a_job_that_is_over_are_named(slurm, scenario, tmp_path):
    done = slurm.run(*command(scenario, "--set", "hosts.python=nil"), cwd=tmp_path)
    assert done.returncode == 1 and "'m2': it has no such Python (" in done.stderr
    assert "nil: command not found" in done.stderr
    done = slurm.run(*command(scenario, "--force"), cwd=tmp_path, env={"SLURM_JOB_ID": "9999"})
    assert done.returncode == 1 and "'m1': srun ended" in done.stderr and "9999" in done.stderr


@pytest.mark.parametrize("start", ["sbatch", "salloc"])
def test_cancelling_the_job_leaves_nothing(start, slurm, scenario, tmp_path):
    (tmp_path / "requests.csv").write_text("time,name\n0,1\n300,1\n")
    line, options = command(scenario, *LONG), ("--job-name=doomed", "--cpus-per-task=2")
    if start == "sbatch":
        submit(slurm, tmp_path, line, *options)
    else:
        driver = slurm.start(*OUTSIDE, "salloc", "--nodes=2", *options, *line, cwd=tmp_path)
    try:
        wait_for((tmp_path / "out/mine/requests.unfinished.csv").exists, "the run")
        wait_for(lambda: len(slurm.daemons()) == 3, "the daemons")
    finally:
        slurm.shell("scancel --name=doomed")
    if start == "salloc":
        said = driver.communicate(timeout=60)[1]
        assert driver.returncode == 1 and "was cancelled, or ran out of time" in said, said
    slurm.assert_nothing_is_left()
    assert not (tmp_path / "out/mine/summary.json").exists()
