"""Links whose bandwidth or delay leaves too little time for the start, or for a request."""

import itertools
import math
from collections.abc import Iterator

from ..protocol.messages import SEGMENT
from ..scenario.loading import Scenario
from ..scenario.topology.topology import Link
from .routes import Routes

# Roughly what crosses each link before a run: an advert of each node, and then keep-alives.
_ADVERT_BYTES, _KEEPALIVE_BYTES, _ROUND_TRIPS = 100, 25, 6


def describe(link: Link) -> str:
    limits = [f"{link.bandwidth:,.0f} bit/s"] if link.bandwidth else []
    limits += [f"a delay of {link.delay:g} s"] if link.delay else []
    return f"the link from {link.a!r} to {link.b!r} ({', '.join(limits)})"


def _round_trip(link: Link, size: int) -> float:
    """Of a question that takes no time to send, and an answer of this size."""
    return 2 * link.delay + 8 * size / (link.bandwidth or math.inf)


def too_slow_to_start(scenario: Scenario, seconds: float) -> Iterator[str]:
    """The link that would take up most of a start of so many seconds, if there is one."""

    def needs(link: Link) -> float:
        adverts = _round_trip(link, _ADVERT_BYTES * len(scenario.nodes))
        return adverts + _ROUND_TRIPS * _round_trip(link, 2 * _KEEPALIVE_BYTES)

    slowest = max(scenario.topology.links, key=needs, default=None)
    if slowest is not None and needs(slowest) > seconds / 2:
        yield (
            f"{describe(slowest)} is too slow: the nodes' first messages take about "
            f"{needs(slowest):,.0f} s to cross it"
        )


def too_slow_to_answer(scenario: Scenario) -> Iterator[str]:
    """The slowest route to an origin, if a first segment cannot cross it within the time-out."""
    workload, links = scenario.workload, scenario.topology.links
    if sum(_round_trip(link, SEGMENT) for link in links) <= workload.table.timeout:
        return
    segments: dict[str, int] = {}  # the largest, by origin
    for item in workload.catalog.values():
        segments[item.origin] = max(segments.get(item.origin, 0), min(item.size, SEGMENT))
    routes, between = Routes(scenario.topology), {frozenset((k.a, k.b)): k for k in links}
    longest, problem = workload.table.timeout, ""
    for (origin, size), node in itertools.product(segments.items(), sorted(workload.access_nodes)):
        path = (between[frozenset(ends)] for ends in itertools.pairwise(routes.path(node, origin)))
        times = {link: _round_trip(link, size) for link in path}
        if sum(times.values()) > longest:
            longest = sum(times.values())
            problem = (
                f"{describe(max(times, key=times.__getitem__))} is too slow for workload.timeout, "
                f"{workload.table.timeout:g} s: {node!r} waits at least {longest:,.4g} s for "
                f"{size:,} bytes from {origin!r}"
            )
    if problem:
        yield problem
