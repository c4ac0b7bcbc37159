"""Moves capacity between classes until each has its guaranteed hit ratio.

The three rules are from Rajendiran 2018, section 5.2.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable

from ..clock import Clock
from ..eviction import Rebalance, of_class

_GIFTS = {"dh": (0.2,), "idh": (0.2, 0.15)}  # of a donor's share, largest surplus first
_LEAST_RATIO = 0.01  # for GGDH, which divides by the hit ratio
_PROGRESS = 0.005  # a smaller fall in the shortfall may be noise
_SHIFT = 0.1  # a change in the mix, or a rise in the shortfall, that calls for a new search


def next_shares(options: Rebalance, shares: list[float], ratios: list[float]) -> list[float]:
    """One round, after an epoch in which some class was short."""
    floor, guarantees = options.floor, options.guarantees
    if options.rule == "ggdh":
        rows = zip(shares, guarantees, ratios, strict=True)
        return _normalised([s * g / max(ratio, _LEAST_RATIO) for s, g, ratio in rows], floor)
    surplus = [ratio - guarantee for ratio, guarantee in zip(ratios, guarantees, strict=True)]
    taker = next(i for i, amount in enumerate(surplus) if amount < 0)
    donors = [i for i, amount in enumerate(surplus) if amount > 0 and shares[i] > floor]
    donors.sort(key=lambda i: -surplus[i])
    shares = list(shares)
    for donor, gift in zip(donors, _GIFTS[options.rule], strict=False):
        kept = max(shares[donor] * (1 - gift), floor)
        shares[taker] += shares[donor] - kept
        shares[donor] = kept
    return shares


def _normalised(wants: list[float], floor: float) -> list[float]:
    """Shares that sum to 1, in proportion to `wants` except where that is under the floor."""
    shares, room, wanted = list(wants), 1.0, math.fsum(wants)
    for i in sorted(range(len(wants)), key=wants.__getitem__):
        shares[i] = max(room * wants[i] / wanted, floor) if wanted > 0 else floor
        room, wanted = room - shares[i], wanted - wants[i]
    return shares


class _Search:
    """The rounds since the guarantees were last met, or since the traffic changed."""

    def __init__(self, mix: list[float], shares: list[float]) -> None:
        self.mix = mix
        self.best, self.least_shortfall = shares, math.inf
        self.rounds = self.stalled = 0
        self.settled_for: float | None = None  # the shortfall in the first epoch after giving up


class Rebalancer:
    def __init__(
        self,
        clock: Clock,
        counters: defaultdict[str, float],
        gauges: dict[str, float],
        options: Rebalance,
        shares: list[float],
        apply: Callable[[list[float]], None],
    ) -> None:
        self._clock, self._counters, self._gauges = clock, counters, gauges
        self._options, self._shares, self._apply = options, shares, apply
        self._tallies = [[0, 0] for _ in shares]  # hits and look-ups, by class
        self._looked_up = 0
        self._search: _Search | None = None

    def looked_up(self, service_class: int, hit: bool) -> None:
        self._gauges.setdefault("epochs", 0)  # not earlier, or idle nodes would cause warnings
        tally = of_class(self._counters, self._tallies, service_class)
        tally[0] += hit
        tally[1] += 1
        self._looked_up += 1
        if self._looked_up == self._options.epoch:
            self._end_epoch()
            self._tallies, self._looked_up = [[0, 0] for _ in self._shares], 0

    def _end_epoch(self) -> None:
        gauges, options = self._gauges, self._options
        # A class with no requests has no shortfall, and is the first to donate capacity.
        ratios = [hits / count if count else 1.0 for hits, count in self._tallies]
        shortfall = sum(max(g - r, 0.0) for g, r in zip(options.guarantees, ratios, strict=True))
        gauges["epochs"] += 1
        gauges["shortfall"], gauges["gave_up"] = shortfall, 0
        if not shortfall:
            if self._search is not None or "rounds" not in gauges:
                gauges["rounds"] = self._search.rounds if self._search else 0
            self._search = None
            return
        search = self._current_search(shortfall)
        if search.stalled >= options.patience:
            if search.settled_for is None:
                search.settled_for = shortfall
        elif shortfall < search.least_shortfall - _PROGRESS:
            search.best, search.least_shortfall, search.stalled = self._shares, shortfall, 0
        else:
            search.stalled += 1
        gave_up = search.stalled >= options.patience
        gauges["gave_up"] = int(gave_up)
        shares = search.best if gave_up else next_shares(options, self._shares, ratios)
        if shares != self._shares:
            self._shares = shares
            search.rounds += 1
            self._counters["rebalances"] += 1
            # Not at once, which could evict the copy that this look-up is about to serve.
            self._clock.later(0, self._apply, shares)

    def _current_search(self, shortfall: float) -> _Search:
        mix, search = [count / self._looked_up for _, count in self._tallies], self._search
        if (
            search is None
            or sum(abs(a - b) for a, b in zip(mix, search.mix, strict=True)) / 2 > _SHIFT
            or (search.settled_for is not None and shortfall > search.settled_for + _SHIFT)
        ):
            search = self._search = _Search(mix, self._shares)
        return search
