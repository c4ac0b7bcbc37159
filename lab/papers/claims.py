"""What an experiment is, and how runs become the figures that its paper claims."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..sweeps.statistics import Estimate
from ..sweeps.sweep import Run

Settings = Mapping[str, Any]  # scenario keys, as for `--set`
Trial = Mapping[str, Run]  # by label: the runs of one point and seed, which share their requests
Figure = Callable[[Trial], float | None]  # none where a trial does not have it


@dataclass(frozen=True)
class Claim:
    title: str
    paper: str  # what the paper says of it
    figure: Figure
    bounds: tuple[float, float] | None = None  # none if the paper gives no number

    def standing(self, found: Estimate | None) -> str:
        """Where our interval lies against the paper's range."""
        if self.bounds is None or found is None or found.low is None or found.high is None:
            return ""
        least, most = self.bounds
        if found.high < least:
            return "below"
        if found.low > most:
            return "above"
        return "within" if least <= found.low and found.high <= most else "overlaps"


@dataclass(frozen=True)
class Experiment:
    name: str
    axis: str  # what the points vary
    points: Mapping[str, Settings]
    small: Settings  # for sockets, and for `--quick`
    claims: Sequence[Claim]
    plotted: str  # the title of the curves' axis
    curves: Mapping[str, Figure]
    seeds: int = 5

    @property
    def scenario(self) -> Path:
        return Path(__file__).with_name(f"{self.name}.toml")


def metric(label: str, name: str, times: float = 1) -> Figure:
    def figure(trial: Trial) -> float | None:
        value = trial[label].metrics.get(name)
        return None if value is None else times * value

    return figure


def combined(how: Callable[..., float], *parts: Figure) -> Figure:
    """Within each trial, so that what a seed does to all strategies cancels out."""

    def figure(trial: Trial) -> float | None:
        values = [part(trial) for part in parts]
        if None in values:
            return None
        try:
            value = how(*values)
        except ZeroDivisionError:
            return None
        return value if math.isfinite(value) else None

    return figure


def ratio(ours: Figure, theirs: Figure) -> Figure:
    return combined(lambda a, b: a / b, ours, theirs)


def percent_more(ours: Figure, theirs: Figure) -> Figure:
    return combined(lambda a, b: 100 * (a / b - 1), ours, theirs)


def percent_less(ours: Figure, theirs: Figure) -> Figure:
    return combined(lambda a, b: 100 * (1 - a / b), ours, theirs)


def cut(name: str, ours: str, theirs: str) -> Figure:
    """The percentage by which one strategy's metric is under another's."""
    return percent_less(metric(ours, name), metric(theirs, name))
