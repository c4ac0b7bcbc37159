"""A node's copies, within its capacity."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

from ...protocol.messages import Info, Status
from ...protocol.segments import Segment
from ...scenario.config.errors import InputError
from ...scenario.config.prices import price_at
from ...scenario.config.units import MB
from ..clock import ROUNDING, Clock
from ..config import NodeConfig
from ..eviction import Eviction, EvictionOptions, of_class
from ..timers import Timer
from .partition import Partition
from .rebalancing import Rebalancer
from .stale_copies import StaleCopies

if TYPE_CHECKING:
    from ..core.transfer import Transfer

_PER_HEADER = 128  # bytes of memory beside its text, roughly


class Copy:
    """A reservation while its `transfer` runs, and then a stored object."""

    partition: Partition
    info: Info
    version: int
    segments: list[Segment]
    born: float  # when it left the origin, on this node's clock
    arrived: float  # when its first segment came here
    ageing: Clock | None = None  # set if its lifetime bounds it; `born` is then in `clock.time`
    end_of_life: Timer | None = None
    cause = 0  # the request that caused its fill, and the status which that request must get
    cause_status: Status = "hit"
    request = 0  # the number of the request that brought it, and what that was charged so far
    unshared, original = 0.0, False
    cost = 0.0  # of losing it: the catalog's, or else that of its retrieval
    header_bytes = 0
    stale_at = math.inf
    revalidated = False  # it went stale, and its bytes were then found to be current
    hold: float | None = None
    expiry: Timer | None = None
    state: Any = None  # the strategy's own

    def __init__(self, name: str, size: int, service_class: int, transfer: Transfer) -> None:
        self.name = name
        self.size = size
        self.service_class = service_class
        self.transfer: Transfer | None = transfer

    def segment(self, index: int) -> Segment:
        return self.segments[index]

    def age(self, now: float) -> float:
        """Only HTTP objects have one, and those that expire."""
        if self.ageing is not None:
            return max(self.ageing.time - self.born, 0.0)
        return 0.0 if self.info.headers is None else now - self.born

    @property
    def expires_at(self) -> float:
        """In `clock.time`, by its object's lifetime alone."""
        return math.inf if self.ageing is None else self.born + (self.info.lifetime or 0.0)


class Listener(Protocol):
    def stored(self, copy: Copy) -> None: ...

    def dropped(self, copy: Copy) -> None: ...


@functools.cache
def _eviction_counters(service_class: int) -> tuple[str, str]:
    return f"class_{service_class}_evictions", f"class_{service_class}_evicted_bytes"


