"""What must add up in any run on `sim`, with or without faults."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from ...deploy.network import Network, Outcome
from ..metrics.audit import audit
from ..metrics.counters import Counters
from ..metrics.tally import Tally
from .watched import require

_PLANNERS = ("plan-diverse", "plan-local")


async def check_books(
    network: Network, outcomes: Sequence[Outcome], prefetches: bool = False
) -> dict[str, Any]:
    """Return the audit of everything since the network's start.

    A strategy that `prefetches` may store an object before anyone has asked for it.
    """
    tally = Tally()
    for outcome in outcomes:
        tally.add(outcome, 0)
    found = audit(network, tally, Counters({}, await network.counters()))
    assert found is not None
    require(found["balanced"], "the audit does not balance", found)
    for book in (found["origin_bytes"], found["link_cost"]):
        remainders = book["under_way"], book["other_clients"], book["uncounted"]
        sound = book["in_vain"] >= 0 and book["lost"] >= 0 and not any(remainders)
        require(sound, "the audit has a remainder that no simulated run can have", book)
    if not prefetches and network.plan.strategy["kind"] not in _PLANNERS:
        hint = "if the strategy fetches objects ahead of demand, say `prefetches=True`"
        require(not (early := _unearned(outcomes)), "an object's first request hit", early, hint)
        missed = {outcome.request.name for outcome in outcomes if outcome.status != "hit"}
        never = {outcome.request.name for outcome in outcomes} - missed
        require(not never, "all requests for an object hit", sorted(never), hint)
    return found


def _unearned(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Requests that hit or joined, though no other for their object had begun when they ended."""
    began = defaultdict(list)
    for outcome in outcomes:
        began[outcome.request.name].append(outcome.due)
    return [
        outcome
        for outcome in outcomes
        if outcome.status in ("hit", "joined")
        and sum(due <= outcome.due + outcome.latency + 1e-9 for due in began[outcome.request.name])
        == 1
    ]
