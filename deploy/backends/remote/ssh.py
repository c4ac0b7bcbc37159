"""`ssh`: the machines of `[hosts]`, whose agents are started by logging in."""

import math
import shutil

from ....scenario.config.errors import InputError
from ....scenario.hosts import HostsTable, MachineTable
from ...plan import Plan
from .assignment import place
from .machine import RUN_BOOTSTRAP, Launcher
from .network import RemoteNetwork, hosts_of

_OPTIONS = ("BatchMode=yes", "ConnectTimeout=10", "RemoteCommand=none")
_ALIVE = 5  # seconds between ssh's own signs of life


class SshNetwork(RemoteNetwork):
    name = "ssh"

    @classmethod
    def lacks(cls) -> list[str]:
        return [] if shutil.which("ssh") else ["the OpenSSH client: apt install openssh-client"]

    @classmethod
    def check(cls, plan: Plan) -> None:
        hosts, scenario = cls.hosts(plan), plan.scenario
        place(plan, hosts)
        if hosts.ssh_config and not (path := scenario.file(hosts.ssh_config)).is_file():
            raise InputError(f"{path} is not a file", "hosts.ssh_config", scenario.path)
        super().check(plan)

    @classmethod
    def hosts(cls, plan: Plan) -> HostsTable:
        if not (hosts := hosts_of(plan)).machines:
            problem = 'name the machines for --on ssh, such as machines = ["lab1", "me@lab2"]'
            raise InputError(problem, "hosts", plan.scenario.path)
        return hosts

    def launcher(self, machine: MachineTable) -> Launcher:
        hosts = hosts_of(self.plan)
        config = ["-F", str(self.plan.scenario.file(hosts.ssh_config))] if hosts.ssh_config else []
        line = f"{machine.python or hosts.python} {RUN_BOOTSTRAP}"
        return Launcher(["ssh", "-T", *config, *ssh_options(hosts.lease), "--", machine.ssh, line])


def ssh_options(lease: float) -> list[str]:
    """By default ssh would give up after three signs of life, however long the lease is."""
    alive = f"ServerAliveInterval={_ALIVE}", f"ServerAliveCountMax={math.ceil(lease / _ALIVE) + 1}"
    return [f"-o{option}" for option in (*_OPTIONS, *alive)]
