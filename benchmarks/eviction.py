"""Each eviction policy's time for a request, with 10,000 and with 100,000 objects in the cache.

A request is the store's look-up and, on a miss, the eviction and the insertion. The exit status
is 1 if a policy takes twice as long in the larger cache.
"""

import argparse
import gc
import random
import statistics
import sys
import time

from cachemesh.lab.testing.one_cache import OneCache
from cachemesh.node.eviction import POLICIES

KINDS = POLICIES.built_in()
SIZES = 10_000, 100_000
ROUNDS, ROUND = 9, 5000
OBJECT_SIZE = 1000

Request = tuple[str, int, int, float]


def workload(held: int) -> list[Request]:
    """What fills the cache, then 1.5 times as many to age it, then the timed requests."""
    draws, ranks = random.Random(1), range(4 * held)
    weights = [(rank + 1) ** -0.8 for rank in ranks]
    drawn = draws.choices(ranks, weights, k=3 * held // 2 + ROUNDS * ROUND)
    ranks = [*draws.sample(ranks, held), *drawn]
    return [(f"/origin/c{r}", OBJECT_SIZE, r % 4 + 1, r * 37 % 100 + 1) for r in ranks]


class Trial:
    def __init__(self, kind: str, held: int, requests: list[Request]) -> None:
        self.cache, self.requests = OneCache(kind, held * OBJECT_SIZE), requests
        self.done = 0
        self.run(len(requests) - ROUNDS * ROUND)
        assert len(self.cache.store.copies) == held

    def run(self, count: int) -> tuple[float, float]:
        """Microseconds of processor time for a request, and the hit ratio."""
        seconds, hits, stop = 0.0, 0, self.done + count
        while self.done < stop:
            batch = self.requests[self.done : min(self.done + 100, stop)]
            self.cache.set_time(self.done / 1000)
            start = time.process_time()
            for request in batch:
                hits += self.cache.request(*request)
            seconds += time.process_time() - start
            self.done += len(batch)
        return 1e6 * seconds / count, hits / count


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=KINDS)
    kinds = parser.parse_args().kinds
    workloads, worst = {held: workload(held) for held in SIZES}, 0.0
    gc.freeze()  # the workloads are no part of a node
    print("| Policy | µs at 10,000 | µs at 100,000 | Ratio | Hit ratios |")
    print("| --- | --- | --- | --- | --- |")
    for kind in kinds:
        trials = [Trial(kind, held, requests) for held, requests in workloads.items()]
        # In turns, so that both sizes meet the same noise.
        rounds = zip(*([trial.run(ROUND) for trial in trials] for _ in range(ROUNDS)), strict=True)
        (small, small_hits), (large, large_hits) = (
            map(statistics.fmean, zip(*own, strict=True)) for own in rounds
        )
        worst = max(worst, large / small)
        print(
            f"| `{kind}` | {small:.1f} | {large:.1f} | {large / small:.2f} "
            f"| {small_hits:.0%}, {large_hits:.0%} |",
            flush=True,
        )
    return int(worst >= 2)


if __name__ == "__main__":
    sys.exit(main())
