"""Which metrics of two runs must agree, and how closely. `docs/rerun.md` states the bounds."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..results import REQUESTS, RESOLVED, Results
from ..sweeps.statistics import metrics

SAME, DIFFERS, UNCHECKED = "same", "differs", "not checked"


class Bound(NamedTuple):
    """Two values agree if either part allows their difference."""

    share: float  # of the stored value
    absolute: float = 0.0

    def allows(self, stored: float, again: float) -> bool:
        return abs(again - stored) <= max(self.share * abs(stored), self.absolute) + 1e-12

    def __str__(self) -> str:
        if self == EXACT:
            return "exact"
        parts = zip(self, (f"±{self.share:.0%}", f"±{self.absolute:g}"), strict=True)
        return " or ".join(text for part, text in parts if part) or "exact"


EXACT = Bound(1e-9)  # but for the order in which floats are summed


class Row(NamedTuple):
    metric: str
    stored: float | None
    again: float | None
    bound: str
    verdict: str
    main: bool = True  # if not, it is shown only if it differs


_RATIOS = ("hit_ratio", "byte_hit_ratio")
_COSTS = ("mean_hops", "copies", "cost.caching", "cost.retrieval", "cost.fill", "cost.total")
_CONTROL = ("control.messages_per_request", "control.bytes_per_request")
_TIMINGS = {
    "latency_ms.mean": Bound(0.10, 1),
    "latency_ms.p50": Bound(0.10, 1),
    "latency_ms.p95": Bound(0.20, 2),
    "latency_ms.p99": Bound(0.20, 2),
    "throughput_rps": Bound(0.10),
}
_MAIN = ("requests", "failed", *_RATIOS, *_COSTS, *_CONTROL, *_TIMINGS)
_REAL_TIME = ("startup_s",)  # even on `sim`
_ASKED = ("node", "name", "size", "class")
_LINK = ("a", "b", "cost", "delay", "bandwidth", "loss")
_NODE = ("capacity", "price", "lookup")


class Comparison:
    """Of one strategy's results in two folders."""

    def __init__(self, stored: Results, again: Results, label: str) -> None:
        self.stored, self.again, self.label = stored, again, label
        self._both = first, second = stored.summaries[label], again.summaries[label]
        self._simulated = first["simulated"] and second["simulated"]
        self._faults = bool(first["faults"] or second["faults"])
        self._races = self._faults or first["pace"] != "sequential"
        self.untimed = self._why_untimed()  # why its timings are not checked, if they are not
        self.rows = [*self._input_rows(), *self._metric_rows()]

    def _why_untimed(self) -> str:
        first, second = self._both
        if first["simulated"] != second["simulated"]:
            return "one run is simulated and the other is measured"
        for which, summary in (("the stored run", first), ("the new run", second)):
            # The first release gave no verdict, only warnings.
            if not summary.get("trusted", self._simulated or not summary["warnings"]):
                return f"the testbed may have distorted those of {which}; see its warnings"
        return ""

    def _bound(self, metric: str) -> Bound | None:
        if self._simulated or metric == "requests":
            return EXACT
        if metric in _TIMINGS:
            return None if self.untimed else _TIMINGS[metric]
        share, points = (0.15, 0.10) if self._faults else (0.05, 0.02)
        if metric in _CONTROL:  # a strategy's messages race even within one request
            return Bound(share)
        if not self._races:
            return EXACT
        if metric == "failed":
            return Bound(0, int(points * self._both[0]["requests"])) if self._faults else EXACT
        return Bound(0, points) if metric in _RATIOS else Bound(share)

    def _metric_rows(self) -> Iterator[Row]:
        first, second = map(metrics, self._both)
        ratios = [name for name in first if name.startswith("competitive_ratio.")]
        main = [*_MAIN, *(name for name in ratios if name.endswith(".value"))]
        # A counter that only one release has is no difference.
        others = [name for name in first if name in second and name not in (*main, *_REAL_TIME)]
        for name in (*main, *(others if self._simulated else ())):
            stored, again, bound = first.get(name), second.get(name), self._bound(name)
            if stored is None and again is None:
                continue
            if bound is None:
                verdict = UNCHECKED
            elif stored is None or again is None:
                verdict = DIFFERS
            else:
                verdict = SAME if bound.allows(stored, again) else DIFFERS
            yield Row(name, stored, again, str(bound or ""), verdict, name in main)

    def _input_rows(self) -> Iterator[Row]:
        """What the scenario resolved to. A generator or a library may have changed, too."""
        first, second = (each.read_json(self.label, RESOLVED) for each in (self.stored, self.again))
        for what, columns in (("links", _LINK), ("nodes", _NODE)):
            tables = (_listed(resolved[what]) for resolved in (first, second))
            yield _agreeing(f"equal {what}", ("name", *columns), *tables)
        yield _agreeing("equal requests", _ASKED, *self._requests())
        if self._simulated or not self._races:
            yield _agreeing("equal answers", ("status", "served_by", "hops"), *self._requests())

    def _requests(self) -> list[Iterator[dict[str, str]]]:
        return [each.each_row(self.label, REQUESTS) for each in (self.stored, self.again)]


def _listed(table: Any) -> list[dict[str, Any]]:
    return table if isinstance(table, list) else [{"name": k} | v for k, v in table.items()]


def _agreeing(what: str, columns: tuple[str, ...], stored: Any, again: Any) -> Row:
    """How many rows there are, and how many of them are equal in those columns."""
    count = equal = 0
    for first, second in itertools.zip_longest(stored, again, fillvalue={}):
        count += 1
        equal += all(first.get(column) == second.get(column) for column in columns)
    return Row(what, count, equal, str(EXACT), SAME if count == equal else DIFFERS)
