"""A few nodes in memory, for a unit test that sends requests and looks at what they did."""

import itertools
from collections.abc import Coroutine, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...deploy.backends.sim.network import Wire, blame_plug_in
from ...deploy.measurement import Measurement, Outcome
from ...deploy.plan import make_plan
from ...node.config import CONTROLLER
from ...node.core.node import Node
from ...protocol.messages import Data, Interest, Message
from ...protocol.names import full_name, node_prefix, prefix_of
from ...scenario.config.errors import InputError, unknown
from ...scenario.faults import Action, Fault
from ...scenario.loading import from_document
from ...scenario.workload.workload import Request
from .choices import LABEL, Choice, strategy_table, warn_of_hooks
from .watched import Watched

_STEP = 10.0  # seconds. One long wait could have as many events as an endless loop


class Sent(NamedTuple):
    """A message that crossed a link."""

    time: float  # of its arrival
    sender: str
    receiver: str
    message: Any

    @property
    def note(self) -> bytes:
        """Of an interest, or of the first segment of data."""
        match self.message:
            case Interest(note=note):
                return note
            case Data(head=head) if head is not None:
                return head.note
        return b""


class Response(NamedTuple):
    """How a request ended. The fields are those of `requests.csv`."""

    status: str
    served_by: str
    hops: int
    latency_ms: float
    reason: str
    trace: tuple[str, ...]  # what `cachemesh get --trace` would print


