"""Eviction policies: what leaves one cache. Each public module here is one kind.

A policy does no I/O. It may import `store`, and the node's type.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from random import Random
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar

from ...scenario.config.errors import InputError
from ...scenario.config.schema import Table
from ...scenario.config.units import Natural, Positive, Share
from ..registry import Registry

if TYPE_CHECKING:
    from ..core.node import Node
    from ..store.partition import Partition
    from ..store.store import Copy

T = TypeVar("T")


class Rebalance(Table, frozen=True, kw_only=True):
    rule: Literal["dh", "idh", "ggdh"]
    guarantees: list[Share]
    epoch: Natural = 5000  # look-ups
    floor: Share = 0.01
    patience: Natural = 10  # epochs


class EvictionOptions(Table, frozen=True, kw_only=True):
    """The keys of an `eviction` table that every kind has. Subclass it to add some."""

    partitions: list[Positive] | None = None
    rebalance: Rebalance | None = None

    def __post_init__(self) -> None:
        if self.partitions == []:
            raise InputError("give a share for each class", "partitions")
        if self.rebalance is None:
            return
        count, shares = len(self.rebalance.guarantees), self.shares
        if count < 2 or count != len(shares):
            wanted = f"each of the {len(shares)} partitions" if len(shares) > 1 else "two or more"
            raise InputError(
                f"give one guarantee for {wanted}, not {count}", "rebalance.guarantees"
            )
        if not 0 < self.rebalance.floor <= min(shares) + 1e-12:
            problem = f"it must be above 0, and at most the smallest share, {min(shares):.3g}"
            raise InputError(problem, "rebalance.floor")

    @property
    def shares(self) -> list[float]:
        """Of the capacity, by class. There is one if the cache is not partitioned."""
        parts = self.partitions or [1.0] * len(self.rebalance.guarantees if self.rebalance else [1])
        return [part / math.fsum(parts) for part in parts]


def of_class(counters: dict[str, float], values: Sequence[T], service_class: int) -> T:
    """A class beyond the end of the list uses its last entry, and the run warns of that."""
    if 0 < service_class <= len(values):
        return values[service_class - 1]
    counters["unlisted_classes"] += 1
    return values[-1]


class Eviction:
    """The store tells a policy what happens in one partition, and asks it for victims."""

    Options: Any = EvictionOptions
    partition: Partition  # set after `__init__`; its capacity may change

    def __init__(self, node: Node, options: Any) -> None:
        self.node = node
        self.options = options

    @cached_property
    def draws(self) -> Random:
        return self.node.random(f"eviction {self.partition.name}")

    def gauge(self, key: str, value: float) -> None:
        """Put a gauge in the results, separately for each partition."""
        name = self.partition.name
        self.node.gauges[f"{name}_{key}" if name else key] = value

    def sibling(self) -> Self:
        """The policy for another class's partition, which may share what this one knows."""
        return type(self)(self.node, self.options)

    def admits(self, copy: Copy) -> bool:
        """Whether a newcomer that could be made to fit is worth keeping at all."""
        return True

    def added(self, copy: Copy) -> None:
        raise NotImplementedError

    def hit(self, copy: Copy, service_class: int) -> None:
        pass

    def missed(self, name: str, service_class: int) -> None:
        pass

    def removed(self, copy: Copy) -> None:
        """It has left, whether as a victim or for another reason."""
        raise NotImplementedError

    def victim(self, newcomer: Copy | None) -> Copy:
        """The copy to evict next. There is always one. A shrinking partition has no newcomer."""
        raise NotImplementedError


POLICIES = Registry("eviction policy", Eviction, __name__, "cachemesh.eviction")
