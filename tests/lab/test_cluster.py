"""Sweeps on an executor, and on a real Dask scheduler with two workers."""

import contextlib
import importlib.util
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pytest

from cachemesh import lab
from cachemesh.lab import provenance
from cachemesh.scenario import InputError
from support import CACHEMESH, ROOT, cachemesh, missing, read_csv, wait_for

SCENARIO = """
optimum = true
topology = { source = "net/links.csv" }
defaults = { capacity = 300, price = 0.5 }
workload = { trace = "../trace.csv", size = 100, origins = ["o"], pace = "sequential" }
[strategies.own]
kind = "PLUG_IN"
"""
# While the file HOLD exists, a run says which worker has it, and waits.
PLUG_IN = """
import os, time
from tools.base import Lce

class Own(Lce):
    def start(self):
        if os.path.exists("HOLD"):
            open(f"HOLD-{os.getppid()}", "w").close()
        for _ in range(3000):
            if os.path.exists("HOLD"):
                time.sleep(0.02)
"""
OPTIONS = {"on": "sim", "plot": ()}


@pytest.fixture
def path(tmp_path):
    """Its inputs are below its folder, above it, and at an absolute path."""
    inputs = tmp_path / "inputs"
    (inputs / "in" / "net").mkdir(parents=True)
    (inputs / "in" / "net" / "links.csv").write_text("a,b,cost\no,m,2\nm,a,1\n")
    (inputs / "trace.csv").write_text("name\n" + "".join(f"x{i * i % 11}\n" for i in range(60)))
    (inputs / "tools").mkdir()
    (inputs / "tools" / "base.py").write_text("from cachemesh.node.strategies.lce import Lce")
    (inputs / "own.py").write_text(PLUG_IN.replace("HOLD", str(tmp_path / "hold")))
    (inputs / "in" / "s.toml").write_text(SCENARIO.replace("PLUG_IN", str(inputs / "own.py")))
    return inputs / "in" / "s.toml"


def tables(folder):
    runs = [row | {"startup_s": ""} for row in read_csv(folder / "runs.csv")]
    return runs, [row for row in read_csv(folder / "summary.csv") if row["metric"] != "startup_s"]


class Elsewhere(Executor):
    """It works while the inputs are out of sight, and loses its first job."""

    def __init__(self, inputs):
        self.inputs, self.jobs = inputs, 0

    def submit(self, function, *arguments):
        future, self.jobs = Future(), self.jobs + 1
        if self.jobs == 1:
            future.set_exception(ConnectionError("the worker has gone"))
            return future
        hidden = self.inputs.rename(self.inputs.with_name("hidden"))
        future.set_result(function(*arguments))
        hidden.rename(self.inputs)
        return future


@pytest.mark.slow
def test_an_executor_needs_none_of_our_files_and_may_lose_a_job(path, tmp_path):
    here, there, executor = tmp_path / "here", tmp_path / "there", Elsewhere(path.parents[1])
    lab.sweep(path, seeds=1, out=here, workers=1, **OPTIONS)
    for _ in range(2):  # the second finds nothing to do
        assert not lab.sweep(path, seeds=1, out=there, executor=executor, **OPTIONS).failed
    assert tables(there) == tables(here) and executor.jobs == 3
    for name in ("scenario.json", "requests.csv"):
        (ours,), (theirs,) = here.rglob(name), there.rglob(name)
        assert ours.read_text().replace(str(here), str(there)) == theirs.read_text()


def test_a_worker_of_another_version_is_refused(path, tmp_path):
    class Newer(ThreadPoolExecutor):
        def submit(self, function, release, *arguments):
            return super().submit(function, "9.0", *arguments)

    with Newer() as executor, pytest.raises(InputError, match=r"has cachemesh .* this is 9.0"):
        lab.sweep(path, out=tmp_path / "out", executor=executor, **OPTIONS)
    assert not list(tmp_path.rglob("summary.json"))


def test_runs_fail_by_name_if_the_executor_takes_no_more(path, tmp_path):
    (executor := ThreadPoolExecutor()).shutdown()
    done = lab.sweep(path, seeds=2, out=tmp_path / "out", executor=executor, **OPTIONS)
    assert ["no worker finished it" in run.error for run in done.failed] == [True, True]


def test_without_dask_it_says_what_to_install(path, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"--cluster: it needs Dask: .*cachemesh\[cluster\]"):
        lab.sweep(path, out=tmp_path / "out", executor="127.0.0.1:1", **OPTIONS)


