"""A node's own store, asked as forwarding asks it, with no messages in between."""

from typing import Any

from ...node.config import NodeConfig
from ...node.core.node import Node
from ...node.store.store import Copy
from ...protocol.messages import Info
from ...scenario.config.settings import Limits


class OneCache:
    def __init__(self, eviction: Any, capacity: int, seed: int = 1, **limits: Any) -> None:
        config = NodeConfig(
            name="cache", capacity=capacity, eviction=eviction, seed=seed, limits=Limits(**limits)
        )
        self.node = Node(config, 0.0)
        self.store = self.node.store

    def request(self, name: str, size: int = 1, service_class: int = 1, cost: float = 1) -> bool:
        """Return whether it was a hit."""
        store = self.store
        if (copy := store.get(name)) is not None:
            store.hit(copy, service_class)
            return True
        store.missed(name, service_class)
        if copy := self.reserve(name, size, service_class):
            copy.cost = cost
            store.commit(copy)
        return False

    def reserve(self, name: str, size: int = 1, service_class: int = 1) -> Copy | None:
        copy = Copy(name, size, service_class, None)  # pyright: ignore[reportArgumentType]
        copy.info = Info(size)
        return copy if self.store.reserve(copy, evict=True) else None

    def set_time(self, time: float) -> None:
        self.node.clock.set(time, running=False)
