"""Cache All: each cache below the holder stores the object if it has room, and evicts nothing."""

from ._shared.windowed import Windowed


class CacheAll(Windowed):
    pass
