"""The caches to which a holder could give a copy, for the sake of one access node."""

from typing import NamedTuple

from ...core.node import Node
from ...routing.shortest_paths import grains


class Candidate(NamedTuple):
    """Costs are in grains per MB."""

    name: str
    saving: int  # per request of the access node
    price: int  # includes the fill, unless the data passes this cache
    on_path: bool


class Candidates(dict[str, list[Candidate]]):
    """For each access node, the caches that are nearer to it than this node is, by name.

    It is valid for one link-state database: make a new one when the routes change.
    """

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._node = node
        self.distances = node.distances()

    def __missing__(self, asker: str) -> list[Candidate]:
        holder, adverts = self._node.name, self._node.adverts
        if asker not in adverts:
            return []
        row, here = self.distances[asker], self.distances[holder]
        far, passed = row.get(holder, 0), self.distances.route(asker, holder)
        fills = {name: 0 if name in passed else cost for name, cost in here.items()}
        self[asker] = sorted(
            Candidate(name, far - near, grains(adverts[name].price) + fills[name], name in passed)
            for name, near in row.items()
            if near < far and name in fills and adverts[name].capacity
        )
        return self[asker]
