"""Reasons why a run's numbers may mislead, apart from the testbed's effect on timings."""

from collections.abc import Iterator

from .counters import Counters
from .tally import Tally


def about_requests(tally: Tally, warmup: Tally, counters: Counters) -> Iterator[str]:
    for phase, name in ((warmup, "warm-up requests"), (tally, "requests")):
        if phase.reasons:
            reasons = ", ".join(
                f"{count} {reason}" for reason, count in phase.reasons.most_common()
            )
            yield f"{phase.reasons.total()} {name} failed ({reasons}), and have no latency or hit"
    troubles = {
        "links_lost": "times a node lost a link",
        "strategy_timeouts": "probes, searches or queries timed out",
        "over_copy_limit": "copies were evicted or refused at a cache's limit on their number",
        "over_header_limit": "copies were evicted at a cache's limit on HTTP headers",
        "unlisted_classes": "times a class had no weight or partition, and was given the last",
        "forgotten_rows": "rows were forgotten from full tables, which may have changed decisions",
    }
    for key, trouble in troubles.items():
        if count := counters.total(key):
            yield f"{count:.0f} {trouble}"
