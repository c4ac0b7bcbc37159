"""The checks that every built-in strategy passes, on random networks."""

import functools
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any

import networkx as nx

from ...deploy.network import Outcome, RunError
from ...deploy.plan import make_plan
from ...scenario.loading import Scenario
from ..runner.pace import Pace
from ..runner.run import run_to_end
from .books import check_books
from .choices import LABEL, Choice, strategy_table, warn_of_hooks
from .random_scenarios import concurrent_scenario, faulty_scenario
from .verdicts import BROKEN, History, verdict
from .watched import CheckError, Watched, require

_LONGEST = 600  # seconds of simulated time


def check(
    strategy: Choice,
    options: Mapping[str, Any] | None = None,
    *,
    concurrent: Iterable[int] = range(6),
    faults: Iterable[int] = range(100),
    prefetches: bool = False,
) -> Counter[str]:
    """Run a strategy on a random scenario for each seed, and count its requests by status.

    Raises `CheckError`, which names the seed, at the first rule that it breaks.
    """
    __tracebackhide__ = True  # for pytest
    table, seeds = strategy_table(strategy, options), list(concurrent)
    warn_of_hooks(make_plan(concurrent_scenario(0, table), LABEL))
    statuses: Counter[str] = Counter()

    async def busy(scenario: Scenario, twice: bool) -> list[Outcome]:
        _, outcomes = await run_concurrent(scenario, prefetches)
        require(
            not twice or outcomes == (await run_concurrent(scenario, prefetches))[1],
            "two runs with one seed differ; take time from `node.clock` and chance from "
            "`node.random`, and keep no state in a class that all nodes share",
        )
        return outcomes

    async def upset(scenario: Scenario) -> list[Outcome]:
        _, verdicts = await run_faulty(scenario, prefetches)
        for word, outcome in verdicts:
            require(word not in BROKEN, BROKEN.get(word, ""), _about(outcome))
        return [outcome for _, outcome in verdicts]

    def attempt(scenario: Scenario, work: Callable[[Scenario], Awaitable[list[Outcome]]]) -> str:
        async def caught() -> str:
            try:
                statuses.update(outcome.status for outcome in await work(scenario))
            except (CheckError, RunError) as error:
                return f"{error}\n\n{_setting(scenario)}"
            return ""

        return run_to_end(caught())

    for seed in seeds:
        work = functools.partial(busy, twice=seed == seeds[0])
        if problem := attempt(concurrent_scenario(seed, table), work):
            raise CheckError(f"{problem}\nTo repeat it alone: concurrent=[{seed}], faults=[]")
    for seed in faults:
        if problem := attempt(faulty_scenario(seed, table), upset):
            raise CheckError(f"{problem}\nTo repeat it alone: concurrent=[], faults=[{seed}]")
    return statuses


async def run_concurrent(
    scenario: Scenario, prefetches: bool = False
) -> tuple[Watched, list[Outcome]]:
    """With no faults, every request is answered, and nothing is lost or waited for in vain."""
    network, outcomes, audit = await _run(scenario, prefetches)
    for outcome in outcomes:
        hint = "; does `request` always call `reader.proceed`?" * ("timeout" in outcome.reason)
        require(not outcome.reason, "a request failed with no fault", _about(outcome) + hint)
    lost = audit["origin_bytes"]["lost"] or audit["link_cost"]["lost"]
    require(not lost, "bytes were lost with no fault", audit)
    for name, host in network.hosts.items():
        waited = host.node.counters["strategy_timeouts"]
        require(not waited, "the strategy gave up waiting for an answer, with no fault", name)
    return network, outcomes


async def run_faulty(
    scenario: Scenario, prefetches: bool = False
) -> tuple[Watched, list[tuple[str, Outcome]]]:
    """The quiescent network, and the verdict on each request with its outcome."""
    network, outcomes, _ = await _run(scenario, prefetches)
    history, catalog = History(network.plan), scenario.workload.catalog
    return network, [(verdict(o, catalog[o.request.name].origin, history), o) for o in outcomes]


async def _run(scenario: Scenario, prefetches: bool) -> tuple[Watched, list[Outcome], Any]:
    (label,) = scenario.strategies
    plan, workload = make_plan(scenario, label), scenario.workload
    outcomes: list[Outcome] = []
    async with Watched(plan) as network:
        await network.set_clock(0.0, running=False)
        network.call_at(network.now() + _LONGEST, _never_ended)
        await Pace(network, workload.table, outcomes.append).drive(workload.requests())
        audit = await check_books(network, outcomes, prefetches)
    outcomes.sort(key=lambda outcome: outcome.request.number)
    once = [outcome.request.number for outcome in outcomes] == list(range(workload.count))
    require(once, "not every request ended exactly once")
    graph = network.health.graph(plan.configs, plan.links)
    for name in graph:
        node = network.hosts[name].node
        pending = node.forwarder.pending or any(f.readers or f.transfers for f in node.faces)
        left = pending or node.store.reserved or node.busy
        require(not left, "an interest or a reservation is left at the end", name)
        require(not node.counters["corrupt_segments"], "a corrupt segment arrived", name)
        right = set(node.routes) == nx.node_connected_component(graph, name)
        require(right, "the routes are wrong at the end", name)
    return network, outcomes, audit


def _never_ended() -> None:
    raise CheckError(
        "after ten simulated minutes the run has not ended; a timer of `clock.later` may always "
        "set another (use `clock.at` for periodic work)"
    )


def _about(outcome: Outcome) -> str:
    request = outcome.request
    return (
        f"{request.name!r} at node {request.node!r}, sent at {request.time:.3f} s, ended "
        f"{outcome.latency:.3f} s later ({outcome.reason or outcome.status})"
    )


def _setting(scenario: Scenario) -> str:
    origins = sorted({item.origin for item in scenario.workload.catalog.values()})
    parts = {
        "Links": [f"{link.a} – {link.b}" for link in scenario.topology.links],
        "Origins": origins,
        "Faults": [f"{fault} at {fault.at:.3f} s" for fault in scenario.faults],
    }
    return "\n".join(f"{title}: {', '.join(words)}" for title, words in parts.items() if words)
