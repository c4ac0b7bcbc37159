"""Path stretch: the links that a request's data crossed, over those of the route to its origin."""

from collections import defaultdict

from ...deploy.network import Done, Outcome
from ...deploy.routes import Routes
from ...scenario.loading import Scenario


class Stretch:
    """It stands between the pace and the recorder, and only sums by group."""

    def __init__(self, scenario: Scenario, then: Done) -> None:
        self._topology, self._then = scenario.topology, then
        self._catalog, self._warmup = scenario.workload.catalog, scenario.workload.table.warmup
        # Answered requests, by access node, origin and hops.
        self._counts: defaultdict[tuple[str, str, int], int] = defaultdict(int)

    def record(self, outcome: Outcome) -> None:
        request = outcome.request
        if request.number >= self._warmup and outcome.status != "failed":
            self._counts[request.node, self._catalog[request.name].origin, outcome.hops] += 1
        self._then(outcome)

    def mean(self) -> float | None:
        """A request that enters at its own origin has no route, and is left out."""
        routes, total, requests = Routes(self._topology), 0.0, 0
        for (node, origin, hops), count in sorted(self._counts.items()):
            if node != origin:
                total += count * hops / (len(routes.path(node, origin)) - 1)
                requests += count
        return total / requests if requests else None
