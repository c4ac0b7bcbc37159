"""The process that owns a run's Mininet. `sandbox.py` starts it and gives it orders.

It is the first process of a PID namespace, so the kernel ends every host's shell, the relay and
whatever was started at the prompt as soon as it ends.
"""

import os
import queue
import signal
import sys
import threading
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle
from pathlib import Path
from typing import Any

from mininet.cli import CLI
from mininet.log import output, setLogLevel
from mininet.net import Mininet

from ..scenario.topology.topology import Topology
from .kernel import network_of
from .parts import SetupError, shared_relay
from .topos import TopologyTopo

_SENT = {"interface_bytes": 8, "interface_packets": 9, "interface_drops": 11}  # in /proc/net/dev


def quiet_mininet(topo: Any) -> Mininet:
    """A Mininet that does not raise the whole machine's sysctls, which it would never restore."""
    Mininet.inited = True
    return Mininet(topo, controller=None)  # pyright: ignore[reportArgumentType]


class Builder:
    def build(
        self, topology: Topology, seed: int, dilation: float
    ) -> tuple[dict[str, int], dict[Any, str]]:
        """Return a process of each node's host, and the addresses of the links' ends."""
        self._topo = TopologyTopo(topology, seed, dilation)
        self._net = quiet_mininet(self._topo)
        self._net.start()
        self._nodes = {host: node for node, host in self._topo.host_of.items()}
        self._links: list[Any] = list(self._net.links)
        self._relayed = any("relay" in link.shapers for link in self._links)
        if self._relayed:
            shared_relay().counters()  # it answers once it has taken on every link
            threading.Thread(target=_watch_relay, daemon=True).start()
        self._describe()
        hosts: list[Any] = self._net.hosts
        return {self._nodes[host.name]: host.pid for host in hosts}, self._topo.address_of

    def counters(self) -> dict[tuple[str, str], dict[str, float]]:
        """What each node's interface to each other has sent, and what the relay made of it."""
        relayed = shared_relay().counters() if self._relayed else {}
        sent: dict[str, dict[str, float]] = {}
        for host in self._net.hosts:
            for row in Path(f"/proc/{host.pid}/net/dev").read_text().splitlines()[2:]:
                name, _, numbers = row.partition(":")
                cells = numbers.split()
                sent[name.strip()] = {key: int(cells[column]) for key, column in _SENT.items()}
        found = {}
        for link in self._links:
            for near, far in link.directions:
                pair = self._nodes[near.node.name], self._nodes[far.node.name]
                found[pair] = sent[near.name] | relayed.get(near.name, {})
        return found

    def prompt(self, streams: list[int]) -> None:
        own = [os.dup(number) for number in range(3)]
        _become_standard(streams)
        try:
            for host, node in self._nodes.items():
                if host != node:
                    output(f"{host} is {node}\n")
            CLI(self._net)
        finally:
            _become_standard(own)

    def _describe(self) -> None:
        with network_of(self._net.hosts[0].pid):
            control = Path("/proc/sys/net/ipv4/tcp_congestion_control").read_text().strip()
        print(f"TCP congestion control: {control}")
        for host in self._net.hosts:
            print(f"host {host.name} {host.IP()}: node {self._nodes[host.name]!r}")
        for link in self._links:
            ends = " ".join(f"{end} {end.ip}" for end in (link.intf1, link.intf2))
            print(f"link {ends}: {', '.join(link.shapers) or 'nothing to shape'}")


def _become_standard(streams: list[int]) -> None:
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)


def _watch_relay() -> None:
    print(f"the relay ended with status {shared_relay().process.wait()}", file=sys.stderr)
    os._exit(1)


def _listen(control: Connection, orders: queue.Queue[tuple[Any, ...]]) -> None:
    """On a thread of its own, to hear the driver even during a build or at the prompt."""
    try:
        while True:
            match order := control.recv():
                case ("interrupt",):
                    os.kill(os.getpid(), signal.SIGINT)
                case ("prompt",):
                    orders.put((*order, [recv_handle(control) for _ in range(3)]))
                case _:
                    orders.put(order)
    finally:
        os._exit(0)


def main() -> None:
    setLogLevel("output")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
    control, builder = Connection(int(sys.argv[1])), Builder()
    os.set_inheritable(control.fileno(), False)
    orders: queue.Queue[tuple[Any, ...]] = queue.Queue()
    threading.Thread(target=_listen, args=(control, orders), daemon=True).start()
    while True:
        try:
            name, *arguments = orders.get()
            control.send(getattr(builder, name)(*arguments))
        except KeyboardInterrupt:
            continue  # it was meant for a prompt that has just closed
        except SetupError as error:
            sys.exit(str(error))


if __name__ == "__main__":
    main()
