"""Step 1 of a miss: a probe goes up to the first holder, and its reply informs every node."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ....protocol.messages import Info, Steer
from ...core.face import Face
from ...core.node import Node
from ...core.reader import Reader
from ...timers import Timer
from .. import PATIENCE
from .._shared.windows import Windows
from .messages import Offer, Probe, ProbeReply

Way = tuple[str, str | None]  # a name, and the holder to make for if that is not the origin


@dataclass(slots=True)
class _Probe:
    """Concurrent probes for one object share the way up."""

    parent: Face
    expiry: Timer
    children: list[Face] = field(default_factory=list)
    readers: list[Reader] = field(default_factory=list)


class Probing:
    def __init__(self, node: Node, windows: Windows, saving: Callable[[Face, int], float]) -> None:
        """`saving` is what a request saves if so many bytes need not go out on that face."""
        self._node = node
        self._windows = windows
        self._saving = saving
        self.waiting: dict[Way, _Probe] = {}
        self.offers = node.table()  # each is used up by the interest that follows it

    def probe(self, reader: Reader, steer: Steer | None = None) -> None:
        """The reader proceeds once the reply is in."""
        if probe := self._go_up((reader.name, steer.target if steer else None)):
            probe.readers.append(reader)
        else:
            reader.proceed(steer)

    def receive(self, face: Face, message: Probe | ProbeReply) -> None:
        node, name, way = self._node, message.name, (message.name, message.target)
        if isinstance(message, ProbeReply):
            if way in self.waiting and self.waiting[way].parent is face:
                self._end(way, message.offer)
        elif node.is_origin(name):
            node.describe(name, lambda info: self._offer_original(face, way, info))
        elif (copy := node.store.claim(name)) and (window := self._windows.get(name)):
            self._reply(face, way, Offer(copy.size, window, 0.0))
        elif (probe := self._go_up(way)) and probe.parent is not face:
            if face not in probe.children:
                probe.children.append(face)
        else:
            self._reply(face, way, None)

    def reroute(self) -> None:
        """Give up the probes whose way has changed. Their interests go on, and store nothing."""
        for way in list(self.waiting):
            if way in self.waiting and self.waiting[way].parent is not self._next_hop(way):
                self._end(way, None)

    def _next_hop(self, way: Way) -> Face | None:
        return self._node.next_hop(way[1] or self._node.origin_of(way[0]))

    def _go_up(self, way: Way) -> _Probe | None:
        if way not in self.waiting and (parent := self._next_hop(way)):
            self.waiting[way] = _Probe(parent, self._node.clock.watch(PATIENCE, self._expire, way))
            self._node.emit(parent, Probe(*way))
        return self.waiting.get(way)

    def _offer_original(self, child: Face, way: Way, info: Info | None) -> None:
        window = None
        if info is not None and info.shared:
            self._windows.open(way[0], info)
            window = self._windows.get(way[0])
        self._reply(child, way, Offer(info.size, window, 0.0) if info and window else None)

    def _reply(self, child: Face, way: Way, offer: Offer | None) -> None:
        if offer is not None:
            offer = Offer(offer.size, offer.window, offer.saving + self._saving(child, offer.size))
        self._node.emit(child, ProbeReply(way[0], offer, way[1]))

    def _expire(self, way: Way) -> None:
        self._node.counters["strategy_timeouts"] += 1
        self._end(way, None)

    def _end(self, way: Way, offer: Offer | None) -> None:
        probe = self.waiting.pop(way)
        probe.expiry.cancel()
        if offer is not None and self._windows.learn(way[0], offer.window):
            self.offers.put(way, offer)
        for child in probe.children:
            self._reply(child, way, offer)
        for reader in probe.readers:
            reader.proceed(None if way[1] is None else Steer(way[1]))
