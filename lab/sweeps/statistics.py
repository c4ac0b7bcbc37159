"""From summaries to rows of numbers, and from those to means with confidence intervals."""

import functools
import math
import statistics
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from scipy import stats

CONFIDENCE = 0.95
_NOT_METRICS = {"format", "messages", "messages_before", "measurement", "warmup"}


class Estimate(NamedTuple):
    n: int
    mean: float
    low: float | None  # one run gives no interval
    high: float | None

    def times(self, factor: float) -> "Estimate":
        low, high = (None if end is None else factor * end for end in (self.low, self.high))
        return Estimate(self.n, factor * self.mean, low, high)


@functools.cache
def _student_t(degrees: int) -> float:
    return float(stats.t.ppf((1 + CONFIDENCE) / 2, degrees))


def estimate(values: Sequence[float]) -> Estimate:
    """The mean, and its Student-t interval."""
    n, mean = len(values), statistics.fmean(values)
    if n == 1:
        return Estimate(n, mean, None, None)
    half = _student_t(n - 1) * statistics.stdev(values) / math.sqrt(n)
    return Estimate(n, mean, mean - half, mean + half)


def metrics(summary: dict[str, Any]) -> dict[str, float]:
    """Every finite number in a summary, under a dotted name."""
    return dict(_numbers({k: v for k, v in summary.items() if k not in _NOT_METRICS}, ""))


def _numbers(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, float]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _numbers(value, f"{prefix}{key}.")
        elif isinstance(value, int | float) and math.isfinite(value):
            yield prefix + key, int(value) if isinstance(value, bool) else value
