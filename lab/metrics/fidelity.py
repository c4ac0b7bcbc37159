"""The verdict on a run: whether its timings are the network's or the testbed's.

`docs/fidelity.md` gives the rules, and how well the estimate matched `sim`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...deploy.network import Network
from ...deploy.plan import Plan
from ...scenario.config.units import MAX_DILATION
from ...scenario.topology.topology import Link
from .counters import Counters
from .cpu import CpuLoad, cores
from .tally import LATE, Tally

# Shares of the mean latency that the testbed may add: in all, and by waiting for a processor.
# Waiting comes in bursts, so it distorts the 99th percentile far more than the mean.
_MOST_ADDED, _MOST_WAITING = 0.15, 0.06
AIM_ADDED = 0.04  # for a dilation that we choose or suggest
AIM_LOAD = 0.4
NEGLIGIBLE = 50e-6  # seconds
_CLIENT_CROSSINGS = 1.5  # the way to the access node and back costs about this many links' delay
_SATURATED = 0.9
_WITHHELD = 0.15
_SHORT = 0.25  # seconds, too few to judge a processor's load by
_LATE_SHARE = 0.05


@dataclass
class Verdict:
    distortions: list[str] = field(default_factory=list)  # any one makes a run untrusted
    remarks: list[str] = field(default_factory=list)
    added: float | None = None  # the estimate of what the testbed added to the mean latency
    factor: float = 1.0  # how much more dilation would bring that, and the load, to our aims
    remedy: str = ""

    @property
    def warnings(self) -> list[str]:
        first = [f"distorted timings: {self.remedy}"] if self.distortions else []
        return [*first, *self.distortions, *self.remarks]


def judge(network: Network, tally: Tally, counters: Counters, cpu: CpuLoad) -> Verdict:
    if network.simulated:
        return Verdict()
    plan, verdict = network.plan, Verdict()
    shaped, timed = network.shapes_links(plan), takes_time(plan)
    _judge_load(verdict, network.one_machine, counters, cpu)
    if shaped and timed:
        _judge_added_time(verdict, plan, tally, counters)
    if late := list(_lateness(tally, counters)):
        verdict.distortions += late
        verdict.factor = max(verdict.factor, 3)
    verdict.remarks += _about_links(plan.scenario.topology.links, counters)
    pace = plan.scenario.workload.table.pace
    if verdict.factor <= 1:
        verdict.remedy = (
            "stop other programs on this machine, or reduce their effect with --dilate N"
        )
    elif not network.dilates:
        verdict.factor, verdict.remedy = 1, "run it without --attach, and with --dilate auto"
    elif not shaped:
        load = "workload.rate" if pace == "open" else "workload.concurrency"
        verdict.factor, verdict.remedy = 1, f"lower the load with --set {load}=N"
    elif not timed and pace != "open":
        verdict.factor = 1
        verdict.remedy = (
            "give the links a delay, or use open-loop load with --set workload.pace=open"
        )
    else:
        needed = whole_factor(plan.dilation * verdict.factor)
        verdict.remedy = f"run it again with --dilate auto, or --dilate {needed}"
    return verdict


def whole_factor(factor: float) -> int:
    return min(max(math.ceil(factor), 1), MAX_DILATION)


def takes_time(plan: Plan) -> bool:
    """If the scenario sets no time at all, the processors are what it asks to have measured."""
    scenario = plan.scenario
    links = any(link.delay or link.bandwidth for link in scenario.topology.links)
    return links or any(node.lookup for node in scenario.nodes.values())


def crossings(plan: Plan, tally: Tally, counters: Counters, each: float = 0.0) -> float:
    """How often the mean request waited for a message to cross a link, if each adds `each`."""
    delay = sum(
        frames * neighbour.delay
        for name, config in plan.configs.items()
        for neighbour in config.neighbours
        if (frames := counters.frames(name, neighbour.name))
    ) / max(counters.frames(), 1)
    in_strategy = tally.strategy_wait / tally.answered / (delay + each) if delay + each else 0.0
    return _on_path(tally) + in_strategy


def _on_path(tally: Tally) -> float:
    return 2 * tally.hops / tally.answered + _CLIENT_CROSSINGS


def _judge_added_time(verdict: Verdict, plan: Plan, tally: Tally, counters: Counters) -> None:
    """Each crossing wakes two processes, and the kernel says how long a wake-up took."""
    if not tally.answered:
        return
    running, waiting = counters.total("cpu_s"), counters.total("cpu_wait_s")
    turns = counters.total("cpu_turns") or 2 * counters.frames() + tally.requests
    each = 2 * (running + waiting) / turns / plan.dilation
    each += counters.total("lateness_s") / max(counters.total("held_frames"), 1)
    each = max(each, _excess(plan.scenario.topology.links, counters) / 2)
    # What the requests' own parts leave unexplained is an upper bound, and is measured.
    mean, sender = tally.latency / tally.answered, tally.lateness / tally.requests
    rest = mean - (tally.strategy_wait + tally.path_round_trip) / tally.answered
    if not any(link.jitter for link in plan.scenario.topology.links):
        each = min(each, max(rest - sender, 0.0) / _on_path(tally))
    added = verdict.added = min(sender + each * crossings(plan, tally, counters, each), mean)
    verdict.factor = max(verdict.factor, added / max(AIM_ADDED * (mean - added), NEGLIGIBLE))
    queued = added * waiting / (running + waiting) if waiting else 0.0
    if added > 2 * NEGLIGIBLE and (added > _MOST_ADDED * mean or queued > _MOST_WAITING * mean):
        verdict.distortions.append(
            f"slow testbed: processing, and waiting for a processor, make up about "
            f"{added / mean:.0%} of the mean latency ({1000 * added:.3g} ms)"
        )


def _judge_load(verdict: Verdict, one_machine: bool, counters: Counters, cpu: CpuLoad) -> None:
    if cpu.seconds < _SHORT:
        return
    loads = {f"node {n!r}": c.get("cpu_s", 0) / cpu.seconds for n, c in counters.nodes.items()}
    loads["the load driver"] = cpu.driver
    if one_machine:
        loads["the machine"] = min(sum(loads.values()) / cores(), 1.0)
    verdict.factor = max(loads.values()) / AIM_LOAD  # other programs' load would not shrink
    loads["the machine"] = max(loads.get("the machine", 0.0), cpu.machine)
    who, load = max(loads.items(), key=lambda item: item[1])
    if load > _SATURATED:
        verdict.distortions.append(
            f"saturated CPU: {who} was {load:.0%} busy, so latencies include waiting for it"
        )
    if cpu.withheld > _WITHHELD:
        verdict.remarks.append(
            f"shared CPU: the hypervisor withheld {cpu.withheld:.0%} of the processor time that "
            "this machine asked for, which adds to the latencies"
        )


def _lateness(tally: Tally, counters: Counters) -> Iterator[str]:
    late, p99 = tally.late, tally.latencies.summary()["p99"] or math.inf
    # One long stall delays few requests, but they are then the slowest ones.
    if len(late) > _LATE_SHARE * tally.requests or late.above(p99 / 4) > tally.requests / 100:
        yield (
            f"late sender: {len(late) / tally.requests:.0%} of requests were sent more than "
            f"{LATE * 1000:g} ms late, and this delay is included in their latency"
        )
    held, missed = counters.total("held_frames"), counters.total("late_frames")
    if missed > _LATE_SHARE * held:
        mean = 1000 * counters.total("lateness_s") / held
        yield (
            f"link delays missed their setting: {missed / held:.0%} of frames were sent more than "
            f"1 ms late (the mean lateness of all frames is {mean:.2f} ms)"
        )


def _excess(links: list[Link], counters: Counters) -> float:
    """Of the links' least round trips over their setting, such as a real network beneath adds."""
    found = [
        measured - 2 * link.delay
        for link in links
        if not link.bandwidth and (measured := counters.round_trip(link.a, link.b)) is not None
    ]
    return sum(found) / len(found) if found else 0.0


def _about_links(links: list[Link], counters: Counters) -> Iterator[str]:
    off = [
        (abs(measured - 2 * link.delay), link.a, link.b, measured, 2 * link.delay)
        for link in links
        if (measured := counters.round_trip(link.a, link.b)) is not None
        and abs(measured - 2 * link.delay) > max(0.001, 0.2 * link.delay) + 2 * link.jitter
    ]
    if off:
        _, a, b, measured, setting = max(off)
        yield (
            f"{len(off)} links' round trips differ from their setting; the worst, {a} to {b}, "
            f"took {measured * 1000:.2f} ms instead of {setting * 1000:.2f} ms"
        )
