"""A sweep's figures: one metric against the first key that was varied."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from ...scenario.config.units import parse_bandwidth, parse_size, parse_time
from ..style import add_legend, drawing, line, save
from .statistics import Estimate

_APART = 0.12  # of the axis, between two values that are both named
TITLES = {
    "hit_ratio": "Hit ratio",
    "latency_ms.p50": "Median latency (ms)",
    "latency_ms.p99": "99th percentile of latency (ms)",
    "cost.total": "Total cost",
    "control.messages_per_request": "Control messages a request",
}


def plot(
    stem: Path,
    series: Mapping[str, Sequence[Estimate | None]],
    values: Sequence[Any],
    x_title: str,
    y_title: str,
    mark: str,
    formats: Sequence[str] = ("png", "pdf", "svg"),
) -> None:
    """Each series has an estimate for each of `values`. Quantities get their true places."""
    amounts = _amounts(values)
    places = amounts or list(range(len(values)))
    with drawing(6.4, 3.6, mark) as (figure, axes):
        handles = []
        for index, estimates in enumerate(series.values()):
            # Side by side, where there is only one place to stand.
            shift = (index - (len(series) - 1) / 2) / 10 if len(values) == 1 and not amounts else 0
            points = sorted((x + shift, e) for x, e in zip(places, estimates, strict=True) if e)
            handles.append(
                axes.errorbar(
                    [x for x, _ in points],
                    [e.mean for _, e in points],
                    [0 if e.high is None else e.high - e.mean for _, e in points],
                    capsize=3,
                    **line(index),
                )
            )
        if amounts:
            if min(amounts) > 0 and max(amounts) >= 50 * min(amounts):
                axes.set_xscale("log")
                axes.minorticks_off()
                x_title += " (log scale)"
            _name_amounts(axes, dict(zip(amounts, values, strict=True)))
        else:
            axes.set_xticks(places, [str(value)[:30] for value in values])
        axes.set(xlabel=x_title, ylabel=y_title)
        add_legend(figure, handles, list(series))
        save(figure, stem, formats)


def _amounts(values: Sequence[Any]) -> list[float]:
    """Empty unless all are numbers, sizes, times or bandwidths."""
    if all(type(value) in (int, float) for value in values):
        return list(values)
    for parse in (parse_size, parse_time, parse_bandwidth):
        with contextlib.suppress(ValueError):
            return [parse(value) for value in values]
    return []


def _name_amounts(axes: Axes, written: dict[float, Any]) -> None:
    """As they were written, but for those that would run into the one before."""
    amounts = sorted(written)
    along = axes.xaxis.get_transform().transform(amounts).tolist()
    named, free = [], along[0]
    for amount, place in zip(amounts, along, strict=True):
        if place >= free:
            named.append(amount)
            free = place + _APART * (along[-1] - along[0])
    axes.set_xticks(named, [str(written[amount]) for amount in named])


def file_stem(metric: str) -> str:
    return re.sub(r"[^\w-]+", "-", metric)
