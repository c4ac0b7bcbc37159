"""Cache Less for More (Chai, He, Psaras and Pavlou): only the most central cache stores it."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

from ...protocol.framing import decode_note, encode
from ...protocol.messages import Amount, Head, Info, Record
from ..core.reader import Reader
from ..core.transfer import Transfer
from ._shared.on_path import STORE, OnPath, OnPathOptions

if TYPE_CHECKING:
    from ...scenario.loading import Scenario


class Highest(Record, frozen=True):
    """An interest's note: of the caches that it has passed."""

    betweenness: Amount


@functools.lru_cache(maxsize=1)  # on `sim`, every node asks about the same topology
def betweenness(links: frozenset[tuple[str, str]], access: frozenset[str]) -> dict[str, float]:
    """Brandes's algorithm, by hops. The clients of each access node are one more leaf."""
    peers: dict[str, list[str]] = {}
    for a, b in sorted(links):
        peers.setdefault(a, []).append(b)
    ends = {node: 1 + (node in access) for node in peers}  # a leaf's paths are its node's
    totals = dict.fromkeys(peers, 0.0)
    for source in peers:
        order, depth, paths = [source], {source: 0}, {source: 1}
        for node in order:
            for peer in peers[node]:
                if peer not in depth:
                    order.append(peer)
                    depth[peer], paths[peer] = depth[node] + 1, 0
                if depth[peer] > depth[node]:
                    paths[peer] += paths[node]
        through = dict.fromkeys(order, 0.0)
        for node in reversed(order[1:]):
            for peer in peers[node]:
                if depth[peer] < depth[node]:
                    through[peer] += paths[peer] / paths[node] * (ends[node] + through[node])
            # Each pair is met from both its ends, but a node's own leaf only from the far one.
            totals[node] += ends[source] * (through[node] / 2 + (node in access))
    # Rounded, so that the order of a sum cannot break a tie.
    return {node: round(total, 6) for node, total in totals.items()}


class Cl4m(OnPath):
    _own: float | None = None  # worked out when first needed

    @classmethod
    def provision(cls, options: OnPathOptions, scenario: Scenario) -> dict[str, Any]:
        return dict.fromkeys(scenario.nodes, sorted(scenario.workload.access_nodes))

    def forward(self, transfer: Transfer, reader: Reader) -> None:
        highest = decode_note(reader.note, Highest).betweenness if reader.note else -1
        if self.node.store.capacity and self.own > highest:
            transfer.note, transfer.state = encode(Highest(self.own)), "leads"

    def serve(self, reader: Reader, info: Info) -> bytes:
        return STORE

    def data(self, transfer: Transfer, head: Head) -> bytes:
        # The last cache that raised the maximum on the way up is the first that the data meets.
        if transfer.state != "leads" or head.note != STORE:
            return head.note
        transfer.keep(hold=self.options.hold)
        return b""

    def routes_changed(self) -> None:
        self._own = None

    def status(self) -> dict[str, Any]:
        return {"betweenness": self.own}

    @property
    def own(self) -> float:
        if self._own is None:
            node, known = self.node, self.node.adverts
            links = {(a, b) for a in node.routes for b in known[a].links}
            agreed = frozenset((a, b) for a, b in links if (b, a) in links)
            self._own = betweenness(agreed, frozenset(node.config.given or ())).get(node.name, 0.0)
        return self._own
