"""Online Cache Replacement (Gharaibeh, Hababeh and Alshawaqfeh 2018), in closed form.

In the paper, a copy's evicted fraction is 0 until the dual variables have grown by its cost c
since its last use. It then jumps to 1/k, and grows as exp(growth / c - 1) / k. It passes the
copy's threshold after a growth that is known in advance, and that is the copy's key.
"""

import math

from ..store.store import Copy
from ._ranked import Ranked


class Ocr(Ranked):
    _requests = 0

    def added(self, copy: Copy) -> None:
        part = self.partition
        held_when_full = max(min(part.capacity * part.count // (part.used or 1), part.limit), 1)
        wait = 1 + math.log(max(held_when_full * self.threshold(), 1))
        self.rank(copy, self.level + copy.cost / (copy.size or 1) * wait)

    def hit(self, copy: Copy, service_class: int) -> None:
        self._requests += 1
        self.added(copy)

    def missed(self, name: str, service_class: int) -> None:
        self._requests += 1

    def victim(self, newcomer: Copy | None) -> Copy:
        copy = super().victim(newcomer)
        self.gauge("ocr_level", self.level)
        return copy

    def threshold(self) -> float:
        """The minimum of several uniform random numbers, computed from a single draw."""
        count = math.ceil(2 * math.log2(self._requests + 1)) or 1
        return 1 - self.draws.random() ** (1 / count)
