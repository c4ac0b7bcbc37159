"""A config file for each node and a systemd unit, for the machines of `[hosts]`."""

import shlex

from msgspec.structs import replace

from ...node.config import CONTROLLER
from ...protocol.addresses import join_address
from ...scenario.hosts import HostsTable, MachineTable
from ..backends.remote.assignment import place, unshaped
from ..bundle.sources import portable
from ..plan import Plan
from .common import KEY, Export, Options, beside, daemon, host_names, way_in
from .configs import config_file

UNIT = "cachemesh@.service"

_HERE = HostsTable(machines=[MachineTable(ssh="localhost", address="127.0.0.1")], emulate=True)


def make(plan: Plan, options: Options) -> Export:
    given, names = plan.scenario.table.hosts, host_names(plan)
    hosts = given if given and given.machines else _HERE
    addresses, listening, files = {}, {}, {}
    steps = ["install this folder on each machine, as docs/lab-machines.md shows"]
    for machine, nodes in place(plan, hosts):
        host = machine.address or machine.ssh.rpartition("@")[2]
        # Its address may be a NAT's, or a name that means loopback on the machine itself.
        own = host if hosts is _HERE else "::" if ":" in host else "0.0.0.0"
        for name, port in options.ports(nodes, machine.port).items():
            addresses[name], listening[name] = join_address(host, port), join_address(own, port)
            if variables := _environment(name, machine.python or hosts.python):
                files[f"nodes/{names[name]}.env"] = variables
        units = " ".join(f"cachemesh@{names[name]}" for name in nodes)
        steps.append(f"on {machine.ssh}: systemctl enable --now {units}")
    configs, plugins = portable(plan, addresses, hosts.emulate)
    files |= {f"nodes/{name}": content for name, content in plugins.items()}
    for config in configs:
        standing = replace(
            config, listen=listening[config.name], key_file=f"../{KEY}", driven=False
        )
        files[f"nodes/{names[config.name]}.toml"] = config_file(standing)
    warnings = unshaped(plan, hosts)
    files |= daemon(plan) | way_in(plan, addresses, options.key, warnings) | {UNIT: beside(UNIT)}
    if hosts is _HERE:
        warnings = ["the scenario has no hosts.machines, so all nodes are on 127.0.0.1"]
    return Export(files, steps, warnings)


def _environment(name: str, python: str) -> bytes:
    """Where a node differs from the unit's own `Environment`."""
    role = "ROLE=controller\n" if name == CONTROLLER else ""
    return (role + ("" if python == _HERE.python else f"PYTHON={shlex.quote(python)}\n")).encode()
