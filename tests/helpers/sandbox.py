"""Namespaces in which tests run podman, sshd and Slurm, so that the machine is untouched."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from cachemesh.lab import Results
from support import CACHEMESH, alive, children, missing, wait_for


class Sandbox:
    """Has its own network, processes and `/run`. All of it ends when the tests do."""

    def __init__(self, holder, environment):
        (init,) = wait_for(lambda: children(holder.pid))
        self.init = init
        self.root = Path(f"/proc/{init}/root")
        self.environment = os.environ | environment
        self.settings = []  # arguments that point a scenario at what runs here

    def start(self, *command, **options):
        """The process is `nsenter`, and the command is its only child."""
        enter = ["nsenter", f"--target={self.init}", "--net", "--mount", "--pid"]
        enter += ["env", f"--chdir={options.pop('cwd', '/')}"]
        return subprocess.Popen(
            [*enter, *map(str, command)],
            env=self.environment | options.pop("env", {}),
            stdin=subprocess.DEVNULL,
            text=True,
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options,
        )

    def run(self, *command, **options):
        with self.start(*command, **options) as process:
            try:
                output, errors = process.communicate(timeout=300)
            finally:
                process.kill()
        return subprocess.CompletedProcess(command, process.returncode, output, errors)

    def shell(self, script):
        done = self.run("bash", "-euc", script)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def cachemesh(self, *arguments, **options):
        return self.run(*CACHEMESH, *arguments, **options)

    def measure(self, scenario, out, *arguments, **options):
        """The results of a run, which must succeed."""
        done = self.cachemesh("run", scenario, "--out", out, *self.settings, *arguments, **options)
        assert done.returncode == 0, done.stderr
        return Results(out)

    def assert_nothing_is_left(self):
        with contextlib.suppress(AssertionError):
            wait_for(lambda: not self.leftovers())
        assert self.leftovers() == []

    def leftovers(self):
        return list(self.processes().values())

    def daemons(self):
        """A fork server's daemons have its command line, and are its children."""
        found = self.processes()
        ours = [
            p for p, line in found.items() if re.match(r"\S*python\S* -P -m cachemesh.node", line)
        ]
        forked = {child for pid in ours for child in children(pid)}
        return [pid for pid in ours if pid in forked or "fork_server" not in found[pid]]

    def write(self, path, text):
        (self.root / path.lstrip("/")).write_text(text)

    def processes(self):
        """The command line of each, by its id outside the sandbox."""
        found, ours = {}, os.readlink(f"/proc/{self.init}/ns/pid")
        for path in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                if os.readlink(path / "ns/pid") == ours and int(path.name) != self.init:
                    for pid in filter(alive, _family(int(path.name))):
                        found[pid] = Path(f"/proc/{pid}/cmdline").read_text().replace("\0", " ")
        return found


def _family(pid):
    """With its descendants, which in a container are in a namespace of their own."""
    return [pid, *(member for child in children(pid) for member in _family(child))]


@contextlib.contextmanager
def sandbox(programs, environment):
    """`programs` names the Debian package of each one that is needed."""
    if sys.platform != "linux" or os.geteuid() != 0:
        missing("namespaces need root on Linux")
    if absent := {
        p for program, p in ({"ip": "iproute2"} | programs).items() if not shutil.which(program)
    }:
        missing(f"install {' '.join(sorted(absent))}")
    unshare = ["unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]
    setup = "mount -t tmpfs -o mode=755 run /run && ip link set lo up && echo ready && read"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*unshare, "bash", "-c", setup], **pipes) as holder:
        if not holder.stdout.readline():
            missing("this machine does not allow new namespaces")
        yield Sandbox(holder, environment)
