"""What room costs: exactly in this node's cache, and as last heard in the others."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass, field

from ...core.node import Node
from ...store.partition import Partition
from ...store.store import Copy
from .memory import Memory
from .messages import Decline, Room, pack_worth, unpack_worth


class Ranking:
    """This node's copies, least worth first.

    All worths decay alike, so the key `ln(worth) + age` changes only with a copy's counts or the
    object's holders. Such copies are put in their new place when the order is next needed.
    """

    def __init__(self, node: Node, memory: Memory, worth: Callable[[Copy], float]) -> None:
        self._store, self._memory, self._worth = node.store, memory, worth
        self._order: list[tuple[float, str]] = []
        self._keys: dict[str, float] = {}
        self._changed: set[str] = set()

    def changed(self, name: str) -> None:
        if name in self._store.copies:
            self._changed.add(name)

    def remove(self, name: str) -> None:
        self._changed.discard(name)
        self._unlist(name)

    def room(self) -> Room:
        order = self._sorted()
        floor = math.exp(order[0][0] - self._memory.age) if order else 0.0
        return Room(min(part.free for part in self._store.classes), pack_worth(floor))

    def victims(self, size: int, part: Partition) -> tuple[list[Copy], float]:
        """The copies that must leave for a newcomer, and their worth per byte of the newcomer.

        That is infinite if it cannot be made to fit.
        """
        victims: list[Copy] = []
        bytes_short, places_short, loss = size - part.free, part.count + 1 - part.limit, 0.0
        copies = part.copies
        order = ((key, copies[name]) for key, name in self._sorted() if name in copies)
        while bytes_short > 0 or len(victims) < places_short:
            if (entry := next(order, None)) is None:
                return [], math.inf
            key, copy = entry
            victims.append(copy)
            bytes_short -= copy.size
            loss += math.exp(key - self._memory.age) * max(copy.size, 1)
        return victims, loss / max(size, 1)

    def _sorted(self) -> list[tuple[float, str]]:
        for name in self._changed:
            self._unlist(name)
            worth = self._worth(self._store.copies[name])
            key = self._keys[name] = math.log(worth) + self._memory.age if worth else -math.inf
            bisect.insort(self._order, (key, name))
        self._changed.clear()
        return self._order

    def _unlist(self, name: str) -> None:
        if name in self._keys:
            del self._order[bisect.bisect_left(self._order, (self._keys.pop(name), name))]


@dataclass(slots=True)
class _Heard:
    free: int
    floor: float = 0.0
    losses: dict[int, float] = field(default_factory=dict)  # by the bit length of a size


class Floors:
    """What was heard decays like a count, so a cache that once was too dear is tried again."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._heard: dict[str, _Heard] = {}

    def hear(self, cache: str, room: Room) -> None:
        heard = self._heard.setdefault(cache, _Heard(room.free))
        heard.free, heard.floor = room.free, unpack_worth(room.floor)

    def declined(self, decline: Decline) -> None:
        """A large object displaces more than the least copy, so it costs more than the floor."""
        self.hear(decline.sender, decline.room)
        self._heard[decline.sender].losses[decline.size.bit_length()] = unpack_worth(decline.loss)

    def forget(self, cache: str) -> None:
        self._heard.pop(cache, None)

    def decay(self, left: float) -> None:
        for heard in self._heard.values():
            heard.floor *= left
            for size in heard.losses:
                heard.losses[size] *= left

    def loss(self, cache: str, size: int) -> float:
        """The worth per byte that the cache would give up for an object of this size."""
        heard = self._heard.get(cache)
        if size > self._node.adverts[cache].capacity:
            return math.inf
        if heard is None or size <= heard.free:
            return 0.0
        return max(heard.floor, heard.losses.get(size.bit_length(), 0.0))
