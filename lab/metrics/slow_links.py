"""The link to blame when requests time out."""

from collections.abc import Iterator

from ...deploy.slow_links import describe, too_slow_to_answer
from ...protocol.messages import Reason
from ...scenario.loading import Scenario
from ...scenario.topology.topology import Link
from .counters import Counters
from .tally import Tally

_FULL = 0.8  # of the run, which begins and ends with idle links


def about_links(
    scenario: Scenario, tally: Tally, counters: Counters, seconds: float
) -> Iterator[str]:
    def busy(link: Link) -> float:
        """For how long, in its busier direction."""
        ways = (counters.links.get(ends, {}) for ends in ((link.a, link.b), (link.b, link.a)))
        sent = max(sum(kind["bytes"] for kind in way.get("messages", {}).values()) for way in ways)
        return 8 * sent / link.bandwidth if link.bandwidth else 0.0

    if not (tally.reasons[Reason.TIMEOUT] or tally.reasons[Reason.OVERLOADED]):
        return
    busiest = max(scenario.topology.links, key=busy, default=None)
    if problem := next(too_slow_to_answer(scenario), None):
        yield problem
    elif busiest is not None and busy(busiest) > _FULL * seconds:
        yield f"{describe(busiest)} is too slow for this load: it was full for most of the run"
