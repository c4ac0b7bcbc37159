"""A part of a node's capacity, with a policy of its own."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..eviction import Eviction
    from .store import Copy


class Partition:
    """The whole cache, a service class's share, or a slice. Only the store changes it."""

    def __init__(self, name: str, policy: Eviction) -> None:
        self.name = name
        self.policy = policy
        policy.partition = self
        self.capacity = 0
        self.limit = 0  # on the number of copies and reservations
        self.copies: dict[str, Copy] = {}
        self.reserved: dict[str, Copy] = {}
        self.count = 0  # of both
        self.used = 0  # by copies and reservations together
        self.promised = 0  # by reservations alone
        self.header_bytes = 0  # of its copies, which `capacity` does not cover
        self.hits = self.misses = self.hit_bytes = 0  # counted only once the cache is divided

    @property
    def free(self) -> int:
        return self.capacity - self.used

    def change_policy(self, policy: Eviction) -> None:
        """The new one is told of the copies in the order in which they came."""
        self.policy, policy.partition = policy, self
        for copy in self.copies.values():
            policy.added(copy)

    def reserve(self, copy: Copy) -> None:
        copy.partition, self.reserved[copy.name] = self, copy
        self.count += 1
        self.used += copy.size
        self.promised += copy.size

    def complete(self, copy: Copy) -> None:
        self.copies[copy.name] = self.reserved.pop(copy.name)
        self.promised -= copy.size
        self.header_bytes += copy.header_bytes
        self.policy.added(copy)

    def leave(self, copy: Copy) -> None:
        self.count -= 1
        self.used -= copy.size
        if self.reserved.pop(copy.name, None) is not None:
            self.promised -= copy.size
        else:
            del self.copies[copy.name]
            self.header_bytes -= copy.header_bytes
            self.policy.removed(copy)
