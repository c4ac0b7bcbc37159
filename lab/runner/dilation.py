"""`--dilate auto`: a first factor for a strategy, from the start of its run on `sim`."""

import itertools
from pathlib import Path
from typing import NamedTuple

from ...deploy.backends.sim.network import SimNetwork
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
    """Counts the frames of each interval."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan, Path())
        self.peak = 0
        self._interval = self._earlier = self._requests = 0

    def note_request(self) -> None:
        self._requests += 1
        if (interval := int(self.now() / _BURST)) != self._interval:
            self.close_interval()
            self._interval = interval

    def close_interval(self) -> None:
        links = (link for host in self.hosts.values() for link in host.node.links.values())
        total = self._requests + sum(link.meter.frames for link in links)
        self.peak, self._earlier = max(self.peak, total - self._earlier), total


async def forecast(plan: Plan) -> Forecast:
    workload, tally = plan.scenario.workload, Tally()
    async with _Pilot(plan) as pilot:

        def record(outcome: Outcome) -> None:
            pilot.note_request()
            tally.add(outcome, round(outcome.latency * 1e6))

        before = await pilot.counters()
        await pilot.set_clock(0.0, running=False)
        pilot.close_interval()
        pilot.peak = 0  # the start is not measured
        await Pace(pilot, workload.table, record).drive(
            itertools.islice(workload.requests(), _PILOT)
        )
        pilot.close_interval()
        counters = Counters(before, await pilot.counters())
    factor, pace = 1.0, workload.table.pace
    if pace == "open" or (pace == "closed" and takes_time(plan)):
        factor = pilot.peak / _BURST * _CROSSING_WORK / cores() / AIM_LOAD
    if takes_time(plan) and tally.answered:
        allowed = max(AIM_ADDED * tally.latency / tally.answered, NEGLIGIBLE)
        factor = max(factor, _CROSSING_DELAY * crossings(plan, tally, counters) / allowed)
    duration = tally.duration * workload.count / tally.requests
    return Forecast(whole_factor(factor), max(duration, workload.duration * (pace == "open")))
