"""Starts, watches and stops a network of nodes, on one of several back ends."""

import importlib

from ..scenario.config.errors import unknown
from .network import Network, Outcome, RunError
from .plan import Plan, make_plan

__all__ = ["BACKENDS", "Network", "Outcome", "Plan", "RunError", "backend", "make_plan"]

# The module and the class of each, imported only when it is used.
BACKENDS = {
    "local": ("local", "LocalNetwork"),
    "sim": ("sim.network", "SimNetwork"),
    "mininet": ("mininet.network", "MininetNetwork"),
    "containers": ("containers.network", "ContainerNetwork"),
    "ssh": ("remote.ssh", "SshNetwork"),
    "slurm": ("remote.slurm", "SlurmNetwork"),
}


def backend(name: str) -> type[Network]:
    if name not in BACKENDS:
        raise unknown("back end", name, BACKENDS, "--on")
    module, network = BACKENDS[name]
    return getattr(importlib.import_module(f"{__name__}.backends.{module}"), network)