class Store:
    """Slices take their bytes from the capacity first, and the classes share the rest."""

    listener: Listener  # the strategy, which is made after the store
    # Forwarding reports each look-up to one of these.
    hit: Callable[[Copy, int], None]
    missed: Callable[[str, int], None]

    def __init__(
        self,
        config: NodeConfig,
        clock: Clock,
        counters: defaultdict[str, float],
        gauges: dict[str, float],
        new_policy: Callable[[], Eviction],
        options: Any,
    ) -> None:
        self._config, self._clock, self._counters, self._gauges = config, clock, counters, gauges
        self._new_policy = new_policy
        self.node_name = config.name
        self.capacity = config.capacity
        self.expire = config.expire
        self.copies: dict[str, Copy] = {}
        self.reserved: dict[str, Copy] = {}
        self.stale = StaleCopies()
        self.slices: dict[str, Partition] = {}  # by name prefix
        common = options if isinstance(options, EvictionOptions) else EvictionOptions()
        self._shares = common.shares
        first, count = self._new_policy(), len(self._shares)
        self.classes = [
            Partition(f"class_{i + 1}" if count > 1 else "", first.sibling() if i else first)
            for i in range(count)
        ]
        self._rebalancer = None
        if common.rebalance is not None and self.capacity:
            self._rebalancer = Rebalancer(
                clock, counters, gauges, common.rebalance, self._shares, self._share
            )
        self._share(self._shares)

    @property
    def used(self) -> int:
        """By copies and reservations together."""
        return sum(part.used for part in (*self.classes, *self.slices.values()))

    @property
    def free(self) -> int:
        """Outside the slices."""
        classes = self.classes
        return classes[0].free if len(classes) == 1 else sum(part.free for part in classes)

    @property
    def unsliced(self) -> int:
        return self.capacity - sum(part.capacity for part in self.slices.values())

    def get(self, name: str, version: int | None = None) -> Copy | None:
        """A fresh copy, of that version if one is given. Eviction does not count this as a use."""
        copy = self.copies.get(name)
        if copy is None:
            return None
        if copy.stale_at <= self._clock.now:
            self.stale.add(copy)
            self.drop(copy)
            return None
        return copy if version is None or version == copy.version else None

    def price(self, name: str) -> float:
        """The price per MB of storing this object here."""
        config = self._config
        return (
            price_at(config.prices, config.price, name, self._clock.time)
            if config.prices
            else config.price
        )

    def claim(self, name: str) -> Copy | None:
        """A copy, or the reservation for one."""
        return (self.get(name) if name in self.copies else None) or self.reserved.get(name)

    def reserve(self, copy: Copy, evict: bool) -> bool:
        """Set room aside. Nothing is evicted for a copy that could not be made to fit."""
        name = copy.name
        part = self.partition_for(name, copy.service_class)
        if not part.capacity or name in self.reserved or (name in self.copies and self.get(name)):
            return False
        if copy.size > part.capacity - (part.promised if evict else part.used):
            return False
        if (len(part.reserved) if evict else part.count) >= part.limit:
            self._counters["over_copy_limit"] += 1
            return False
        if evict and not part.policy.admits(copy):
            return False
        self._make_room(part, copy)
        self.reserved[name] = copy
        part.reserve(copy)
        if self.stale:
            self.stale.discard(name)
            self.stale.shrink(self.capacity - self.used)
        return True

    def release(self, copy: Copy) -> None:
        """Give up a reservation."""
        del self.reserved[copy.name]
        copy.partition.leave(copy)
        if copy.transfer is not None:
            copy.transfer.copy = copy.transfer = None
        self.listener.dropped(copy)

    def commit(self, copy: Copy) -> None:
        """Every segment has come."""
        if copy.info.headers:
            self._make_room_for_headers(copy, copy.info.headers)
        self.copies[copy.name] = self.reserved.pop(copy.name)
        if copy.transfer is not None:
            copy.transfer.copy = copy.transfer = None
        if copy.info.max_age is not None:
            copy.stale_at = copy.born + copy.info.max_age
        if copy.hold is not None:
            copy.expiry = self._clock.at(self._clock.time + copy.hold - ROUNDING, self.drop, copy)
        if copy.ageing is not None:
            copy.end_of_life = self._clock.at(copy.expires_at - ROUNDING, self._expire, copy)
        copy.partition.complete(copy)
        self._counters["copies"] += 1
        self._counters["caching_cost"] += copy.size / MB * self.price(copy.name)
        self.listener.stored(copy)

    def evict(self, copy: Copy, newcomer: Copy | Transfer | None = None) -> None:
        """Drop a copy to make room. That counts against the newcomer's class, or else its own."""
        counters, (count, size) = (
            self._counters,
            _eviction_counters((newcomer or copy).service_class),
        )
        counters["evictions"] += 1
        counters["eviction_cost"] += copy.cost
        counters["evicted_bytes"] += copy.size
        counters[count] += 1
        counters[size] += copy.size
        self.drop(copy)

    def drop(self, copy: Copy) -> None:
        """Remove a copy or a reservation, if it is still there. Its readers go on."""
        if self.reserved.get(copy.name) is copy:
            self.release(copy)
        elif self.copies.get(copy.name) is copy:
            del self.copies[copy.name]
            if copy.expiry is not None:
                copy.expiry.cancel()
            if copy.end_of_life is not None:
                copy.end_of_life.cancel()
            copy.partition.leave(copy)
            self.listener.dropped(copy)

    def _expire(self, copy: Copy) -> None:
        copy.stale_at = -math.inf  # so that its strategy does not hand it on
        self.drop(copy)

    def clear(self) -> None:
        """Drop everything outside the slices."""
        for part in self.classes:
            self._empty(part)

    # Partitions

    def partition_for(self, name: str, service_class: int) -> Partition:
        """Where a new copy would go."""
        if self.slices and (part := self.slice_of(name)) is not None:
            return part
        classes = self.classes
        return classes[0] if len(classes) == 1 else of_class(self._counters, classes, service_class)

    def slice_of(self, name: str) -> Partition | None:
        end = 0
        while end := name.find("/", end) + 1:
            if (part := self.slices.get(name[:end])) is not None:
                return part
        return None

    def set_slice(self, prefix: str, capacity: int) -> Partition:
        """Create or resize the slice for the names that begin with `prefix`, such as `/a/b/`.

        A new one takes over the copies that are here already. On `InputError`, nothing changed.
        """
        part = self.slices.get(prefix)
        room = self.unsliced + (part.capacity if part else 0)
        if not 0 <= capacity <= room:
            raise InputError(f"{self.node_name} has room for a slice of 0 to {room} bytes")
        if part is None:
            if not (prefix.startswith("/") and prefix.endswith("/")):
                raise InputError(f"a slice's prefix begins and ends with a slash: {prefix!r}")
            if any(other.startswith(prefix) or prefix.startswith(other) for other in self.slices):
                raise InputError(f"{prefix!r} overlaps another slice on {self.node_name}")
            part = self.slices[prefix] = Partition(prefix, self._new_policy())
            self._resize(part, capacity)  # a policy may ask for its size as copies enter
            for name, copy in (self.copies | self.reserved).items():
                if name.startswith(prefix):
                    copy.partition.leave(copy)
                    part.reserve(copy)
                    if name in self.copies:
                        part.complete(copy)
        self._resize(part, capacity)
        self._share(self._shares)
        return part

    def release_slice(self, prefix: str) -> None:
        """Its copies are dropped, and its bytes go back to the classes."""
        self._empty(self.slices[prefix])
        del self.slices[prefix]
        for key in [key for key in self._gauges if key.startswith(prefix)]:
            del self._gauges[key]
        self._share(self._shares)

    def _share(self, shares: list[float]) -> None:
        self._shares, room = shares, self.unsliced
        left = room
        for part, share in zip(self.classes, shares, strict=True):
            capacity = left if part is self.classes[-1] else min(round(room * share), left)
            left -= capacity
            self._resize(part, capacity)
            if part.name and self.capacity:
                part.policy.gauge("share", share)
        if self.slices or len(self.classes) > 1:
            self.hit, self.missed = self._hit, self._missed
        else:  # the usual case avoids an extra function call
            self.hit, self.missed = self.classes[0].policy.hit, self.classes[0].policy.missed

    def _resize(self, part: Partition, capacity: int) -> None:
        part.capacity = capacity
        part.limit = -(-self._config.limits.copies * capacity // (self.capacity or 1))
        while part.promised > capacity or len(part.reserved) > part.limit:
            self.release(next(reversed(part.reserved.values())))
        self._make_room(part, None)

    def _make_room(self, part: Partition, newcomer: Copy | None) -> None:
        size, count = (0, 0) if newcomer is None else (newcomer.size, 1)
        while part.used + size > part.capacity:
            self.evict(part.policy.victim(newcomer), newcomer)
        while part.count + count > part.limit:
            self._counters["over_copy_limit"] += 1
            self.evict(part.policy.victim(newcomer), newcomer)

    def _make_room_for_headers(self, copy: Copy, headers: dict[str, str]) -> None:
        part = copy.partition
        copy.header_bytes = sum(len(k) + len(v) + _PER_HEADER for k, v in headers.items())
        limit = self._config.limits.headers * part.capacity // self.capacity
        while part.copies and part.header_bytes + copy.header_bytes > limit:
            self._counters["over_header_limit"] += 1
            self.evict(part.policy.victim(None), copy)

    def _empty(self, part: Partition) -> None:
        for copy in [*part.reserved.values(), *part.copies.values()]:
            self.drop(copy)
        for copy in [copy for copy in self.stale.values() if copy.partition is part]:
            self.stale.discard(copy.name)

    def _hit(self, copy: Copy, service_class: int) -> None:
        part = copy.partition
        part.hits += 1
        part.hit_bytes += copy.size
        part.policy.hit(copy, service_class)
        if self._rebalancer is not None and part.name not in self.slices:
            self._rebalancer.looked_up(service_class, hit=True)

    def _missed(self, name: str, service_class: int) -> None:
        part = self.partition_for(name, service_class)
        part.misses += 1
        part.policy.missed(name, service_class)
        if self._rebalancer is not None and part.name not in self.slices:
            self._rebalancer.looked_up(service_class, hit=False)