class Dask:
    """A scheduler and its workers, as processes on loopback."""

    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        listing = folder / "scheduler.json"
        self.scheduler, _ = self._start("scheduler", "--port", "0", "--scheduler-file", listing)
        wait_for(lambda: listing.exists() and listing.read_text().endswith("}"), "the scheduler")
        self.address = json.loads(listing.read_text())["address"]

    def worker(self, *before, **environment):
        """Return its process, once it has joined."""
        options = "--nthreads", "1", "--no-nanny", "--local-directory", self._folder
        process, log = self._start("worker", self.address, *options, before=before, **environment)
        wait_for(lambda: "Registered to" in log.read_text(), "a worker")
        return process

    def _start(self, role, *options, before=(), **environment):
        log = self._folder / f"{role}-{len(list(self._folder.iterdir()))}.log"
        command = [*before, sys.executable, "-Pm", f"distributed.cli.dask_{role}", *options]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"TMPDIR": str(self._folder)} | environment
        with log.open("w") as file:
            process = subprocess.Popen(command, stderr=file, cwd=self._folder, env=environment)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process, log


def needs_dask():
    if not importlib.util.find_spec("distributed"):
        missing("the cluster extra is not installed")


@pytest.fixture
def dask(tmp_path):
    needs_dask()
    (tmp_path / "dask").mkdir()
    with contextlib.ExitStack() as stack:
        yield Dask(tmp_path / "dask", stack)


@pytest.mark.slow
def test_two_dask_workers_give_the_local_tables_though_one_is_killed(dask, path, tmp_path):
    # A large input takes another way to the workers.
    with (path.parents[1] / "own.py").open("a") as file:
        file.write("#" * 2**21)
    # Where we may, the workers see an empty folder in place of the inputs.
    blind = ["unshare", "-m", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', path.parents[1]]
    if not shutil.which("unshare") or subprocess.run([*blind, "true"]).returncode:
        blind = []
    workers = [dask.worker(*blind) for _ in range(2)]
    here, there, vary = tmp_path / "here", tmp_path / "there", {"defaults.capacity": [100, 300]}
    lab.sweep(path, vary, seeds=2, out=here, workers=1, **OPTIONS)
    lab.sweep(path, vary, seeds=1, out=there, workers=1, **OPTIONS)
    (tmp_path / "hold").touch()
    options = f"--on sim --seeds 2 --vary defaults.capacity=100,300 --cluster {dask.address}"
    command = [*CACHEMESH, "sweep", path, *options.split(), "--out", there]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as driver:
        try:
            busy = wait_for(lambda: [w for w in workers if (tmp_path / f"hold-{w.pid}").exists()])
            busy[0].kill()
            (tmp_path / "hold").unlink()
            said = driver.communicate(timeout=240)[1]
        finally:
            driver.kill()
    assert driver.returncode == 0 and "runs: 4 to do" in said, said
    assert tables(there) == tables(here)


@pytest.mark.slow
def test_a_sweep_ends_if_its_scheduler_dies(dask, path, tmp_path):
    import distributed  # noqa: F401  (it loads its defaults, which the setting below must not undo)
    from dask import config

    progress = lab.Progress()
    progress.starting = lambda *_: dask.scheduler.kill()
    brief = config.set({"distributed.comm.timeouts.connect": "5s"})
    with brief, pytest.raises(lab.RunError, match="scheduler has gone"):
        lab.sweep(path, out=tmp_path / "out", executor=dask.address, progress=progress, **OPTIONS)


@pytest.mark.slow
def test_a_dask_worker_with_other_source_is_refused(dask, path, tmp_path):
    other = tmp_path / "other" / "cachemesh"
    for folder in provenance.FOLDERS:
        shutil.copytree(ROOT / folder, other / folder)
    (other / "__init__.py").touch()
    with (other / "node" / "strategies" / "lce.py").open("a") as file:
        file.write("# changed\n")
    dask.worker(PYTHONPATH=str(other.parent))
    done = cachemesh("sweep", path, "--on", "sim", "--cluster", dask.address, cwd=tmp_path)
    assert done.returncode == 2 and "install the same version" in done.stderr, done.stderr
    (other / "lab" / "sweeps" / "packing.py").unlink()  # as in the first release
    dask.worker(PYTHONPATH=str(other.parent))
    with pytest.raises(InputError, match="install the same version"):
        lab.sweep(path, out=tmp_path / "out", executor=dask.address, **OPTIONS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("address", "problem"),
    [("", "not an address"), ("127.0.0.1:x", "not an address"), ("tls://127.0.0.1:1", "TLS needs")],
)
def test_an_address_that_cannot_work_is_refused(address, problem, path, tmp_path):
    needs_dask()
    with pytest.raises(InputError, match=problem):
        lab.sweep(path, out=tmp_path / "out", executor=address, **OPTIONS)
