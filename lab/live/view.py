"""Turns the nodes' running counts into the rates and states of the page. It does no I/O."""

import itertools
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from typing import Any

from ...node.core.accounting import BOUNDS
from ...node.core.report import Report

WINDOW = 5.0  # seconds over which rates are taken
_MISSED = 3  # reports, after which a node counts as silent
_MAX_NODES = 5000
_MAX_REPORTS = 200


class View:
    def __init__(
        self, listed: Iterable[str], source: str, now: Callable[[], float] = time.monotonic
    ) -> None:
        self.source = source
        self.trouble = ""  # why nothing can be heard
        self.unread = 0
        self._listed = list(listed)
        self._now = now
        self._since = now()
        self._reports: dict[str, deque[Report]] = {}
        self._heard: dict[str, float] = {}
        self._ended: dict[str, str] = {}

    def connected(self) -> None:
        self.trouble, self._since = "", self._now()

    def take(self, report: Report) -> None:
        if report.name not in self._reports and len(self._reports) >= _MAX_NODES:
            self.unread += 1
            return
        reports = self._reports.setdefault(report.name, deque(maxlen=_MAX_REPORTS))
        if reports and (reports[-1].boot != report.boot or reports[-1].uptime_s >= report.uptime_s):
            reports.clear()
        reports.append(report)
        while len(reports) > 2 and report.uptime_s - reports[1].uptime_s >= WINDOW:
            reports.popleft()
        self._heard[report.name] = self._now()
        self._ended.pop(report.name, None)

    def ended(self, name: str, how: str) -> None:
        """This alone puts no node on the map: a broker keeps the wills of earlier networks."""
        self._ended[name] = how
        if len(self._ended) > 2 * _MAX_NODES:
            del self._ended[next(iter(self._ended))]

    def picture(self) -> dict[str, Any]:
        latest = {name: reports[-1] for name, reports in self._reports.items()}
        pairs = sorted({(min(a, b), max(a, b)) for a in latest for b in latest[a].links if a != b})
        names = sorted({*self._listed, *latest, *itertools.chain(*pairs)})
        states = {name: self._state(name) for name in names}
        rates = {n: _rates(self._reports[n]) if states[n] == "up" else Counter() for n in names}
        whole: Counter[Any] = Counter()
        for own in rates.values():
            whole.update(own)
        links = []
        for a, b in pairs:
            ends = [latest[x].links.get(y) for x, y in ((a, b), (b, a)) if states[x] == "up"]
            gone = {states[a], states[b]} & {"down", "stopped"}
            up = not gone and all(end.up for end in ends if end)
            links.append({"a": a, "b": b, "up": up, "bytes_per_s": rates[a][b,] + rates[b][a,]})
        return {
            "source": self.source,
            "trouble": self.trouble,
            "unread": self.unread,
            "window_s": WINDOW,
            "strategies": sorted({report.strategy for report in latest.values()}),
            "requests": sum(sum(report.requests.values()) for report in latest.values()),
            "hits": sum(report.requests.get("hit", 0) for report in latest.values()),
            "network": _figures(whole),
            "nodes": [
                {"name": name, "state": states[name]}
                | _held(latest.get(name), states[name] == "up")
                | _figures(rates[name])
                for name in names
            ],
            "links": links,
        }

    def _state(self, name: str) -> str:
        if self.trouble:
            return "unknown"
        if name in self._ended and (name in self._reports or self._now() > self._since + 2):
            return self._ended[name]  # an old will first gets time to be overtaken by a report
        if name not in self._reports:
            return "unknown"
        patience = _MISSED * self._reports[name][-1].interval_s + 1
        if self._now() - self._heard[name] <= patience:
            return "up"
        return "silent" if self._now() - self._since > patience else "unknown"


def _counts(report: Report) -> dict[Any, float]:
    """By name; a latency bucket by its number; and a link's bytes by a tuple of its far end."""
    links = report.links
    return {
        "requests": sum(report.requests.values()),
        "hits": report.requests.get("hit", 0),
        "failed": report.requests.get("failed", 0),
        "latency_s": report.latency_s,
        "served": report.counters.get("hits", 0) + report.counters.get("originals", 0),
        "bytes": sum(link.bytes for link in links.values()),
        "control": sum(link.control_messages for link in links.values()),
        **dict(enumerate(report.latency_buckets)),
        **{(name,): link.bytes for name, link in links.items()},
    }


def _rates(reports: deque[Report]) -> Counter[Any]:
    """On the node's own clock, so that neither the broker's delays nor another clock matter."""
    seconds = reports[-1].uptime_s - reports[0].uptime_s
    if not seconds:
        return Counter()
    before, after = _counts(reports[0]), _counts(reports[-1])
    return Counter({key: (count - before.get(key, 0)) / seconds for key, count in after.items()})


def _figures(rates: Counter[Any]) -> dict[str, float | None]:
    running = list(itertools.accumulate(rates[number] for number in range(len(BOUNDS) + 1)))
    answered = running[-1]
    enough = (end for end, sum_ in zip(BOUNDS, running, strict=False) if sum_ >= 0.95 * answered)
    p95 = next(enough, None) if answered else None
    figures = {
        "requests_per_s": rates["requests"],
        "failed_per_s": rates["failed"],
        "served_per_s": rates["served"],
        "bytes_per_s": rates["bytes"],
        "control_per_s": rates["control"],
        "hit_ratio": rates["hits"] / rates["requests"] if rates["requests"] else None,
        "latency_ms": 1000 * rates["latency_s"] / answered if answered else None,
        "p95_under_ms": p95 and 1000 * p95,
    }
    return figures if rates else dict.fromkeys(figures)  # not known is not the same as none


def _held(report: Report | None, up: bool) -> dict[str, Any]:
    held = {key: getattr(report, key) if up else None for key in ("capacity", "bytes", "objects")}
    return held | {"origin": report is not None and report.origin}
