"""The hit ratio and the mean latency as a run unfolded, with its warm-up marked."""

import math
from collections.abc import Callable
from functools import cached_property

from matplotlib.figure import Figure

from .. import results
from ..metrics.trend import Window, windows
from ..results import Results
from ..style import add_legend, drawing, line

_WINDOW = 100  # requests, unless that gives too few windows or too many
_FEWEST, _MOST = 10, 60
_MARKERS = 12  # on a line


def edges(warmup: int, measured: int) -> list[int]:
    """Of windows of about one size, none of which is partly in the warm-up."""
    total = warmup + measured
    size = total / min(max(total // _WINDOW, _FEWEST), _MOST, total)
    found = [0]
    for start, count in ((0, warmup), (warmup, measured)):
        parts = max(round(count / size), 1) if count else 0
        found += [start + count * part // parts for part in range(1, parts + 1)]
    return found


class OverTime:
    def __init__(self, stored: Results) -> None:
        self._stored = stored
        self._first = next(iter(stored.summaries.values()))  # all had the same workload

    @cached_property
    def _windows(self) -> list[list[Window]]:
        stored, limits = self._stored, edges(self._first["warmup"], self._first["requests"])
        return [windows(stored.each_row(k, results.REQUESTS), limits) for k in stored.summaries]

    def hit_ratio(self) -> Figure:
        return self._draw("Hit ratio (%)", lambda window: 100 * window.hits / window.requests)

    def latency(self) -> Figure | None:
        if not any(window.latency_ms for own in self._windows for window in own):
            return None
        return self._draw(
            "Mean latency (ms)", lambda w: w.latency_ms / w.answered if w.answered else math.nan
        )

    def _draw(self, title: str, value: Callable[[Window], float]) -> Figure:
        spans, warmup = self._windows[0], self._first["warmup"]
        # Closed-loop load ignores the workload's times, and a trace may give all requests one.
        timed = self._first["pace"] != "closed" and spans[-1].start > spans[0].start
        places = [w.time / w.requests if timed else w.first + w.requests / 2 for w in spans]
        starts = {w.first: w.start if timed else w.first for w in spans}
        step = math.ceil(len(spans) / _MARKERS)
        with drawing(8, 3.2, self._stored.mark) as (figure, axes):
            handles, labels = [], self._stored.marked_labels
            for index, own in enumerate(self._windows):
                values, every = [value(window) for window in own], (index % step, step)
                handles += axes.plot(places, values, markevery=every, **line(index))
            if warmup:
                shade = {"color": "#808080", "alpha": 0.2, "linewidth": 0}
                handles.append(axes.axvspan(starts[0], starts[warmup], **shade))
                labels.append("warm-up")
            axes.set(xlabel="Time in the workload (s)" if timed else "Requests sent", ylabel=title)
            axes.set_xlim(left=starts[0])
            axes.set_ylim(0, 1.02 * axes.get_ylim()[1])
            add_legend(figure, handles, labels)
            return figure
