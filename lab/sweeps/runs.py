"""A finished sweep: its runs, and what can be estimated from them."""

import contextlib
import itertools
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...scenario.config.errors import unknown
from ...scenario.documents import plain
from .. import notebook, results
from ..axis_titles import dimension
from ..plot_files import Plot
from ..style import Style, styled
from . import overview, plots
from .jobs import Job
from .statistics import Estimate, estimate

if TYPE_CHECKING:
    from pandas import DataFrame

Values = Mapping[str, Any]  # of the keys that were varied


@dataclass
class Run:
    values: dict[str, Any]
    seed: int
    label: str
    job: Job
    optimum: Job | None
    error: str = ""
    metrics: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def trusted(self) -> bool:
        """Results of the first release have no verdict."""
        return bool(self.metrics.get("trusted", True))

    def figure(self, metric: str) -> float | None:
        # A node reports only what it has counted at least once.
        counted = self.metrics and metric.startswith(("counters.", "failures."))
        return self.metrics.get(metric, 0 if counted else None)

    def __str__(self) -> str:
        settings = (f"{key}={value}" for key, value in self.values.items())
        return ", ".join((self.label, *settings, f"seed {self.seed}"))


def combinations(keys: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(keys, values, strict=True)) for values in itertools.product(*keys.values()))


@dataclass(repr=False)
class Sweep:
    folder: Path
    vary: dict[str, list[Any]]
    runs: list[Run]
    backend: str
    simulated: bool
    baseline: str = ""  # the label that the others are compared with
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # of the sweep as a whole

    @property
    def labels(self) -> list[str]:
        return list(self._by_label)

    @property
    def failed(self) -> list[Run]:
        return [run for run in self.runs if run.error]

    @property
    def metrics(self) -> list[str]:
        return list(dict.fromkeys(name for run in self.runs for name in run.metrics))

    @property
    def report(self) -> Path:
        return self.folder / results.REPORT

    @cached_property
    def _by_label(self) -> dict[str, list[Run]]:
        found = defaultdict(list)
        for run in self.runs:
            found[run.label].append(run)
        return dict(found)

    def points(self, **fixed: Any) -> list[dict[str, Any]]:
        """Each combination of the varied keys' values."""
        return list(combinations(self.vary | {key: [value] for key, value in fixed.items()}))

    def runs_at(self, label: str, values: Values) -> list[Run]:
        wanted = (values, plain(values))
        return [run for run in self._by_label.get(label, ()) if run.values in wanted]

    def trusted(self, label: str, values: Values) -> bool:
        return all(run.trusted for run in self.runs_at(label, values))

    def estimate(self, metric: str, label: str, values: Values) -> Estimate | None:
        """Over the seeds of one point."""
        return mean_of(metric, self.runs_at(label, self._point(metric, values)))

    def difference(
        self, metric: str, label: str, values: Values, baseline: str | None = None
    ) -> Estimate | None:
        """The label's value minus the baseline's, over the seeds for which both have one."""
        baseline = baseline or self.baseline
        for name in (label, baseline):
            if name not in self.labels:
                raise unknown("strategy label", name, self.labels)
        point = self._point(metric, values)
        return difference_of(metric, self.runs_at(label, point), self.runs_at(baseline, point))

    def _point(self, metric: str, values: Values) -> Values:
        """The values as the sweep has them, since 10000 is "10KB". A mistake gets a warning."""
        if all(run.figure(metric) is None for run in self.runs):
            warnings.warn(str(unknown("metric", metric, self.metrics)), stacklevel=3)
        points = self.points()
        if values in points or plain(values) in points:
            return values
        with contextlib.suppress(KeyError, ValueError):
            wanted = self._comparable(plain(values))
            for point in points:
                if self._comparable(point) == wanted:
                    return point
        warnings.warn(f"no run has {dict(values)}; the sweep has {self.vary}", stacklevel=3)
        return values

    def _comparable(self, values: Values) -> dict[str, Any]:
        units = {key: dimension(key, self.vary[key]) for key in values}
        return {k: unit.parse(values[k]) if unit else values[k] for k, unit in units.items()}

    def amounts(self, values: Values) -> dict[str, float]:
        """The sizes, times and bandwidths among them, as numbers under their columns' names."""
        found = ((key, dimension(key, self.vary[key])) for key in values)
        return {f"{key}_{unit.suffix}": unit.parse(values[key]) for key, unit in found if unit}

    def rows(self) -> list[dict[str, Any]]:
        """Those of `runs.csv`."""
        names = [name for name in self.metrics if name not in self.vary]  # `dilation` may be both
        return [
            run.values
            | {"seed": run.seed, "strategy": run.label}
            | {"backend": self.backend, "simulated": self.simulated}
            | {name: run.figure(name) for name in names}
            | {"warnings": "; ".join(run.warnings), "error": run.error}
            | self.amounts(run.values)
            for run in self.runs
        ]

    def frame(self) -> "DataFrame":
        """A row for each run, with the columns of `runs.csv`."""
        return notebook.runs_frame(self.rows())

    def plot(
        self, metric: str, *, difference: bool = False, column: bool = False, style: Style = None
    ) -> Plot:
        """Draw one metric into `plots/`: its means, or their `difference` from the baseline."""
        with styled(column, style):
            return plots.plot_metric(self, metric, difference)

    def __repr__(self) -> str:
        return f"<Sweep of {len(self.runs)} runs in {self.folder}>"

    def _repr_html_(self) -> str:
        remarks = [f"Warning: {text}" for text in (*self.warnings, *overview.warnings(self))]
        remarks += [f"Failed: {run}: {run.error}" for run in self.failed]
        remarks += [f"Notice: {text}" for text in (*overview.trends(self), *self.notices)]
        return notebook.as_html(overview.tables(self), [*overview.footnotes(self), *remarks])


def mean_of(metric: str, runs: list[Run]) -> Estimate | None:
    found = [value for run in runs if (value := run.figure(metric)) is not None]
    return estimate(found) if found else None


def difference_of(metric: str, runs: list[Run], baseline: list[Run]) -> Estimate | None:
    theirs = {run.seed: run.figure(metric) for run in baseline}
    pairs = ((run.figure(metric), theirs.get(run.seed)) for run in runs)
    found = [own - other for own, other in pairs if own is not None and other is not None]
    return estimate(found) if found else None
