"""Plans a sweep, does the runs that are not yet done, and gathers their results."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path
from typing import Any

import networkx as nx

from ... import deploy
from ...deploy.slow_links import too_slow_to_answer
from ...scenario.config.errors import InputError
from ...scenario.documents import plain
from ...scenario.loading import Scenario, Source, from_document, read
from .. import results
from ..metrics.cpu import cores
from ..optimum.ratios import ratios
from ..runner.run import Progress, plans_for
from ..style import Style
from ..style import check as check_style
from . import csv_files, page, plots, varied_keys
from .cluster import connected, do_all_on
from .csv_files import open_sweep
from .jobs import Job, do_all
from .manifest import alone_in, claim, record, run_folder
from .runs import Run, Sweep, combinations
from .statistics import metrics

__all__ = ["Run", "Sweep", "open_sweep", "sweep"]


class _Notices(Progress):
    """Passes on the notices of a sweep's runs, each once."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self.told: list[str] = []

    def notice(self, text: str) -> None:
        if text not in self.told:
            self.told.append(text)
            self._progress.notice(text)

    def unused(self, text: str) -> None:
        """A run has one strategy, and the others may have a use for the key."""


def sweep(
    scenario: Scenario | Source,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int = 5,
    on: str = "local",
    only: Sequence[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    plot: Sequence[str] = plots.DEFAULT,
    progress: Progress | None = None,
    executor: Executor | str | None = None,
    baseline: str | None = None,
    column: bool = False,
    style: Style = None,
) -> Sweep:
    """What `cachemesh sweep` does. Runs that `out` already holds are not done again.

    `executor` does the runs in place of this machine. It may be the address of a Dask scheduler.
    """
    backend, progress = deploy.backend(on), progress or Progress()
    if isinstance(scenario, Scenario):
        document, path = scenario.document, scenario.path
    else:
        document, path = read(scenario)
    given = {key: _listed(key, values) for key, values in (vary or {}).items()}
    keys = {key: _shown(values) for key, values in given.items()}
    _check(keys, seeds, workers)
    check_style(style)
    points = [
        (shown, from_document(document, path, {**(overrides or {}), **values}))
        for shown, values in zip(combinations(keys), combinations(given), strict=True)
    ]
    labels, findings = [], []
    for values, point in points:  # all plans at once could fill the memory
        plans = plans_for(point, backend, only)
        labels.append(list(plans))
        findings.append(varied_keys.examine(values, list(plans.values()), on))
    everyone = list(dict.fromkeys(label for chosen in labels for label in chosen))
    csv_files.choose_baseline(everyone, baseline)
    folder = results.new_folder(f"{path.stem}-sweep") if out is None else Path(out)
    runs = [
        run
        for (values, point), chosen in zip(points, labels, strict=True)
        for run in _runs(values, point, chosen, seeds, on, folder)
    ]
    baseline = csv_files.choose_baseline(
        everyone, baseline, claim(folder, on, points).get("baseline")
    )
    notices = _Notices(progress)
    for _, point in points:
        for notice in (*point.notices, *too_slow_to_answer(point)):
            notices.notice(notice)
    for notice in varied_keys.notices(findings):
        notices.told.append(notice)
        progress.unused(notice)
    warnings = list(varied_keys.warnings(findings))
    for warning in warnings:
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
    done = Sweep(folder, keys, runs, on, backend.simulated, baseline, notices.told, warnings)
    csv_files.write_means(done)
    record(folder, notices=done.notices, warnings=warnings)
    page.publish(done, plot, column, style, notices.notice)
    return done


def _listed(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str | nx.Graph) or not isinstance(values, Iterable):
        raise InputError(f"{key} needs a list of values", "--vary")
    return list(values)


def _shown(values: list[Any]) -> list[Any]:
    """As tables and the names of folders have them. A graph goes by its name, or else its place."""
    names = [str(value.name) for value in values if isinstance(value, nx.Graph)]
    named = all(names) and len(set(names)) == len(names)
    shown = []
    for place, value in enumerate(values, start=1):
        if isinstance(value, nx.Graph):
            shown.append(str(value.name) if named else f"graph {place}")
        else:
            shown.append(tuple(plain(value)) if isinstance(value, tuple) else plain(value))
    return shown


def _check(keys: dict[str, list[Any]], seeds: int, workers: int | None) -> None:
    for option, count in (("--seeds", seeds), ("--workers", workers)):
        if count is not None and count < 1:
            raise InputError("a sweep needs at least one", option)
    for key, values in keys.items():
        if key == "seed":
            raise InputError("seeds are varied by --seeds, from the scenario's own", "--vary")
        if not values or any(value in values[:at] for at, value in enumerate(values)):
            raise InputError(f"{key} needs one or more values, each once", "--vary")


def _runs(
    values: dict[str, Any], point: Scenario, labels: list[str], seeds: int, on: str, folder: Path
) -> Iterator[Run]:
    for seed in range(point.seed, point.seed + seeds):
        place = run_folder(folder, values, seed)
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
