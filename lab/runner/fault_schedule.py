"""Sets off a scenario's faults on time, and answers for requests whose access node cannot."""

import functools
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from ...deploy.network import NODE_DOWN, WRONG_BYTES, Done, Network, Outcome
from ...scenario.faults import Fault
from ...scenario.workload.workload import Request

_Asked = tuple[Request, float, Done]  # with when it was due


class Schedule:
    """Faults happen only while requests do: from `start` to `stop`, or at `catch_up`."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._timeout = network.plan.scenario.workload.table.timeout
        self.upcoming = deque(network.plan.faults)
        self._happened: list[tuple[Fault, float, float]] = []  # when each began, and was complete
        self._epoch: float | None = None
        self._asked: defaultdict[str, dict[int, _Asked]] = defaultdict(dict)  # by access node
        self._upsets: defaultdict[str, int] = defaultdict(int)  # faults so far, by node
        self.fetch: Callable[[Request, float | None, Done], None] = (
            self._fetch if self.upcoming else network.fetch
        )

    def start(self, epoch: float) -> None:
        """`epoch` is when the faults' time was 0, on the network's clock."""
        self._epoch = epoch
        self._ring(epoch, 0.0)

    def stop(self) -> None:
        self._epoch = None

    def catch_up(self, time: float) -> bool:
        """Set off the faults that are due by then, and return whether there were any."""
        count = len(self.upcoming)
        while self.upcoming and self.upcoming[0].at <= time:
            fault = self.upcoming.popleft()
            self._network.inject(fault, functools.partial(self._done, fault, self._network.now()))
        return len(self.upcoming) < count

    def summary(self, start: float) -> list[dict[str, Any]]:
        """`start` is when the first request was due."""
        return [
            fault._asdict() | {"start_s": round(began - start, 6), "end_s": round(ended - start, 6)}
            for fault, began, ended in sorted(self._happened, key=lambda entry: entry[1])
        ]

    def doubts(self) -> list[str]:
        if not self.upcoming:
            return []
        first = self.upcoming[0]
        return [
            f"the workload ended before {len(self.upcoming)} of the faults, "
            f"the first of which is `{first}` at {first.at:g} s"
        ]

    def _ring(self, epoch: float, time: float) -> None:
        if epoch == self._epoch:
            self.catch_up(max(time, self._network.now() - epoch))
            if self.upcoming:
                at = self.upcoming[0].at
                self._network.call_at(epoch + at, functools.partial(self._ring, epoch, at))

    def _done(self, fault: Fault, began: float) -> None:
        self._happened.append((fault, began, self._network.now()))
        if len(fault.nodes) == 1:
            self._upsets[fault.nodes[0]] += 1
        if fault.action == "pause":
            for request, _, _ in self._asked[fault.nodes[0]].values():
                self._watch(request)

    def _fetch(self, request: Request, due: float | None, done: Done) -> None:
        network = self._network
        if self._epoch is not None and self.upcoming:
            # A fault comes before the requests of the same instant, whichever timer rings first.
            at = self.upcoming[0].at
            self.catch_up(at if self._epoch + at <= network.now() else -1)
        self._asked[request.node][request.number] = (
            request,
            network.now() if due is None else due,
            done,
        )
        if request.node in network.health.dead:
            when = network.now() if due is None else due
            network.call_at(when, lambda: self._fail(request, "is dead"))
            return
        if request.node in network.health.paused:
            self._watch(request)
        network.fetch(request, due, self._ended)

    def _watch(self, request: Request) -> None:
        """A paused node cannot say that the request's time is up."""
        network, upsets = self._network, self._upsets[request.node]

        def expire() -> None:
            if request.node in network.health.paused and self._upsets[request.node] == upsets:
                self._fail(request, "is paused")

        network.call_at(network.now() + self._timeout, expire)

    def _fail(self, request: Request, state: str) -> None:
        if asked := self._asked[request.node].pop(request.number, None):
            _, due, done = asked
            waited, why = max(self._network.now() - due, 0.0), _down(request, state)
            done(Outcome(request, due, 0.0, waited, "failed", "", 0, 0.0, why))

    def _ended(self, outcome: Outcome) -> None:
        request, reason = outcome.request, outcome.reason
        if asked := self._asked[request.node].pop(request.number, None):
            if reason and reason != WRONG_BYTES and request.node in self._network.health.dead:
                outcome = outcome._replace(reason=_down(request, "was killed"))
            asked[2](outcome)


def _down(request: Request, state: str) -> str:
    return f"{NODE_DOWN}: the access node {request.node} {state}"
