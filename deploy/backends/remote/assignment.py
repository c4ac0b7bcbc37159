"""Which of a scenario's machines each node runs on."""

from ....node.config import CONTROLLER
from ....scenario.config.errors import InputError
from ....scenario.hosts import HostsTable, MachineTable
from ...plan import Plan


def place(plan: Plan, hosts: HostsTable) -> list[tuple[MachineTable, list[str]]]:
    """Pinned nodes first, then each other one where there are fewest. Idle machines are left out.

    The controller joins the node that it is attached to, last, so every strategy gets the same
    placement and the same ports.
    """
    nodes = plan.scenario.nodes
    shares = [[n for n in nodes if n in machine.nodes] for machine in hosts.tables]
    pinned = {name for share in shares for name in share}
    for name in nodes:
        if name not in pinned:
            min(shares, key=len).append(name)
    if CONTROLLER in plan.configs:
        at = plan.configs[CONTROLLER].neighbours[0].name
        next(share for share in shares if at in share).append(CONTROLLER)
    placed = list(zip(hosts.tables, shares, strict=True))
    for index, (machine, share) in enumerate(placed):
        if (machine.port or 0) + len(share) > 65536:
            problem = f"there are not {len(share)} ports from there on"
            raise InputError(problem, f"hosts.machines[{index}].port", plan.scenario.path)
    return [(machine, share) for machine, share in placed if share]


def unshaped(plan: Plan, hosts: HostsTable) -> list[str]:
    """A warning, if links have settings that the machines' real network stands in for."""
    if hosts.emulate or not any(k.delay or k.bandwidth for k in plan.scenario.topology.links):
        return []
    jitter = any(link.jitter for link in plan.scenario.topology.links)
    return [f"link delay{', jitter' * jitter} and bandwidth are not applied without hosts.emulate"]
