"""Algorithm 1: headers go up with the interest, and each node decides as it passes."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

from ....protocol.framing import decode_note, encode
from ....protocol.messages import Head, Info, Steer
from ....scenario.config.errors import InputError
from ...core.face import Face
from ...core.node import Node
from ...core.reader import Reader
from ...core.status import LISTED
from ...core.transfer import Transfer
from ...store.store import Copy
from .._provisioning.demand import given_rates
from .._shared.nearest_holder import NEAREST_MESSAGES, Nearest
from .._shared.on_path import OnPath
from .._shared.windows import Windows
from .expectation import Expectation, Given, Learned
from .gains import Gain
from .messages import Demand, Header, Probe, ProbeReply, Restore
from .one_pass import OnePass
from .options import CrcOptions
from .probing import Probing
from .promises import Promises

if TYPE_CHECKING:
    from ....scenario.loading import Scenario


class Crc(OnPath):
    Options = CrcOptions
    messages = (Probe, ProbeReply, Restore, Demand, *NEAREST_MESSAGES)

    def __init__(self, node: Node, options: CrcOptions) -> None:
        super().__init__(node, options)
        self.windows = Windows(node, options, options.lifetime_error)
        self.gain = Gain(node, options)
        self.promises = Promises(node, self.windows, options)
        self.probing = Probing(node, self.windows, self.gain.saving)
        self.nearest = Nearest(node, self._set_out) if options.nearest else None
        # Another interest may leave, and decide, while a header's own is being looked up.
        self._owed = node.table()
        self.expectation: Expectation
        if options.demand == "learned":
            self.expectation = Learned(node, self.windows, options.memory)
        elif node.config.given is None:
            raise InputError('outside a scenario, demand is "learned" or given', "strategy.demand")
        else:
            self.expectation = Given(node, self.windows, node.config.given)
        self.one_pass = None if options.probe else OnePass(self)

    @classmethod
    def provision(cls, options: CrcOptions, scenario: Scenario) -> dict[str, Any]:
        if options.demand == "learned":
            return {}
        rates = given_rates(options.demand, scenario, options.slot)
        return {node: rates.get(node, {}) for node in scenario.nodes}

    def start(self) -> None:
        self.expectation.routes_changed()

    def interest(self, reader: Reader) -> None:
        name = reader.name
        if not reader.spare:
            self.expectation.seen(name)
        if self.nearest is not None:
            self.nearest.interest(reader)
        if self.one_pass is None and reader.note:
            header = decode_note(reader.note, Header)
            if self.windows.learn(name, header.window):
                self.expectation.take(name, reader.face, header.value)
                if not self.node.store.claim(name) and not self.node.is_origin(name):
                    owed = self._settle(name) + header.value
                    self._owed.put(name, (self.windows.end(name), owed))

    def request(self, reader: Reader) -> None:
        if self.node.under_way(reader.name):
            reader.proceed()
        elif self.nearest is not None:
            self.nearest.request(reader)
        else:
            self._set_out(reader, None)

    def reached(self, reader: Reader) -> None:
        if self.nearest is None:
            super().reached(reader)
        else:
            self.nearest.reached(reader)

    def joined(self, transfer: Transfer, reader: Reader) -> None:
        # The interest stops here, but the nodes above must still hear of the copies below.
        self.restore(reader.name, 0.0)

    def forward(self, transfer: Transfer, reader: Reader) -> None:
        name, target = reader.name, transfer.steer.target if transfer.steer else None
        on_tree = target is None or self.node.next_hop(target) is self._parent(name)
        if self.one_pass is not None:
            self.one_pass.bid(transfer, reader, on_tree)
            return
        offer = self.probing.offers.pop((name, target), None)
        value = self._settle(name)
        window = self.windows.get(name)
        if offer and window and window.end == offer.window.end:  # it may have lain unused for long
            expected = self.expectation.value(name)
            reward = expected * self.gain.error(name) * offer.saving
            if transfer.steps is not None:
                transfer.explain(f"E is {expected:g}, and the saving is {offer.saving:g}")
            value += expected if self.promises.decide(transfer, offer.size, reward) else 0.0
        transfer.note = encode(Header(window, value)) if window and value and on_tree else b""
        if not on_tree:
            self.tell_parent(name, -value)

    def serve(self, reader: Reader, info: Info) -> bytes:
        if self.node.is_origin(reader.name):
            self.windows.open(reader.name, info)
        return self.one_pass.judge(reader, info, 0.0) if self.one_pass and reader.note else b""

    def data(self, transfer: Transfer, head: Head) -> bytes:
        return self.one_pass.obey(transfer, head) if self.one_pass else b""

    def share(self, reader: Reader, note: bytes) -> bytes:
        return self.one_pass.share(reader) if self.one_pass and reader.note else b""

    def dropped(self, copy: Copy) -> None:
        if self.promises.end(copy) > self.windows.now:
            self.restore(copy.name, self.expectation.value(copy.name))

    def receive(self, face: Face, message: Any) -> None:
        if isinstance(message, Probe | ProbeReply):
            self.probing.receive(face, message)
        elif isinstance(message, Demand):
            self.expectation.receive(face, message)
        elif isinstance(message, Restore):
            if self.windows.learn(message.name, message.window):
                self.expectation.take(message.name, face, -message.value)
                if self._parent(message.name) is not face:
                    self.restore(message.name, message.value)
        elif self.nearest is not None:
            self.nearest.receive(face, message)

    def link_down(self, face: Face) -> None:
        self.expectation.link_down(face)
        self.probing.reroute()
        if self.nearest is not None:
            self.nearest.ring.link_down(face)

    def routes_changed(self) -> None:
        self.expectation.routes_changed()
        self.probing.reroute()

    def status(self) -> dict[str, Any]:
        names = itertools.islice(self.expectation.names(), LISTED)
        return {
            "scale": self.promises.scale,
            "mu": self.promises.calibration.mu,
            "E": {name: self.expectation.value(name) for name in names},
        }

    def restore(self, name: str, value: float) -> None:
        """Tell the parent, unless a copy here hides the change from it."""
        value -= self._settle(name)
        if value and not self.node.store.claim(name):
            self.tell_parent(name, value)

    def tell_parent(self, name: str, value: float) -> None:
        if value and (parent := self._parent(name)) and (window := self.windows.get(name)):
            self.node.emit(parent, Restore(name, window, value))

    def _parent(self, name: str) -> Face | None:
        return self.node.next_hop(self.node.origin_of(name))

    def _set_out(self, reader: Reader, steer: Steer | None) -> None:
        if self.one_pass is None and reader.whole:
            self.probing.probe(reader, steer)
        else:
            reader.proceed(steer)

    def _settle(self, name: str) -> float:
        """The headers that were taken off E here, and that the parent has yet to hear of."""
        if name not in self._owed:
            return 0.0
        end, value = self._owed.pop(name)
        return value if end == self.windows.end(name) else 0.0
