"""Runs experiments, as one sweep for each point."""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from ... import deploy
from ...scenario import loading
from ...scenario.config.errors import InputError, unknown
from ...scenario.workload.workload import DEFAULT_RATE
from .. import results
from ..runner.run import Progress
from ..sweeps.statistics import Estimate, estimate
from ..sweeps.sweep import Run, Sweep, sweep
from . import cellular, dissertation
from .claims import Experiment, Figure, Settings, Trial

EXPERIMENTS = {
    experiment.name: experiment
    for experiment in (
        dissertation.CRC,
        dissertation.CRC_REPLACEMENT,
        dissertation.OCC,
        dissertation.OC3N,
        cellular.OCR,
        cellular.SERVICE_CLASSES,
        cellular.PARALLEL,
        cellular.PLANNED,
    )
}
SMALL = "small"
_SMALL_SEEDS = 3


@dataclass
class Reproduction:
    experiment: Experiment
    folder: Path
    backend: str
    simulated: bool
    seeds: int
    load: int
    sweeps: dict[str, Sweep]  # by point

    @property
    def failed(self) -> list[tuple[str, Run]]:
        return [(p, run) for p, done in self.sweeps.items() for run in done.runs if run.error]

    @property
    def distorted(self) -> set[str]:
        """The labels that have a run which is not trusted."""
        return {run.label for done in self.sweeps.values() for run in done.runs if not run.trusted}

    def trials(self, point: str) -> list[Trial]:
        """One for each seed whose runs all went well."""
        by_seed: dict[int, dict[str, Run]] = {}
        for run in self.sweeps[point].runs:
            by_seed.setdefault(run.seed, {})[run.label] = run
        return [trial for trial in by_seed.values() if not any(r.error for r in trial.values())]

    def estimate(self, figure: Figure, point: str) -> Estimate | None:
        values = [value for trial in self.trials(point) if (value := figure(trial)) is not None]
        return estimate(values) if values else None


def reproduce(
    names: Sequence[str] = (),
    *,
    quick: bool = False,
    on: str = "sim",
    seeds: int | None = None,
    load: int = 1,
    overrides: Settings | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    executor: Executor | str | None = None,
    progress: Progress | None = None,
) -> Iterator[Reproduction]:
    """Each experiment as it ends; all, if none is named. Runs that `out` holds are kept."""
    simulated = deploy.backend(on).simulated
    for name in names:
        if name not in EXPERIMENTS:
            raise unknown("experiment", name, EXPERIMENTS)
    for option, number in (("--seeds", seeds), ("--load", load)):
        if number is not None and number < 1:
            raise InputError("it must be at least 1", option)
    folder = results.new_folder("papers") if out is None else Path(out)
    for name in dict.fromkeys(names or EXPERIMENTS):
        experiment = EXPERIMENTS[name]
        if not simulated:  # requests overlap, as they do in a real network
            points = {SMALL: {**experiment.small, "workload.pace": "open"}}
            count = seeds or (1 if quick else _SMALL_SEEDS)
        elif quick:
            points, count = {SMALL: experiment.small}, seeds or _SMALL_SEEDS
        else:
            points, count = experiment.points, seeds or experiment.seeds
        sweeps = {
            point: sweep(
                experiment.scenario,
                seeds=count,
                on=on,
                overrides={**_loaded(experiment, settings, load), **(overrides or {})},
                out=folder / name / re.sub(r"[^\w.]+", "-", point),
                workers=workers,
                executor=executor,
                plot=(),
                progress=_Point(progress or Progress(), folder, f"{name}, {point}"),
            )
            for point, settings in points.items()
        }
        for run in (run for done in sweeps.values() for run in done.runs):
            # They cost nothing and take no time, which would flatter the strategy.
            if lost := run.metrics.get("failed"):
                run.error = f"{lost:g} requests failed; to try again, delete {run.job.folder}"
        yield Reproduction(experiment, folder / name, on, simulated, count, load, sweeps)


def _loaded(experiment: Experiment, settings: Settings, load: int) -> Settings:
    """So many times the requests, in the same time."""
    if load == 1:
        return settings
    workload = loading.load(experiment.scenario, settings).workload
    return {
        **settings,
        "workload.zipf.requests": load * workload.count,
        "workload.rate": load * (workload.table.rate or DEFAULT_RATE),
    }


class _Point(Progress):
    """Tells of a sweep as a part of the whole."""

    def __init__(self, whole: Progress, folder: Path, title: str) -> None:
        self._whole, self._folder, self._title = whole, folder, title
        self.notice, self.advance, self.finished = whole.notice, whole.advance, whole.finished

    def writing(self, folder: Path) -> None:
        self._whole.writing(self._folder)

    def starting(self, label: str, requests: int) -> None:
        self._whole.starting(self._title, requests)
