"""Symmetric hash routing: each name has one home, which its requests and data go through."""

import functools

from ...protocol.messages import Head, Steer
from ...scenario.config.seeds import stable_hash
from ..core.node import Node
from ..core.reader import Reader
from ..core.transfer import Transfer
from . import Strategy
from ._shared.on_path import HoldOptions


class Hash(Strategy):
    Options = HoldOptions

    def __init__(self, node: Node, options: HoldOptions) -> None:
        super().__init__(node, options)
        self.home = functools.lru_cache(maxsize=4096)(self._home)

    def interest(self, reader: Reader) -> None:
        # Steered from the start, it does not wait for a search of a cache that cannot have it.
        if reader.at_access and not self.node.is_origin(reader.name):
            reader.steer = self._steer(reader.name)

    def request(self, reader: Reader) -> None:
        reader.state = None
        reader.proceed(self._steer(reader.name))

    def reached(self, reader: Reader) -> None:
        origin = self.node.origin_of(reader.name)
        reader.state = "home"
        reader.proceed(None if origin is None else Steer(origin))

    def forward(self, transfer: Transfer, reader: Reader) -> None:
        transfer.state = reader.state

    def data(self, transfer: Transfer, head: Head) -> bytes:
        if transfer.state == "home":
            transfer.keep(hold=self.options.hold)
        return b""

    def routes_changed(self) -> None:
        self.home.cache_clear()

    def _steer(self, name: str) -> Steer | None:
        home = self.home(name) if self.node.origin_of(name) else None
        return None if home is None else Steer(home)

    def _home(self, name: str) -> str | None:
        """Rendezvous hashing: when a cache comes or goes, only its own names move."""
        node = self.node
        caches = (other for other in node.routes if node.adverts[other].capacity)
        return max(caches, key=lambda k: stable_hash(node.config.seed, k, name), default=None)
