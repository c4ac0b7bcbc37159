"""What one request saves for each link that it need not cross (sections 3.5.1 and 3.6.6)."""

from collections.abc import Callable

from ....scenario.config.seeds import stable_hash
from ....scenario.config.units import MB
from ...core.face import Face
from ...core.node import Node
from .options import CrcOptions

# Of the size in MB, the link's energy and the sender's green energy
_GAINS: dict[str, Callable[[float, float, float], float]] = {
    "hops": lambda size, energy, green: 1.0,
    "bytes": lambda size, energy, green: size,
    "energy": lambda size, energy, green: size * energy,
    "brown-energy": lambda size, energy, green: max(size * energy - green, 0.0),
}


class Gain:
    def __init__(self, node: Node, options: CrcOptions) -> None:
        self._node = node
        self._error = options.demand_error
        self._energetic = options.gain in ("energy", "brown-energy")
        self.over_link = _GAINS[options.gain]

    def terms(self, face: Face) -> tuple[float, ...]:
        """The energy and the green energy for sending on this face, if the gain needs them."""
        if not self._energetic or face.link is None:
            return 0, 0
        return face.link.config.energy, self._node.config.green_at(self._node.clock.time)

    def saving(self, face: Face, size: int) -> float:
        return self.over_link(size / MB, *self.terms(face))

    def error(self, name: str) -> float:
        """The factor by which this node misjudges an object's E.

        It is drawn once. A fresh draw for each request would let every object in on a lucky one.
        """
        if not self._error:
            return 1
        draw = stable_hash(self._node.config.seed, self._node.name, "demand", name) / 2**63
        return 1 + self._error * (2 * draw - 1)
