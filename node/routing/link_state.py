"""Link-state routing: flood each node's advert, and route on the resulting database."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from ...protocol.messages import Advert, Adverts
from ..clock import Clock
from ..config import CONTROLLER, NodeConfig
from .shortest_paths import Route, shortest_paths

if TYPE_CHECKING:
    from ..core.face import Face
    from ..core.link import Link

_FLOOD_DELAY = 0.005  # adverts that come within this leave in one message
_FIRST_FLOOD_DELAY = 0.03
_REACT_DELAY = 0.02
_ADVERTS_PER_MESSAGE = 100
MAX_NODES = 200_000


def _rank(advert: Advert) -> tuple[int, int]:
    """A restarted node may reuse a sequence number. One advert must win, or neither is flooded."""
    return advert.sequence, advert.boot


class Routing:
    """`changed` is called a little after the link-state database has changed."""

    def __init__(
        self,
        config: NodeConfig,
        clock: Clock,
        links: dict[str, Link],
        boot: int,
        changed: Callable[[], None],
    ) -> None:
        self._config, self._clock, self._links = config, clock, links
        self._name, self._boot, self._changed = config.name, boot, changed
        self._starting = config.driven  # until the driver has the whole network up
        self.adverts: dict[str, Advert] = {}
        self._routes: dict[str, Route] | None = None  # worked out when first needed
        self._informed: bool | None = None
        self._origins: dict[str, str] = {}
        self._last_via: dict[str, str] = {}
        self._owed: dict[Face, dict[str, Advert]] = {}
        self._flooding = self._reacting = False
        self.adverts[config.name] = self._own_advert(0)

    @property
    def routes(self) -> dict[str, Route]:
        """To every node that can be reached now."""
        return self._routes or self._work_out()

    @property
    def informed(self) -> bool:
        """Whether the database has every node, so that a missing prefix is certainly unknown."""
        if self._informed is None:
            named = (name for a in self.adverts.values() for name in (*a.links, *a.down))
            self._informed = all(name in self.adverts or name == CONTROLLER for name in named)
        return self._informed

    def origin(self, prefix: str) -> str | None:
        """The nearest node that serves the prefix, or one that did before it was cut off."""
        if self._routes is None:
            self._work_out()
        return self._origins.get(prefix)

    def face_to(self, target: str | None) -> Face | None:
        route = (self._routes or self._work_out()).get(target or "")
        return self._links[route.via].face if route and route.via else None

    def last_face_to(self, target: str) -> Face | None:
        """The way that a lost node used to be reached. Caches along it may still answer."""
        via = self._last_via.get(target)
        return self._links[via].face if via else None

    def link_up(self, face: Face) -> None:
        for advert in self.adverts.values():
            self._owe(face, advert)
        self.advertise()

    def advertise(self, after: int = 0) -> None:
        sequence = max(after, self.adverts[self._name].sequence) + 1
        self._learn(self._own_advert(sequence), None)

    def network_is_up(self) -> None:
        self._starting = False
        self._flood_soon()

    def receive(self, face: Face, message: Adverts) -> None:
        for advert in message.adverts:
            known = self.adverts.get(advert.node)
            if advert.node == self._name:
                # An advert from before a restart is still circulating, and must be superseded.
                if known is not None and advert.sequence >= known.sequence and advert != known:
                    self.advertise(after=advert.sequence)
            elif _rank(advert) > _rank(known) if known else len(self.adverts) < MAX_NODES:
                self._learn(advert, face)
            elif known is not None and _rank(advert) == _rank(known) and face in self._owed:
                self._owed[face].pop(advert.node, None)

    def _own_advert(self, sequence: int) -> Advert:
        config = self._config
        links = {name: link.cost for name, link in self._links.items() if link.face is not None}
        prefixes = tuple(origin.prefix for origin in config.origins)
        own = links, prefixes, config.capacity, config.price
        return Advert(
            self._name, sequence, self._boot, *own, tuple(n for n in self._links if n not in links)
        )

    def _learn(self, advert: Advert, source: Face | None) -> None:
        self.adverts[advert.node] = advert
        self._routes = self._informed = None
        for link in self._links.values():
            if link.face is not None and link.face is not source:
                self._owe(link.face, advert)
        if not self._reacting:
            self._reacting = True
            self._clock.later(_REACT_DELAY, self._react)

    def _owe(self, face: Face, advert: Advert) -> None:
        self._owed.setdefault(face, {})[advert.node] = advert
        self._flood_soon()

    def _flood_soon(self) -> None:
        """While a driver starts the network, a node waits for all its links, and floods seldom."""
        waits = self._starting and self.adverts[self._name].down
        if self._owed and not self._flooding and not waits:
            self._flooding = True
            self._clock.later(_FIRST_FLOOD_DELAY if self._starting else _FLOOD_DELAY, self._flood)

    def _flood(self) -> None:
        owed, self._owed, self._flooding = self._owed, {}, False
        for face, by_node in owed.items():
            adverts = list(by_node.values())
            for start in range(0, len(adverts), _ADVERTS_PER_MESSAGE):
                face.send(Adverts(adverts[start : start + _ADVERTS_PER_MESSAGE]))

    def _react(self) -> None:
        self._reacting = False
        self._changed()

    def _work_out(self) -> dict[str, Route]:
        routes = self._routes = shortest_paths(self.adverts, self._name)
        self._last_via.update((node, route.via) for node, route in routes.items())
        servers = [
            (routes[node][:2] if node in routes else (math.inf, 0), node)
            for node, advert in self.adverts.items()
            if advert.prefixes
        ]
        self._origins = {
            prefix: node
            for _, node in sorted(servers, reverse=True)
            for prefix in self.adverts[node].prefixes
        }
        return routes
