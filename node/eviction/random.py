"""Any copy, with equal chances."""

from ..store.store import Copy
from ._sampled import Sampled


class Random(Sampled[None]):
    def added(self, copy: Copy) -> None:
        self.append(copy, None)

    def victim(self, newcomer: Copy | None) -> Copy:
        return self.draws.choice(self.copies)
