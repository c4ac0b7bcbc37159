"""Faults on `sim`, with what a daemon does about them: keep-alives, and dialling again."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ....node.core.link import Link
from ....scenario.faults import Fault

if TYPE_CHECKING:
    from .network import Host, SimNetwork

_REDIAL = 0.02  # a daemon's first pause before it dials again


class SimFaults:
    """Keep-alives begin with the first fault, since before it they could find nothing."""

    def __init__(self, network: SimNetwork) -> None:
        self._network = network
        self._injected = False
        self._dials = set(network.plan.links)

    def inject(self, fault: Fault) -> None:
        network, name = self._network, fault.nodes[0]
        if fault.action == "restart" and name not in network.health.dead:
            self.inject(fault._replace(action="kill"))
        network.health.apply(fault)
        host = network.hosts[name]
        match fault.action:
            case "kill":
                network.archive.killed(name, host.node.commands.counters())
                network.end(host)
            case "restart":
                self._catch_up(network.boot(name), returned=True)
            case "pause":
                host.running = False
            case "resume":
                deferred, host.deferred, host.running = host.deferred, [], True
                for action, arguments in deferred:
                    action(*arguments)
                self._catch_up(host, returned=True)
            case "cut" | "heal":
                for end in filter(network.health.live, fault.nodes):
                    self._catch_up(network.hosts[end])
        self._injected = True
        for host in self._running():
            host.node.tick(network.now())
            host.node.keepalives.start()
            network.flush(host)

    def unnoticed(self) -> list[Link]:
        """The links that carry nothing, though a running node takes them to be up."""
        carries = self._network.health.carries
        return [
            link
            for host in (self._running() if self._injected else ())
            for link in host.node.links.values()
            if link.face is not None and not carries(host.node.name, link.name)
        ]

    def check_links(self) -> None:
        """What the driver's `ping` does on sockets."""
        for host in self._running():
            host.node.tick(self._network.now())
            host.node.keepalives.ping()
            self._network.flush(host)

    def checking(self) -> bool:
        return any(link.missed for link in self.unnoticed())

    def redial(self, host: Host, returned: bool = False) -> None:
        network, own = self._network, host.node.name
        for name, link in host.node.links.items():
            if link.face is None and network.health.carries(own, name):
                # A connection and its hello take three round trips. A node that comes back finds
                # the first half done by a neighbour that dials it, and had missed it.
                missed = network.hosts[name].node.links[own].face is None
                trips = 3 if returned and missed and (name, own) in self._dials else 6
                network.later(_REDIAL + trips * link.config.delay, self._connect, own, name)

    def _connect(self, a: str, b: str) -> None:
        hosts = self._network.hosts
        near, far = hosts[a].node.links[b], hosts[b].node.links[a]
        if hosts[a].running and hosts[b].running and not (near.face or near.cut or far.cut):
            self._network.join(hosts[a], hosts[b])

    def _catch_up(self, host: Host, returned: bool = False) -> None:
        """Tell a node the time, and which of its links are cut."""
        network, node = self._network, host.node
        node.tick(network.now())
        if (clock := network.clock()) is not None:
            node.set_clock(*clock)
        for name in node.links:
            node.set_link(name, frozenset((node.name, name)) not in network.health.cut)
        network.flush(host)
        self.redial(host, returned)

    def _running(self) -> list[Host]:
        return [host for host in self._network.hosts.values() if host.running]
