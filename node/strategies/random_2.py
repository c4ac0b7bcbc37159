"""Random Caching, version 2: the probability of version 1, times the cache's free share."""

from ._shared.windowed import Popular


class Random2(Popular):
    def weight(self) -> float:
        return self.node.store.free / self.node.store.capacity
