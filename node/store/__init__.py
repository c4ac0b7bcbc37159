"""The cache: copies, the partitions that share its capacity, and their rebalancing.

It does no I/O. It imports `eviction` and the modules at the top of `node`, and only types
from `core`.
"""
