"""What must add up in any run on `sim`, with or without faults."""

from collections import defaultdict

from cachemesh.lab.metrics.audit import audit
from cachemesh.lab.metrics.counters import Counters
from cachemesh.lab.metrics.tally import Tally

PLANNERS = ("plan-diverse", "plan-local")  # they may fetch an object before anyone asks for it


async def check_books(network, outcomes):
    """Returns the audit of everything since the network's start."""
    tally = Tally()
    for outcome in outcomes:
        tally.add(outcome, 0)
    found = audit(network, tally, Counters({}, await network.counters()))
    assert found["balanced"], found
    for book in (found["origin_bytes"], found["link_cost"]):
        assert book["in_vain"] >= 0 and book["lost"] >= 0, found
        assert book["under_way"] == book["other_clients"] == book["uncounted"] == 0, found
    if network.plan.strategy["kind"] not in PLANNERS:
        assert unearned(outcomes) == []
        names = {outcome.request.name for outcome in outcomes}
        assert names == {outcome.request.name for outcome in outcomes if outcome.status != "hit"}
    return found


def unearned(outcomes):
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
