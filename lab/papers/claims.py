"""What an experiment is, and how runs become the values that its paper claims."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..sweeps.statistics import Estimate
from ..sweeps.sweep import Run

Settings = Mapping[str, Any]  # scenario keys, as for `--set`; None removes a key
Point = Settings | Callable[[int], Settings]  # a function draws the settings for each seed
Trial = Mapping[str, Run]  # by label: the runs of one point and seed, which share their requests
Figure = Callable[[Trial], float | None]  # none where a trial does not have it
Range = tuple[float, float]


class Csv(NamedTuple):
    """As the value of a setting, it is written to a file, and the setting names that."""

    header: str
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Claim:
    title: str
    paper: str  # what the paper says of it
    figure: Figure
    # None if the paper gives no number, and by point if it speaks only of some.
    bounds: Range | Mapping[str, Range] | None = None
    source: str = ""  # if it is not the experiment's
    since: str = ""  # a point: the value is then the change from there in percent, seed by seed

    def standing(self, found: Estimate | None, point: str = "") -> str:
        """Where our interval lies against the paper's range."""
        bounds = self.bounds.get(point) if isinstance(self.bounds, Mapping) else self.bounds
        if bounds is None or found is None or found.low is None or found.high is None:
            return ""
        least, most = bounds
        if found.high < least:
            return "below"
        if found.low > most:
            return "above"
        return "within" if least <= found.low and found.high <= most else "overlaps"


@dataclass(frozen=True)
class Experiment:
    name: str
    axis: str  # what the points vary
    points: Mapping[str, Point]
    small: Point  # for sockets, and for `--quick`
    claims: Sequence[Claim]
    plotted: str  # the title of the curves' axis
    curves: Mapping[str, Figure]
    seeds: int = 10
    source: str = ""  # the paper's figures or tables
    file: str = ""  # the scenario's name, if it is not the experiment's
    labels: Sequence[str] = ()  # the scenario's strategies that it runs, if not all
    # Other choices of what the paper leaves open. They are in the table, and not on the curves.
    alternatives: Mapping[str, Point] = field(default_factory=dict)
    cdf_at: str = ""  # the point at which the curves' distribution over the seeds is drawn too
    exact: bool = False  # nothing is random, and requests must go one at a time

    @property
    def scenario(self) -> Path:
        return Path(__file__).with_name(f"{self.file or self.name}.toml")


def at_least(value: float) -> Range:
    return value, math.inf


def above(value: float) -> Range:
    """A tie does not bear out a claim to be better."""
    return math.nextafter(value, math.inf), math.inf


def below(value: float) -> Range:
    return -math.inf, math.nextafter(value, -math.inf)


def spread(count: int, low: float, high: float) -> list[float]:
    """Evenly over a range. On a random network, this stands for a uniform draw at each node."""
    return [low + (high - low) * (number + 0.5) / count for number in range(count)]


def metric(label: str, name: str, times: float = 1) -> Figure:
    def figure(trial: Trial) -> float | None:
        value = trial[label].figure(name) if label in trial else None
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


def minus(ours: Figure, theirs: Figure) -> Figure:
    return combined(lambda a, b: a - b, ours, theirs)


def points_over(ours: Figure, theirs: Figure) -> Figure:
    """The difference of two shares, in percentage points."""
    return combined(lambda a, b: 100 * (a - b), ours, theirs)


def share_of_seeds(figure: Figure, least: float) -> Figure:
    """Its mean is the percentage of the seeds in which the value is above `least`."""
    return combined(lambda value: 100 * (value > least), figure)
