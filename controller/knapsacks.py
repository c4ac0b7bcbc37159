"""The knapsack heuristics of Li et al., "Caching-as-a-Service", Algorithms 1 to 3.

Items come in order of falling rate, which is their value per byte.
"""

import bisect
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

TOLERANCE = 0.01  # of a plan's value, which may be given up to leave copies where they are


class Item(NamedTuple):
    name: str
    size: int
    rate: float

    @property
    def value(self) -> float:
        return self.rate * self.size


def pack_one(items: Sequence[Item], capacity: int) -> list[Item]:
    """Algorithm 3: the greedy choice, or the best single item that fits if that is worth more."""
    chosen, room = [], capacity
    for item in items:
        if item.size <= room:
            chosen.append(item)
            room -= item.size
    best = max((i for i in items if i.size <= capacity), key=lambda i: i.value, default=None)
    return [best] if best is not None and best.value > sum(i.value for i in chosen) else chosen


def pack_many(
    items: Sequence[Item], capacities: Mapping[str, int], held: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Algorithm 2: the cache of each item that gets one.

    Its round robin reassigns every item when two change rank, though the value does not depend on
    which cache has which. So items that are `held` stay where they are, unless that costs too much.
    """
    fresh = _Packing(items, capacities)
    fresh.fill()
    fresh.rearrange()
    fresh.swap()
    fresh.replace()
    if held:
        steady = _Packing(items, capacities)
        steady.follow(fresh, held)
        if steady.value >= (1 - TOLERANCE) * fresh.value:
            return steady.named()
    return fresh.named()


class _Packing:
    """Items and caches go by their numbers, the caches in order of rising capacity."""

    def __init__(self, items: Sequence[Item], capacities: Mapping[str, int]) -> None:
        self.caches = sorted(capacities, key=lambda name: (capacities[name], name))
        self.free = [capacities[name] for name in self.caches]
        largest = max(self.free, default=-1)
        self.items = [item for item in items if item.size <= largest]
        self.sizes = [item.size for item in self.items]
        self.values = [item.value for item in self.items]
        self.place: dict[int, int] = {}

    @property
    def value(self) -> float:
        return math.fsum(self.values[j] for j in self.place)

    def named(self) -> dict[str, str]:
        return {self.items[j].name: self.caches[i] for j, i in sorted(self.place.items())}

    def fill(self) -> None:
        """Algorithm 1 for each cache in turn, which is first fit."""
        most = max(self.free, default=0)
        for j in self._left_out():
            if self.sizes[j] <= most:
                self._fit(j, range(len(self.free)))
                most = max(self.free)

    def rearrange(self) -> None:
        """Assign the chosen items round-robin, last first, so that each cache gets a mix."""
        chosen, count, turn = sorted(self.place, reverse=True), len(self.free), 0
        for j in chosen:
            self._take(j)
        for j in chosen:
            if self._fit(j, ((turn + step) % count for step in range(count))):
                turn = self.place[j] + 1
        self.fill()

    def swap(self) -> None:
        """Exchange two items of different caches wherever that makes room for a third."""
        sizes, free, place = self.sizes, self.free, self.place
        outside = sorted(self._left_out(), key=sizes.__getitem__)
        inside = sorted((sizes[j], j) for j in place)

        def partner(j: int, after: int) -> int | None:
            # Only sizes that differ by this little and this much can pass the test below.
            most = max(free)
            least, found = max(sizes[outside[0]] - most, 0), []
            for low, high in ((-most, -least), (least, most)):
                start = bisect.bisect_left(inside, (sizes[j] + low, 0))
                for _, k in inside[start : bisect.bisect_left(inside, (sizes[j] + high + 1, 0))]:
                    if k > after and place[k] != place[j]:
                        big, small = (j, k) if sizes[j] >= sizes[k] else (k, j)
                        gap = sizes[big] - sizes[small]
                        if sizes[outside[0]] - free[place[big]] <= gap <= free[place[small]]:
                            found.append(k)
            return min(found, default=None)

        for j in range(len(sizes)):
            k = j
            while j in place and outside and (k := partner(j, k)) is not None:
                big, small = (j, k) if sizes[j] >= sizes[k] else (k, j)
                eased, other = self._take(big), self._take(small)
                self._put(big, other)
                self._put(small, eased)
                fitting = outside[
                    : bisect.bisect_right(outside, free[eased], key=sizes.__getitem__)
                ]
                third = max(fitting, key=lambda u: (self.values[u], -u))
                self._put(third, eased)
                outside.remove(third)
                bisect.insort(inside, (sizes[third], third))

    def replace(self) -> None:
        """Give up an item wherever those that would fit instead are worth more."""
        sizes, outside = self.sizes, self._left_out()
        smallest = min(sizes, default=0)
        for j in reversed(range(len(sizes))):
            if j not in self.place or not outside:
                continue
            room, worth, others = self.free[self.place[j]] + sizes[j], 0.0, []
            for k in outside:
                # No later item has a higher rate, so the second test loses nothing.
                if room < smallest or worth + room * self.items[k].rate < self.values[j]:
                    break
                if sizes[k] <= room:
                    others.append(k)
                    room -= sizes[k]
                    worth += self.values[k]
            if worth > self.values[j]:
                cache = self._take(j)
                for k in others:
                    self._put(k, cache)
                    outside.remove(k)
                bisect.insort(outside, j)

    def follow(self, other: "_Packing", held: Mapping[str, str]) -> None:
        """Take the other's choice of items, each in the cache that holds it if there is one."""
        numbers = {name: number for number, name in enumerate(self.caches)}
        homes = {j: numbers[held[i.name]] for j, i in enumerate(self.items) if i.name in held}
        for j in sorted(other.place.keys() & homes.keys()):
            self._fit(j, [homes[j]])
        for j in sorted(other.place.keys() - self.place.keys()):
            self._fit(j, sorted(numbers.values(), key=self.free.__getitem__))
        for j in sorted(homes.keys() - self.place.keys()):
            self._fit(j, [homes[j]])
        self.fill()

    def _left_out(self) -> list[int]:
        return [j for j in range(len(self.items)) if j not in self.place]

    def _fit(self, j: int, caches: Iterable[int]) -> bool:
        cache = next((i for i in caches if self.sizes[j] <= self.free[i]), None)
        if cache is not None:
            self._put(j, cache)
        return cache is not None

    def _put(self, j: int, cache: int) -> None:
        self.place[j] = cache
        self.free[cache] -= self.sizes[j]

    def _take(self, j: int) -> int:
        cache = self.place.pop(j)
        self.free[cache] += self.sizes[j]
        return cache
