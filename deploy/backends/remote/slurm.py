"""`slurm`: the machines of the allocation that we run in, whose agents are started by `srun`."""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys

from msgspec.structs import replace

from ....scenario.hosts import HostsTable, MachineTable
from ....scenario.loading import Scenario
from ...network import RunError
from ...plan import Plan
from .machine import RUN_BOOTSTRAP, Launcher
from .network import RemoteNetwork, hosts_of

_JOB, _MACHINES = "SLURM_JOB_ID", "SLURM_JOB_NODELIST"
_STEP = (
    *("--nodes=1", "--ntasks=1", "--job-name=cachemesh", "--mpi=none", "--export=ALL", "--quiet"),
    "--overlap",  # with the step that the driver may run in
    "--cpu-bind=none",  # or all daemons of a machine would share the processor of one task
    "--unbuffered",  # or output would wait for the end of a line
)
# srun reads options from its environment, where those of the job or of an outer step would narrow
# our step or label its output. It keeps only the variables that say how to reach the cluster.
_OPTION = re.compile(r"SRUN_|SLURM_(?!CONF|CLUSTER|WORKING_CLUSTER|NODE_ALIASES|JWT|SACK)")
_PATIENCE = 60.0


class SlurmNetwork(RemoteNetwork):
    name = "slurm"

    @classmethod
    def lacks(cls) -> list[str]:
        start = "`salloc --nodes=2 --cpus-per-task=4`"
        if not (shutil.which("srun") and shutil.which("scontrol")):
            return [f"Slurm's srun and scontrol: log in to a cluster, and type {start} there"]
        if not (os.environ.get(_JOB) and os.environ.get(_MACHINES)):
            return [f"an allocation: type {start} first, or run it from a script for sbatch"]
        return []

    @classmethod
    def notices(cls, scenario: Scenario) -> list[str]:
        if scenario.table.hosts and scenario.table.hosts.machines:
            return ["hosts.machines and its pinned nodes are not used: Slurm chooses the machines"]
        return []

    @classmethod
    def hosts(cls, plan: Plan) -> HostsTable:
        listed, addresses = os.environ[_MACHINES], {}
        names = _ask("scontrol", "show", "hostnames", listed).split()
        with contextlib.suppress(RunError):  # a cluster may hide this, and its names must then do
            described = _ask("scontrol", "--oneliner", "show", "nodes", listed)
            addresses = dict(re.findall(r"NodeName=(\S+).*? NodeAddr=(\S+)", described))
        machines = [MachineTable(ssh=name, address=addresses.get(name, name)) for name in names]
        return replace(hosts_of(plan), machines=machines)

    def launcher(self, machine: MachineTable) -> Launcher:
        python = hosts_of(self.plan).python
        if "python" not in self.plan.scenario.document.get("hosts", ()):
            # Clusters share their files, and their own python3 is often too old.
            python = f'"$(command -v {shlex.quote(sys.executable)} || echo {python})"'
        step = f"--jobid={os.environ[_JOB]}", f"--nodelist={machine.ssh}", *_STEP
        kept = {name: value for name, value in os.environ.items() if not _OPTION.match(name)}
        # Slurm kills a step once its first process ends, so the shell must outlast the agent.
        return Launcher(
            ["srun", *step, "bash", "-c", f"trap : TERM; {python} {RUN_BOOTSTRAP}"],
            kept | {"PYTHONSAFEPATH": "1"},  # the step starts in the user's folder
        )

    def machine_broke(self, why: str) -> None:
        """The end of a job signals all its processes, and whichever goes first is not the cause."""
        job = os.environ[_JOB]
        with contextlib.suppress(RunError):
            query = "squeue", "--noheader", "--states=all", "--format=%T", f"--jobs={job}"
            if not self._broken.done() and "RUNNING" not in _ask(*query):
                why = f"Slurm's job {job} was cancelled, or ran out of time"
        super().machine_broke(why)


def _ask(*command: str) -> str:
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=_PATIENCE
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RunError(f"{command[0]} failed: {error}") from None
    if done.returncode or not done.stdout.strip():
        raise RunError(f"`{' '.join(command)}` failed: {done.stderr.strip()}")
    return done.stdout