class Mesh:
    """Each call returns once the network is quiescent. Time is simulated, and starts at 0.

    A link is `(a, b)`, `(a, b, cost)` or a scenario's table. The origin is the first node named,
    and has an object of `size` bytes for any name. `tables` are a scenario's other keys.
    """

    def __init__(
        self,
        strategy: Choice,
        links: Iterable[Sequence[Any] | Mapping[str, Any]],
        options: Mapping[str, Any] | None = None,
        *,
        origins: Sequence[str] = (),
        capacity: int | str = 10_000,
        size: int = 1000,
        sizes: Mapping[str, int] | None = None,
        **tables: Any,
    ) -> None:
        __tracebackhide__ = True  # for pytest
        if not (listed := list(map(_link, links))):
            raise InputError("give at least one", "links")
        for key in tables.keys() & {"topology", "strategies", "workload", "faults"}:
            raise InputError("a mesh takes this from its own arguments and methods", key)
        self._origins = list(origins) or [listed[0].get("a", "")]
        self._size, self._sizes = size, dict(sizes or {})
        objects = {name: {"size": own} for name, own in self._sizes.items()}
        nodes = dict(tables.get("nodes", {}))
        for origin in self._origins:
            served = {"prefix": node_prefix(origin), "size": size, "objects": objects}
            nodes[origin] = {**nodes.get(origin, {}), "origins": [served]}
        document = tables | {
            "topology": {"links": listed, "delay": "1ms"},
            "defaults": {"capacity": capacity, **tables.get("defaults", {})},
            "nodes": nodes,
            "strategies": {LABEL: strategy_table(strategy, options)},
        }
        plan = make_plan(from_document(document, Path("Mesh")), LABEL)
        warn_of_hooks(plan)
        self._network = Watched(plan)
        self._network.on_arrival = self._record
        self._sent: list[Sent] = []
        self._numbers = itertools.count()
        self._epoch = 0.0
        self._run(self._network.start())
        self._epoch = self._network.now()
        self._run(self._network.set_clock(0.0, running=True))

    # Acting

    def request(self, node: str, name: str, service_class: int = 1) -> Response:
        """A client of `node` asks for an object. `x` is short for `/ORIGIN/x`."""
        __tracebackhide__ = True
        return self.request_together((node, name, service_class))[0]

    def request_together(self, *requests: tuple[Any, ...]) -> list[Response]:
        """Each has the arguments of `request`. All are sent at the same instant."""
        __tracebackhide__ = True
        network, ended = self._network, {}

        def done(outcome: Outcome) -> None:
            ended[outcome.request.number] = outcome

        asked = [self._request(*request) for request in requests]
        downloads = [Measurement(r, r.name, network.now(), network.now, done) for r in asked]
        for request, download in zip(asked, downloads, strict=True):
            fields = {"trace": True, "service_class": request.service_class}
            network.consumer(request.node).fetch(download, request.name, **fields)
        self._run(network.run_until(lambda: len(ended) == len(asked)))
        self._run(network.settle())
        return [
            Response(
                (outcome := ended[request.number]).status,
                outcome.served_by,
                outcome.hops,
                round(1000 * outcome.latency, 6),
                outcome.reason,
                download.head.trace if download.head else (),
            )
            for request, download in zip(asked, downloads, strict=True)
        ]

    def wait(self, seconds: float) -> None:
        """Let time pass, and timers ring."""
        __tracebackhide__ = True
        network = self._network
        end = network.now() + seconds
        while network.now() < end:
            rung: list[bool] = []
            network.call_at(min(end, network.now() + _STEP), rung.append, True)
            self._run(network.run_until(lambda rung=rung: bool(rung)))
        self._run(network.settle())

    def fault(self, action: Action, *nodes: str) -> None:
        """`kill`, `restart`, `pause` or `resume` a node; `cut` or `heal` the link between two."""
        __tracebackhide__ = True
        network, fault = self._network, Fault(self.time, action, nodes)
        counts = dict.fromkeys(("kill", "restart", "pause", "resume"), 1) | {"cut": 2, "heal": 2}
        if action not in counts:
            raise unknown("fault", action, counts)
        if len(nodes) != counts[action]:
            raise InputError(f"name {counts[action]} of the nodes, not {len(nodes)}", action)
        first, *others = map(self.node, nodes)
        if others and others[0].name not in first.links:
            raise InputError("no link joins {!r} and {!r}".format(*nodes), action)
        if objection := network.health.objection(fault):
            raise InputError(objection, action)

        async def happen() -> None:
            network.inject(fault, lambda: None)
            await network.settle()

        self._run(happen())

    # Looking

    @property
    def time(self) -> float:
        return self._network.now() - self._epoch

    def node(self, name: str) -> Node:
        """As its strategy sees it. `node.strategy` is that strategy."""
        if name not in self._network.hosts:
            raise unknown("node", name, self._network.hosts)
        return self._network.hosts[name].node

    def holders(self, name: str) -> set[str]:
        """The nodes that have a copy in their cache. An origin needs none."""
        return {node.name for node in self._living() if self._full(name) in node.store.copies}

    def held(self, node: str) -> set[str]:
        """The objects in a node's cache. Those of the first origin have their short names."""
        copies = () if node in self._network.health.dead else self.node(node).store.copies
        return {name.removeprefix(self._full("")) for name in copies}

    def counter(self, key: str) -> float:
        """The sum over the nodes, each since it last started."""
        return sum(host.node.counters.get(key, 0) for host in self._network.hosts.values())

    def messages(self, kind: str | type | None = None) -> list[Sent]:
        """Those of one class, or all but adverts and keep-alives, in the order of their arrival."""
        if kind is None:
            return list(self._sent)
        # By name, since each node has its own copy of a plug-in's classes.
        name = kind if isinstance(kind, str) else kind.__name__
        nodes = (host.node for host in self._network.hosts.values())
        known = {k.__name__ for n in nodes for k in n.link_messages if k.traffic != "background"}
        if name not in known:  # or a slip of the pen would pass for "none was sent"
            raise unknown("class of message", name, known)
        return [sent for sent in self._sent if type(sent.message).__name__ == name]

    def forget_messages(self) -> None:
        self._sent.clear()

    def _living(self) -> list[Node]:
        return [host.node for host in self._network.hosts.values() if not host.dead]

    def _full(self, name: str) -> str:
        return name if name.startswith("/") else full_name(self._origins[0], name)

    def _request(self, node: str, name: str, service_class: int = 1) -> Request:
        if not self._network.health.live(self.node(node).name) or node == CONTROLLER:
            raise InputError(f"{node!r} is down, or serves no clients")
        full = self._full(name)
        size = self._sizes.get(full[len(prefix_of(full)) + 2 :], self._size)
        return Request(next(self._numbers), self.time, node, full, size, service_class)

    def _record(self, wire: Wire, message: Message) -> None:
        if message.traffic != "background":
            ends = wire.sender.node.name, wire.receiver.node.name
            self._sent.append(Sent(self.time, *ends, message))

    def _run(self, work: Coroutine[Any, Any, None]) -> None:
        """`sim` awaits only `sleep(0)`, so this needs no event loop, and works inside one."""
        __tracebackhide__ = True
        try:
            while True:
                work.send(None)
        except StopIteration:
            return
        except Exception as error:
            blame_plug_in(error)
            raise


def _link(link: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(link, Mapping):
        return dict(link)
    if isinstance(link, str) or len(link) not in (2, 3):
        raise InputError(f"a link is (a, b), (a, b, cost) or a dictionary, not {link!r}", "links")
    return dict(zip(("a", "b", "cost"), link, strict=False))
