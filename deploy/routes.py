"""The routes that the nodes will choose on a topology while nothing has failed."""

from ..node.routing.distances import DistanceTable
from ..scenario.topology.topology import Topology


class Routes:
    def __init__(self, topology: Topology) -> None:
        graph = topology.graph()
        self._table = DistanceTable(
            tuple((a, tuple((b, link["cost"]) for b, link in graph[a].items())) for a in graph)
        )

    def path(self, node: str, origin: str) -> list[str]:
        """With both its ends. Only the origin's tree is worked out, so many paths are cheap."""
        path = [node]
        while (parent := self._table.parent(path[-1], origin)) is not None:
            path.append(parent)
        return path
