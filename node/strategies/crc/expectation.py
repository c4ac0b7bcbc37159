"""E: the requests a slot that a node expects, from its clients and from children with no copy."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ....protocol.names import prefix_of
from ...core.face import Face
from ...core.node import Node
from .._shared.windows import Windows
from .messages import Demand, Share

_SHARES_PER_MESSAGE = 300
_SUM_DELAY = 0.02  # so that children's sums leave in one message


class Expectation:
    exact = False  # E changes only by what messages say

    def __init__(self, node: Node, windows: Windows) -> None:
        self.node = node
        self.windows = windows

    def value(self, name: str) -> float:
        raise NotImplementedError

    def names(self) -> Iterable[str]:
        raise NotImplementedError

    def take(self, name: str, child: Face, amount: float) -> None:
        """Copies under this child absorb so much more, until the open window ends."""
        raise NotImplementedError

    def seen(self, name: str) -> None:
        """An interest has come."""

    def receive(self, child: Face, demand: Demand) -> None:
        pass

    def link_down(self, face: Face) -> None:
        pass

    def routes_changed(self) -> None:
        pass


@dataclass(slots=True)
class _Count:
    time: float
    seen: float = 0.0
    taken: float = 0.0
    end: int | None = None  # of the window that `taken` belongs to


class Learned(Expectation):
    """A decaying count of interests. The one in hand counts, which is the prior."""

    def __init__(self, node: Node, windows: Windows, memory: float) -> None:
        super().__init__(node, windows)
        self._memory = memory
        self._counts = node.table()
        self._a_slot = windows.slot / memory  # the rate that one counted interest stands for

    def value(self, name: str) -> float:
        count = self._count(name)
        left = round(count.seen - count.taken, 9)
        return left * self._a_slot if left > 0 else 0.0

    def names(self) -> Iterable[str]:
        return list(reversed(self._counts))

    def take(self, name: str, child: Face, amount: float) -> None:
        count = self._count(name)
        count.end = self.windows.end(name)
        count.taken = min(count.taken + amount / self._a_slot, count.seen)

    def seen(self, name: str) -> None:
        self._count(name).seen += 1
        self._counts.move_to_end(name)

    def _count(self, name: str) -> _Count:
        time = self.node.clock.time
        count: _Count | None = self._counts.get(name)
        if count is None:
            count = _Count(time)
            self._counts.put(name, count)
        if time > count.time:
            decay = math.exp((count.time - time) / self._memory)
            count.time, count.seen, count.taken = time, count.seen * decay, count.taken * decay
        if count.taken and count.end != self.windows.end(name):
            count.taken = 0.0
        return count


@dataclass(slots=True)
class _Branch:
    total: float = 0.0
    taken: float = 0.0
    end: int | None = None


class Given(Expectation):
    """Each node is told its own clients' W, and nodes sum them up the tree of routes.

    What each child contributes is kept apart, so that it can be withdrawn when routes change.
    """

    exact = True

    def __init__(self, node: Node, windows: Windows, own: dict[str, float]) -> None:
        super().__init__(node, windows)
        self._own = own
        self._branches = node.table()  # by object, then by child
        self._parents: dict[str, Face | None] = {}  # by prefix
        self._changed: dict[str, None] = {}

    def value(self, name: str) -> float:
        total = self._total(name)
        left = total - self._taken(name)
        # A sum less its own parts must come to 0, or an empty cache would store for no reward.
        return min(left, total) if left > 1e-9 * total else 0.0

    def names(self) -> Iterable[str]:
        return {**self._own, **self._branches}

    def take(self, name: str, child: Face, amount: float) -> None:
        branch = self._branches.use(name, dict).setdefault(child, _Branch())
        if branch.end != (end := self.windows.end(name)):
            branch.end, branch.taken = end, 0.0
        branch.taken += amount

    def receive(self, child: Face, demand: Demand) -> None:
        for name, share in demand.shares.items():
            branches = self._branches.use(name, dict)
            branch = branches[child] = _Branch(share.total)
            if not share.total:
                del branches[child]
            elif share.window is not None and self.windows.learn(name, share.window):
                branch.taken, branch.end = share.absorbed, self.windows.end(name)
        self._pass_on(demand.shares)

    def link_down(self, face: Face) -> None:
        self._pass_on([name for name, by in self._branches.items() if by.pop(face, None)])

    def routes_changed(self) -> None:
        by_prefix: dict[str, list[str]] = {}
        for name in self.names():
            by_prefix.setdefault(prefix_of(name), []).append(name)
        for prefix, names in by_prefix.items():
            former = self._parents.pop(prefix, None)
            if former is not self._parent(prefix):
                if former is not None:
                    self._send(former, dict.fromkeys(names, Share(0.0)))
                self._pass_on(names)

    def _parent(self, prefix: str) -> Face | None:
        if prefix not in self._parents:
            routing = self.node.routing
            self._parents[prefix] = routing.face_to(routing.origin(prefix))
        return self._parents[prefix]

    def _total(self, name: str) -> float:
        below = (branch.total for branch in self._branches.get(name, {}).values())
        return math.fsum((self._own.get(name, 0.0), *below))

    def _taken(self, name: str) -> float:
        end = self.windows.end(name)
        return math.fsum(b.taken for b in self._branches.get(name, {}).values() if b.end == end)

    def _pass_on(self, names: Iterable[str]) -> None:
        idle = not self._changed
        self._changed |= dict.fromkeys(names)
        if idle and self._changed:
            self.node.clock.later(_SUM_DELAY, self._sum_up)

    def _sum_up(self) -> None:
        changed, self._changed = self._changed, {}
        owed: dict[Face, dict[str, Share]] = {}
        for name in changed:
            if parent := self._parent(prefix_of(name)):
                total = self._total(name)
                absorbed = total if self.node.store.claim(name) else total - self.value(name)
                window = self.windows.get(name) if absorbed else None
                owed.setdefault(parent, {})[name] = Share(total, absorbed, window)
        for parent, shares in owed.items():
            self._send(parent, shares)

    def _send(self, parent: Face, shares: dict[str, Share]) -> None:
        items = list(shares.items())
        for start in range(0, len(items), _SHARES_PER_MESSAGE):
            self.node.emit(parent, Demand(dict(items[start : start + _SHARES_PER_MESSAGE])))
