"""Plans a sweep, does the runs that are not yet done, and gathers their figures."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from ... import deploy
from ...deploy.slow_links import too_slow_to_answer
from ...scenario.config.decoding import read_toml
from ...scenario.config.errors import InputError, unknown
from ...scenario.loading import Scenario, from_document
from .. import headline, results
from ..metrics.cpu import cores
from ..optimum.ratios import ratios
from ..runner.run import Progress, plans_for
from . import plots, varied_keys
from .cluster import connected, do_all_on
from .jobs import Job, do_all
from .manifest import MEANS, PLOTS, RUNS, alone_in, claim, point_name
from .statistics import Estimate, estimate, metrics


@dataclass
class Run:
    values: dict[str, Any]  # of the keys that were varied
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


@dataclass
class Sweep:
    folder: Path
    vary: dict[str, list[Any]]
    runs: list[Run]
    backend: str
    simulated: bool

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(run.label for run in self.runs))

    @property
    def failed(self) -> list[Run]:
        return [run for run in self.runs if run.error]

    def runs_at(self, label: str, values: Mapping[str, Any]) -> list[Run]:
        return [run for run in self.runs if run.label == label and run.values == values]

    def trusted(self, label: str, values: Mapping[str, Any]) -> bool:
        return all(run.trusted for run in self.runs_at(label, values))

    def estimate(self, metric: str, label: str, values: Mapping[str, Any]) -> Estimate | None:
        """Over the seeds of one point."""
        runs = self.runs_at(label, values)
        found = [value for run in runs if (value := run.figure(metric)) is not None]
        return estimate(found) if found else None


class _Notices(Progress):
    """Passes on the notices of a sweep's runs, each once."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._told: set[str] = set()

    def notice(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self._progress.notice(text)

    def unused(self, text: str) -> None:
        """A run has one strategy, and the others may have a use for the key."""


def sweep(
    scenario: Scenario | str | PathLike[str],
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    seeds: int = 5,
    on: str = "local",
    only: Sequence[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    plot: Sequence[str] = tuple(plots.TITLES),
    progress: Progress | None = None,
    executor: Executor | str | None = None,
) -> Sweep:
    """What `cachemesh sweep` does. Runs that `out` already holds are not done again.

    `executor` does the runs in place of this machine. It may be the address of a Dask scheduler.
    """
    backend, progress = deploy.backend(on), progress or Progress()
    if isinstance(scenario, Scenario):
        document, path = scenario.document, scenario.path
    else:
        document, path = read_toml(Path(scenario)), Path(scenario)
    keys = {key: list(values) for key, values in (vary or {}).items()}
    _check(keys, seeds, workers)
    points = [
        (values, from_document(document, path, {**(overrides or {}), **values}))
        for values in _points(keys)
    ]
    labels, findings = [], []
    for values, point in points:  # all plans at once could fill the memory
        plans = plans_for(point, backend, only)
        labels.append(list(plans))
        findings.append(varied_keys.examine(values, list(plans.values()), on))
    folder = results.new_folder(f"{path.stem}-sweep") if out is None else Path(out)
    runs = [
        run
        for (values, point), chosen in zip(points, labels, strict=True)
        for run in _runs(values, point, chosen, seeds, on, folder)
    ]
    claim(folder, on, points)
    notices = _Notices(progress)
    for _, point in points:
        for notice in (*point.notices, *too_slow_to_answer(point)):
            notices.notice(notice)
    for notice in varied_keys.notices(findings):
        notices.notice(notice)
    for warning in varied_keys.warnings(findings):
        progress.warning(warning)
    progress.writing(folder)
    jobs = {job.result: job for run in runs for job in (run.job, run.optimum) if job}
    errors = {}

    with alone_in(folder), connected(executor, progress) as cluster:
        undone = [job for result, job in jobs.items() if not result.exists()]
        progress.starting("runs", len(undone))
        # Real networks take turns, since they would disturb each other's latencies.
        if cluster is None:
            ending = do_all(undone, (workers or cores()) if backend.simulated else 1, notices)
        else:
            ending = do_all_on(
                cluster, undone, workers or (len(undone) if backend.simulated else 1)
            )
        for job, error in ending:
            errors[job.result] = error
            progress.advance()
    progress.finished("runs", {})
    for run in runs:
        _read(run, errors)
    done = Sweep(folder, keys, runs, on, backend.simulated)
    _write_tables(done)
    # A plot from before the sweep was resumed would show other runs than the tables do.
    drawn = {path.stem for path in folder.glob(f"{PLOTS}/*")}
    again = sorted({name for run in runs for name in run.metrics if plots.file_stem(name) in drawn})
    for metric in dict.fromkeys((*plot, *again)):
        _plot(done, metric, progress)
    return done


def _check(keys: dict[str, list[Any]], seeds: int, workers: int | None) -> None:
    for option, count in (("--seeds", seeds), ("--workers", workers)):
        if count is not None and count < 1:
            raise InputError("a sweep needs at least one", option)
    for key, values in keys.items():
        if key == "seed":
            raise InputError("seeds are varied by --seeds, from the scenario's own", "--vary")
        if not values or any(value in values[:at] for at, value in enumerate(values)):
            raise InputError(f"{key} needs one or more values, each once", "--vary")


def _points(keys: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(keys, values, strict=True)) for values in itertools.product(*keys.values()))


def _runs(
    values: dict[str, Any], point: Scenario, labels: list[str], seeds: int, on: str, folder: Path
) -> Iterator[Run]:
    for seed in range(point.seed, point.seed + seeds):
        place = folder.resolve() / "runs" / point_name(values) / f"seed-{seed}"
        common = point.document | {"seed": seed}, str(point.path.resolve()), on
        optimum = Job(*common, None, str(place)) if point.table.optimum else None
        for label in labels:
            yield Run(values, seed, label, Job(*common, label, str(place / label)), optimum)


def _read(run: Run, errors: dict[Path, str]) -> None:
    run.error = errors.get(run.job.result, "")
    if run.error:
        return
    summary = results.read_json(run.job.result)
    if run.optimum is not None:
        run.error = errors.get(run.optimum.result, "")
        if not run.error:
            optima = results.read_json(run.optimum.result)
            del optima["format"]
            summary |= {"optimum": optima, "competitive_ratio": ratios(summary, optima)}
            summary["warnings"] += optima.get("warnings", ())
            if not all(found["exact"] for found in optima.values() if isinstance(found, dict)):
                summary["warnings"].append(
                    "an optimum's solver ran out of time, so it is not exact"
                )
    if summary["failed"] == summary["requests"]:
        run.error = "no request was answered"
    run.metrics, run.warnings = metrics(summary), summary["warnings"]
    del run.metrics["simulated"]


def _write_tables(done: Sweep) -> None:
    names = list(dict.fromkeys(name for run in done.runs for name in run.metrics))
    where = {"backend": done.backend, "simulated": done.simulated}
    rows = [
        run.values
        | {"seed": run.seed, "strategy": run.label, **where}
        | {name: run.figure(name) for name in names}
        | {"warnings": "; ".join(run.warnings), "error": run.error}
        for run in done.runs
    ]
    results.write_csv(done.folder / RUNS, rows)
    means = [
        values
        | {"strategy": label, **where, "metric": name}
        | found._asdict()
        | {"trusted": int(done.trusted(label, values))}
        for values in _points(done.vary)
        for label in done.labels
        for name in names
        if (found := done.estimate(name, label, values))
    ]
    results.write_csv(done.folder / MEANS, means)


def _plot(done: Sweep, metric: str, progress: Progress) -> None:
    known = {name for run in done.runs for name in run.metrics}
    if metric not in known:
        if known:
            progress.notice(f"not plotted: {unknown('metric', metric, known)}")
        return
    key = next(iter(done.vary), "")
    others = {name: values for name, values in done.vary.items() if name != key}
    along = [{key: value} for value in done.vary[key]] if key else [{}]
    series = {
        ", ".join((label, *(f"{k.rpartition('.')[2]}={v}" for k, v in fixed.items()))): [
            done.estimate(metric, label, place | fixed) for place in along
        ]
        for label in done.labels
        for fixed in _points(others)
    }
    stem, title = done.folder / PLOTS / plots.file_stem(metric), plots.TITLES.get(metric, metric)
    mark = headline.mark(done.simulated, {run.label for run in done.runs if not run.trusted})
    plots.plot(stem, series, done.vary.get(key, [""]), key, title, mark)
