"""Judges each request of a run with faults by what the network promises."""

import bisect

import networkx as nx

from ...deploy.network import NODE_DOWN, WRONG_BYTES, Outcome
from ...deploy.plan import Plan
from ...scenario.faults import Health
from .random_scenarios import TIMEOUT

RECOVERY = 2.5  # two seconds for the routes, and the rest to ask again and be answered

BROKEN = {
    "lost": "a request failed, though its origin could be reached",
    "wrong bytes": "a request got the wrong bytes",
    "slow": f"a request was answered more than {RECOVERY} s after the last fault",
    "overdue": "a request outlasted its time-out",
}


class History:
    """What was left of the network after each fault."""

    def __init__(self, plan: Plan) -> None:
        health = Health()
        self._times, self._graphs = [], [health.graph(plan.configs, plan.links)]
        for fault in plan.faults:
            for action in ("kill", "restart") if fault.action == "restart" else (fault.action,):
                health.apply(fault._replace(action=action))
                self._times.append(fault.at)
                self._graphs.append(health.graph(plan.configs, plan.links))

    def joined(self, a: str, b: str, start: float, end: float) -> bool:
        """Whether both nodes were live, with a path between them, all that time."""
        first, last = (bisect.bisect_right(self._times, time) for time in (start, end))
        graphs = self._graphs[first : last + 1]
        return all(a in g and b in g and nx.has_path(g, a, b) for g in graphs)

    def last_fault(self, time: float) -> float:
        return max((at for at in self._times if at <= time), default=0.0)


def verdict(outcome: Outcome, origin: str, history: History) -> str:
    """`answered` and `no path` are as promised. `BROKEN` has the others."""
    request, reason = outcome.request, outcome.reason
    start, end = request.time, request.time + outcome.latency
    calm = end - max(start, history.last_fault(end + 1e-6))
    if reason.startswith((WRONG_BYTES, "corrupt")):
        return "wrong bytes"
    if not reason:
        return "answered" if calm <= RECOVERY else "slow"
    if calm > TIMEOUT + 0.25:
        return "overdue"
    if reason.startswith(NODE_DOWN):
        was_live = history.joined(request.node, request.node, start, end + 1e-6)
        return "lost" if was_live else "no path"
    waited = outcome.latency > TIMEOUT - 0.1
    reachable = history.joined(request.node, origin, end - RECOVERY, end)
    return "no path" if waited and not reachable else "lost"
