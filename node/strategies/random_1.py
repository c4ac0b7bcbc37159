"""Random Caching, version 1: the probability is the share of the node's users that asked."""

from ._shared.windowed import Popular


class Random1(Popular):
    pass
