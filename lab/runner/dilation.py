"""`--dilate auto`: a first factor for a strategy, from the start of its run on `sim`."""

import itertools
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from ...deploy.backends.sim.network import Host, SimNetwork
from ...deploy.network import Outcome
from ...deploy.plan import Plan
from ..metrics.counters import Counters
from ..metrics.cpu import cores
from ..metrics.fidelity import AIM_ADDED, AIM_LOAD, NEGLIGIBLE, crossings, takes_time, whole_factor
from ..metrics.tally import Tally
from .pace import Pace

_PILOT = 5000  # requests. A later burst is found by the run itself, which is then repeated
_BURST = 0.25  # seconds over which the load must stay below saturation
# Real seconds, for processes that slept: the delay that a crossing adds, and its processor time.
_CROSSING_DELAY, _CROSSING_WORK = 0.0005, 0.0002


class Forecast(NamedTuple):
    dilation: int
    duration: float  # of the whole workload, in the scenario's seconds


class _Pilot(SimNetwork):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan, Path())
        self.sent: Counter[int] = Counter()  # messages, by interval

    def flush(self, host: Host) -> None:
        self.sent[int(self.now() / _BURST)] += len(host.node.outbox)
        super().flush(host)


async def forecast(plan: Plan) -> Forecast:
    workload, tally = plan.scenario.workload, Tally()
    async with _Pilot(plan) as pilot:

        def record(outcome: Outcome) -> None:
            tally.add(outcome, round(outcome.latency * 1e6))

        before = await pilot.counters()
        await pilot.set_clock(0.0, running=False)
        pilot.sent.clear()  # the start is not measured
        await Pace(pilot, workload.table, record).drive(
            itertools.islice(workload.requests(), _PILOT)
        )
        counters = Counters(before, await pilot.counters())
    factor, pace = 1.0, workload.table.pace
    if pace == "open" or (pace == "closed" and takes_time(plan)):
        factor = max(pilot.sent.values(), default=0) / _BURST * _CROSSING_WORK / cores() / AIM_LOAD
    if takes_time(plan) and tally.answered:
        allowed = max(AIM_ADDED * tally.latency / tally.answered, NEGLIGIBLE)
        factor = max(factor, _CROSSING_DELAY * crossings(plan, tally, counters) / allowed)
    duration = tally.duration * workload.count / tally.requests
    return Forecast(whole_factor(factor), max(duration, workload.duration * (pace == "open")))
