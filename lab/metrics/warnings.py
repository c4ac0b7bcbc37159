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
            yield (
                f"{phase.reasons.total()} {name} failed ({reasons}); "
                "they are not hits, and are left out of the latencies"
            )
    troubles = {
        "links_lost": "times a node lost a link",
        "strategy_timeouts": "probes, searches or queries timed out",
        "over_copy_limit": "copies were evicted or refused because a cache reached limits.copies",
        "over_header_limit": "copies were evicted because HTTP headers reached limits.headers",
        "unlisted_classes": "times a class had no weight or partition, and used the last class's",
        "forgotten_rows": "rows were dropped from a strategy's tables at limits.objects, "
        "which may have changed decisions",
    }
    for key, trouble in troubles.items():
        if count := counters.total(key):
            yield f"{count:.0f} {trouble}"
