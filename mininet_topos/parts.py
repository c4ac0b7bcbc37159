"""The host and the link that our topologies are made of."""

import functools
import os
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mininet.link import Intf, Link
from mininet.node import Host, Node

from .kernel import Shape, divide, network_of, open_tap, tc_commands
from .relay import Relay

# Each belongs to the host's own namespace.
_SYSCTLS = {
    "ipv4/ip_forward": 1,
    "ipv4/conf/all/rp_filter": 0,  # the way back may differ where costs tie
    "ipv4/conf/default/rp_filter": 0,
    "ipv4/tcp_slow_start_after_idle": 0,  # or latency would depend on the pause between requests
    "ipv6/conf/default/disable_ipv6": 1,  # its solicitations would count as traffic
}

shared_relay = functools.cache(Relay)


class SetupError(Exception):
    """The kernel refused part of a host or a link."""


def _apply(node: Node, tool: str, lines: Sequence[str]) -> None:
    """Mininet's own helpers only log a failure, which would leave a link unshaped."""
    if isinstance(node, RoutedHost) and node.steps is not None:
        node.steps[tool] += lines
    elif lines:
        assert node.pid is not None
        with network_of(node.pid):
            command, text = [tool, "-batch", "-"], "\n".join(lines)
            done = subprocess.run(command, input=text, capture_output=True, text=True)
        if done.returncode:
            raise SetupError(f"{tool} failed on {node.name}: {' '.join(done.stderr.split())}")


class RoutedHost(Host):
    """A host with an address of its own, apart from its links', that forwards for the others.

    Its links leave their commands in `steps`, since a process for each would slow the start.
    """

    def __init__(self, name: str, **params: Any) -> None:
        super().__init__(name, **params)
        self.steps: dict[str, list[str]] | None = {"ip": [], "tc": []}  # until it is configured
        self._own = Intf("lo:0", up=None)
        self._own.node = self
        assert self.pid is not None
        with network_of(self.pid):
            for key, value in _SYSCTLS.items():
                if (path := Path("/proc/sys/net", key)).exists():
                    path.write_text(str(value))

    def defaultIntf(self) -> Intf:
        return self._own

    def config(self, *args: Any, routes: Sequence[str] = (), **params: Any) -> dict[str, Any]:
        """`routes` are arguments for `ip route add`."""
        result = super().config(*args, **params)
        steps, self.steps = self.steps or {}, None
        for tool, lines in steps.items():
            _apply(self, tool, lines)
        _apply(self, "ip", [f"route add {route}" for route in routes])
        return result


class ShapedLink(Link):
    """A veth pair where the kernel can apply the whole shape, else two taps and the relay."""

    def __init__(
        self,
        node1: Node,
        node2: Node,
        *,
        shape: Shape,
        seeds: tuple[int, int],
        addresses: tuple[str, str],
        **params: Any,
    ) -> None:
        self.by_kernel, self.by_relay = divide(shape)
        self._seeds = seeds
        macs = params.pop("addr1"), params.pop("addr2")
        super().__init__(node1, node2, up=None, **params)
        for (end, _), address, mac in zip(self.directions, addresses, macs, strict=True):
            end.ip, end.prefixLen, end.mac = address, 31, mac
        for near, far in self.directions:
            steps = [
                f"link set {near} address {near.mac} gso_max_segs {shape.batch} up",
                f"address add {near.ip}/31 dev {near}",
                # The kernel's one ARP table for all namespaces has room for only 1,024 others.
                f"neighbour replace {far.ip} lladdr {far.mac} dev {near} nud permanent",
            ]
            _apply(near.node, "ip", steps)
            _apply(near.node, "tc", tc_commands(near.name, self.by_kernel))

    def makeIntfPair(  # pyright: ignore[reportIncompatibleMethodOverride]
        self, name1: str, name2: str, mac1: str, mac2: str, node1: Any, node2: Any, **params: Any
    ) -> None:
        if self.by_relay == Shape():
            super().makeIntfPair(name1, name2, mac1, mac2, node1, node2, **params)
            return
        one, other = open_tap(node1.pid, name1), open_tap(node2.pid, name2)
        shared_relay().carry(name1, one, other, self.by_relay, self._seeds[0])
        shared_relay().carry(name2, other, one, self.by_relay, self._seeds[1])
        os.close(one)
        os.close(other)

    @property
    def directions(self) -> list[tuple[Any, Any]]:
        """The interface that sends, and the one that receives."""
        return [(self.intf1, self.intf2), (self.intf2, self.intf1)]

    @property
    def shapers(self) -> list[str]:
        kernel = self.by_kernel
        used = {
            "htb": kernel.bandwidth,
            "netem": kernel.delay or kernel.loss,
            "relay": self.by_relay != Shape(),
        }
        return [name for name, is_used in used.items() if is_used]
