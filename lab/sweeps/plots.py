"""A sweep's plots: one metric against the first key that was varied."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ...scenario.config.errors import InputError, unknown
from ...scenario.config.units import parse_bandwidth, parse_size, parse_time
from ...scenario.overrides import parts_of
from .. import headline
from ..axis_titles import key_axis, metric_title
from ..plot_files import PLOTS, Plot
from ..style import add_legend, drawing, line, save
from .statistics import Estimate

if TYPE_CHECKING:
    from .runs import Sweep

DEFAULT = (
    "hit_ratio",
    "latency_ms.p50",
    "latency_ms.p99",
    "cost.total",
    "control.messages_per_request",
)
PAIRED = "-difference"  # ends the name of such a plot
_APART = 0.12  # of the axis, between two values that are both named


def plot_metric(done: "Sweep", metric: str, paired: bool) -> Plot:
    """The means, or if `paired` their differences from the baseline."""
    if metric not in done.metrics:
        raise unknown("metric", metric, done.metrics)
    if paired and len(done.labels) == 1:
        raise InputError("a difference needs a second strategy", file=done.folder)
    y_title, factor = metric_title(metric, paired)
    distorted = {run.label for run in done.runs if not run.trusted}
    key = next(iter(done.vary), "")
    along = [{key: value} for value in done.vary[key]] if key else [{}]
    series: dict[str, list[Estimate | None]] = {}
    for label in done.labels:
        involved = (label, done.baseline) if paired else (label,)
        for fixed in done.points(**along[0]):
            others = [f"{_last_word(k)} {value}" for k, value in fixed.items() if k != key]
            name = headline.marked(", ".join((label, *others)), distorted.isdisjoint(involved))
            find = done.difference if paired else done.estimate
            found = [find(metric, label, fixed | place) for place in along]
            # The baseline has no line, but keeps its place so that the others keep their look.
            hidden = paired and label == done.baseline
            series[name] = [e.times(factor) if e and not hidden else None for e in found]
    x_title, values = key_axis(key, done.vary[key]) if key else ("", [""])
    y_title = f"{y_title},\ndifference from {done.baseline}" if paired else y_title
    stem = done.folder / PLOTS / (file_stem(metric) + (PAIRED if paired else ""))
    mark = headline.mark(done.simulated, distorted)
    plot(stem, series, values, x_title, y_title, mark, 0 if paired else None)
    return Plot(stem)


def _last_word(key: str) -> str:
    return parts_of(key)[-1].replace("_", " ").replace("source", "topology")


def plot(
    stem: Path,
    series: Mapping[str, Sequence[Estimate | None]],
    values: Sequence[Any],
    x_title: str,
    y_title: str,
    mark: str,
    level: float | None = None,
) -> None:
    """Each series has an estimate for each of `values`. Quantities get their true places.

    A thin line is drawn across at `level`.
    """
    amounts = _amounts(values)
    places = amounts or list(range(len(values)))
    with drawing(6.4, 3.6, mark) as (figure, axes):
        handles = {}
        for index, (name, estimates) in enumerate(series.items()):
            # Side by side, where there is only one place to stand.
            shift = (index - (len(series) - 1) / 2) / 10 if len(values) == 1 and not amounts else 0
            points = sorted((x + shift, e) for x, e in zip(places, estimates, strict=True) if e)
            if points:
                handles[name] = axes.errorbar(
                    [x for x, _ in points],
                    [e.mean for _, e in points],
                    [0 if e.high is None else e.high - e.mean for _, e in points],
                    capsize=2,
                    **line(index),
                )
        if level is not None:
            axes.axhline(level, color="#555555", linewidth=0.8, zorder=1)
        if amounts:
            if min(amounts) > 0 and max(amounts) >= 50 * min(amounts):
                axes.set_xscale("log")
                axes.minorticks_off()
                x_title += ", log scale"
            _name_amounts(axes, dict(zip(amounts, values, strict=True)))
        else:
            names = [str(value)[:30] for value in values]
            crowded = len(names) * max(map(len, names)) > 11 * figure.get_figwidth()
            axes.set_xticks(places, names, **({"rotation": 25, "ha": "right"} if crowded else {}))
        axes.set(xlabel=x_title, ylabel=y_title)
        if handles:
            add_legend(figure, list(handles.values()), list(handles))
        save(figure, stem)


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
    axes.set_xticks(named, [_short(written[amount]) for amount in named])


def _short(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return np.format_float_positional(value, precision=6, fractional=False, trim="-")


def file_stem(metric: str) -> str:
    return re.sub(r"[^\w-]+", "-", metric)
