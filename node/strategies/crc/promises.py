"""A node's promised copies: which newcomer gets in, and which copy gives way (Algorithm 4)."""

import bisect
import itertools
from typing import NamedTuple

from ....scenario.config.units import MB
from ...core.node import Node
from ...core.transfer import Transfer
from ...store.partition import Partition
from ...store.store import Copy
from .._shared.windows import Windows
from .decision import Calibration, Load, Steering, cost
from .options import CrcOptions

_SAMPLE = 64
_TIE = 1e-9  # figures this close differ only by the order of a sum


class Promise(NamedTuple):
    """Why a copy was admitted, and until which slot. They sort by density, then by name."""

    density: float
    name: str
    size: int
    end: int
    reward: float


def density(reward: float, size: int) -> float:
    return reward / (max(size, 1) / MB)


def _makes_room(promise: Promise, part: Partition, size: int) -> bool:
    """A reservation never gives way, and nor does a copy in another partition."""
    return size <= part.free + promise.size and promise.name in part.copies


class Promises:
    def __init__(self, node: Node, windows: Windows, options: CrcOptions) -> None:
        self._node = node
        self._windows = windows
        self._replace = options.replace
        self._draws = node.random("replacement")
        self._sorted: list[Promise] = []  # kept only for `replace`
        self.load = Load(node.store.capacity)
        self.calibration = Calibration(options.scale, options.mu)
        self._steering = Steering(bool(options.replace)) if options.calibration == "load" else None
        self.changes = 0

    @property
    def scale(self) -> float:
        return self.calibration.scale * (self._steering.factor if self._steering else 1)

    def weigh(self, part: Partition, size: int, reward: float) -> None:
        """Calibrate by an object that was offered."""
        self.calibration.weigh(density(reward, size))
        if self._steering is not None and part.capacity and size <= part.capacity:
            self._steering.weigh(size, part.used, part.capacity)

    def decide(self, transfer: Transfer, size: int, reward: float) -> bool:
        """Reserve room if the object is worth it, or worth more than a copy that is here."""
        store, name = self._node.store, transfer.name
        now, end = self._windows.now, self._windows.end(name)
        if not store.capacity or end is None or reward <= 0:
            transfer.explain("there is no reward for storing it here")
            return False
        part = store.partition_for(name, transfer.service_class)
        scale, mu, fits = self.scale, self.calibration.mu, size <= part.free
        self.weigh(part, size, reward)
        if size > (part.capacity if self._replace else part.free):
            transfer.explain(f"{size} bytes do not fit in the {part.free} that are free")
            return False
        if store.claim(name) or not transfer.whole:
            return False
        if fits or self._replace == "difference":
            gain, price = reward * (end - now), cost(size, self.load.steps(now, end), scale, mu)
            if transfer.steps is not None:
                transfer.explain(
                    f"a reward of {reward:g} × {end - now} slots = {gain:g}, "
                    f"against a cost of {price:g}"
                )
            if fits and gain >= price:
                return self.make(transfer, size, reward)
            to_beat = gain - price - _TIE * (gain + price)
        else:
            to_beat = 0.0
        if self._replace == "difference":
            victim = self._least_difference(part, size, end, scale, mu, to_beat)
        else:
            victim = self._least_density(part, size, density(reward, size))
        if victim is None:
            return False
        transfer.explain(f"evicts {victim.name} to make room")
        store.evict(part.copies[victim.name], transfer)
        return self.make(transfer, size, reward)

    def make(self, transfer: Transfer, size: int, reward: float) -> bool:
        end = self._windows.end(transfer.name)
        if end is None or (copy := self._windows.keep(transfer, size)) is None:
            return False
        copy.state = Promise(density(reward, size), copy.name, size, end, reward)
        self.load.add(end, size)
        self.changes += 1
        if self._replace:
            bisect.insort(self._sorted, copy.state)
        return True

    def end(self, copy: Copy) -> int:
        """The copy has left. Return the slot until which it was promised."""
        promise: Promise = copy.state
        self.load.add(promise.end, -promise.size)
        self.changes += 1
        if copy.expiry is not None:
            copy.expiry.cancel()
        if self._replace:
            del self._sorted[bisect.bisect_left(self._sorted, promise)]
        return promise.end

    def _least_density(self, part: Partition, size: int, to_beat: float) -> Promise | None:
        for promise in self._sorted:
            if promise.density >= to_beat * (1 - _TIE):
                break
            if _makes_room(promise, part, size):
                return promise
        return None

    def _least_difference(
        self, part: Partition, size: int, end: int, scale: float, mu: float, to_beat: float
    ) -> Promise | None:
        held, now, capacity = self._sorted, self._windows.now, self._node.store.capacity
        sample = held if len(held) <= _SAMPLE else self._draws.sample(held, _SAMPLE)
        rivals = [k for k in sample if k.end > now and _makes_room(k, part, size)]
        if not rivals:
            return None
        # Leaving k out divides mu^load by one factor in all its slots, so one sum serves all.
        self.load.add(end, size)
        steps = list(self.load.steps(now, max(k.end for k in rivals)))
        self.load.add(end, -size)
        edges = list(itertools.accumulate((slots for slots, _ in steps), initial=now))
        sums = list(itertools.accumulate((slots * mu**load for slots, load in steps), initial=0.0))

        def difference(k: Promise) -> float:
            step = bisect.bisect_right(edges, k.end) - 1
            rest = (k.end - edges[step]) * (mu ** steps[step][1] if step < len(steps) else 1)
            powers, slots = (sums[step] + rest) / mu ** (k.size / capacity), k.end - now
            return k.reward * slots - scale * size / MB * (powers - slots)

        least, _, victim = min((difference(k), k.name, k) for k in rivals)
        return victim if least < to_beat else None
