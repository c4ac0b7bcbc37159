"""Link-state routing: the flooding of adverts, shortest paths, and distances between all nodes.

It does no I/O. It imports `protocol` and the modules at the top of `node`, and only types
from `core`.
"""
