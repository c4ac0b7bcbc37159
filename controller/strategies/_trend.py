"""When a slice that follows its demand is resized or moved. `docs/tenants.md` states the rules."""

from collections import deque

from ...node.strategies.slices.messages import Bounds

PERIODS = 3  # in a row that must call for a change
_HEADROOM = 1.25  # of a new capacity over the working set
_MARGIN = 0.1  # of the present cost, that another node must save


class Trend:
    """One slice's recent periods on one node."""

    def __init__(self) -> None:
        self._working_sets: deque[int] = deque(maxlen=PERIODS)
        self._savings: dict[str, tuple[int, float]] = {}  # by node: periods in a row, and their sum

    def capacity(self, working_set: int, present: int, bounds: Bounds) -> int:
        """The working set does not depend on the capacity, so one change cannot cause the next."""
        recent = self._working_sets
        recent.append(working_set)
        if len(recent) < PERIODS or not (min(recent) > present or 2 * max(recent) < present):
            return present
        return min(max(round(_HEADROOM * max(recent)), bounds.min), bounds.max)

    def destination(self, cost: float, costs: dict[str, float], prices: dict[str, float]) -> str:
        """The node to move to, if any. A period would have cost `costs` at the others, and the
        migration to each would cost `prices`."""
        former, self._savings = self._savings, {}
        for node, other in costs.items():
            if cost - other > _MARGIN * cost:
                periods, saved = former.get(node, (0, 0.0))
                self._savings[node] = periods + 1, saved + cost - other
        # Only the best is considered. A nearer one pays off sooner, but the slice would move again.
        best = min(self._savings, key=lambda node: (costs[node], prices[node], node), default="")
        periods, saved = self._savings.get(best, (0, 0.0))
        return best if periods >= PERIODS and saved >= prices[best] else ""
