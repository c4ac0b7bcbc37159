"""OCC's state for one object. Distances are integers (grains), so sums have no rounding error."""

from ..node.routing.distances import DistanceTable


class Potentials:
    """potential(k) = Σ over v of count_v × max(d(v, nearest holder) − d(v, k), 0)"""

    def __init__(self) -> None:
        self.size: int | None = None
        self.storable = True
        self.orders = 0
        self.holders: set[str] = set()  # the origin is not among them
        self.counts: dict[str, int] = {}
        self._values: dict[str, int] = {}
        self._basis: tuple[object, str | None, frozenset[str]] | None = None

    def nearest(self, node: str, origin: str | None, distances: DistanceTable) -> str | None:
        row = distances[node]
        found = [(row[holder], holder) for holder in (*self.holders, origin or "") if holder in row]
        return min(found)[1] if found else None

    def values(self, origin: str | None, distances: DistanceTable) -> dict[str, int]:
        """Those above 0. They are recomputed only when the holders or the topology change."""
        basis = self._basis
        if not (basis and basis[0] is distances and basis[1:] == (origin, self.holders)):
            self._basis, self._values = (distances, origin, frozenset(self.holders)), {}
            for node, count in self.counts.items():
                self._add(node, count, origin, distances)
        return self._values

    def count(self, node: str, origin: str | None, distances: DistanceTable) -> None:
        self.values(origin, distances)
        self.counts[node] = self.counts.get(node, 0) + 1
        self._add(node, 1, origin, distances)

    def _add(self, node: str, count: int, origin: str | None, distances: DistanceTable) -> None:
        holder = self.nearest(node, origin, distances)
        if holder is None:
            return
        row, values = distances[node], self._values
        far = row[holder]
        for candidate, distance in row.items():
            if distance >= far:
                break  # a row is in order of distance
            values[candidate] = values.get(candidate, 0) + count * (far - distance)
