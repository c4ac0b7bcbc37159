"""Runs the league: in each setting, one sweep tunes the rivals and another compares all."""

import functools
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ... import deploy
from ...deploy.network import RunError
from ...scenario.config.errors import unknown
from ...scenario.loading import Scenario, from_document
from .. import results
from ..runner.run import Progress
from ..sweeps.series import Part, check_counts, reject_incomplete
from ..sweeps.statistics import Estimate, estimate
from ..sweeps.sweep import Run, Sweep, sweep
from . import settings
from .settings import Grid

NAME = "league"
COST = "cost.total"
_SEEDS = 3


@dataclass
class Setting:
    name: str
    requests: int
    tuned: dict[Grid, Any]  # the value that each chose
    sweep: Sweep

    def estimate(self, metric: str, label: str) -> Estimate | None:
        """Over the seeds that went well. Cost is a percentage of the baseline's with that seed."""
        values = self._by_seed(metric, label)
        if metric == COST:
            base = self._by_seed(metric, settings.BASELINE)
            values = {
                seed: 100 * own / base[seed] for seed, own in values.items() if base.get(seed)
            }
        return estimate(list(values.values())) if values else None

    def _by_seed(self, metric: str, label: str) -> dict[int, float]:
        runs = (run for run in self.sweep.runs_at(label, {}) if not run.error)
        return {run.seed: value for run in runs if (value := run.figure(metric)) is not None}


@dataclass
class League:
    folder: Path
    backend: str
    simulated: bool
    seeds: int
    settings: list[Setting]

    @property
    def runs(self) -> list[tuple[str, Run]]:
        return [(setting.name, run) for setting in self.settings for run in setting.sweep.runs]


def league(
    *,
    trace: Path | None = None,
    quick: bool = False,
    on: str = "sim",
    seeds: int | None = None,
    load: int = 1,
    only: Sequence[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: Path | None = None,
    workers: int | None = None,
    executor: Executor | str | None = None,
    progress: Progress | None = None,
) -> League:
    """Runs that `out` holds are kept. The baseline runs even if `only` does not name it."""
    simulated, progress = deploy.backend(on).simulated, progress or Progress()
    check_counts(seeds, load)
    for label in only or ():
        if label not in settings.STRATEGIES:
            raise unknown("strategy", label, settings.STRATEGIES)
    labels = [k for k in settings.STRATEGIES if not only or k in (settings.BASELINE, *only)]
    documents = (settings.full if simulated and not quick else settings.small)(load, trace)
    top = results.new_folder(NAME) if out is None else out
    done = League(top / NAME, on, simulated, seeds or (1 if quick else _SEEDS), [])
    run = functools.partial(sweep, workers=workers, executor=executor, plot=())
    for name, document in documents.items():
        folder, scenario = done.folder / name, from_document(document, settings.PATH)
        tuned = _tune(run, scenario, folder / "tuning", Part(progress, top, f"{name}, tuning"))
        chosen = {
            f"strategies.{label}.{grid.key}": value
            for grid, value in tuned.items()
            for label in grid.labels
            if value is not None
        }
        compared = run(
            scenario,
            seeds=done.seeds,
            on=on,
            only=labels,
            overrides=chosen | ({} if simulated else {"dilation": "auto"}) | dict(overrides or {}),
            out=folder / "comparison",
            progress=Part(progress, top, name),
        )
        reject_incomplete(compared.runs)
        done.settings.append(Setting(name, scenario.workload.count, tuned, compared))
    return done


def _tune(
    do: Callable[..., Sweep], scenario: Scenario, folder: Path, progress: Progress
) -> dict[Grid, Any]:
    """Each grid's value of least cost on `sim`, with a seed that the comparison does not use."""
    grids = settings.grids(scenario.workload.duration)
    strategies = {
        _title(grid, value): scenario.strategies[grid.labels[0]] | _option(grid.key, value)
        for grid in grids
        for value in grid.values
    }
    overrides = {"strategies": strategies, "seed": settings.TUNING_SEED}
    tried = do(scenario, seeds=1, on="sim", overrides=overrides, out=folder, progress=progress)
    reject_incomplete(tried.runs)
    for run in tried.failed:
        raise RunError(f"tuning {run}: {run.error}")
    costs = {run.label: run.metrics[COST] for run in tried.runs}
    return {grid: min(grid.values, key=lambda v: costs[_title(grid, v)]) for grid in grids}


def _title(grid: Grid, value: Any) -> str:
    return f"{grid.labels[0]} {grid.key}={value}"


def _option(key: str, value: Any) -> dict[str, Any]:
    return {} if value is None else {key: value}
