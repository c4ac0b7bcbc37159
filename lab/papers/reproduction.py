"""Runs experiments, as one sweep for each point."""

import copy
import csv
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from ... import deploy
from ...scenario.config.decoding import read_toml
from ...scenario.config.errors import InputError, unknown
from ...scenario.overrides import override
from ...scenario.workload.workload import DEFAULT_RATE
from .. import results
from ..runner.run import Progress
from ..sweeps.series import Part, check_counts, reject_incomplete
from ..sweeps.statistics import Estimate, estimate
from ..sweeps.sweep import Run, Sweep, sweep
from . import crc, crc_replacement, lower_bounds, oc3n, occ, ocr, parallel, planned, service_classes
from .claims import Csv, Experiment, Figure, Point, Settings, Trial

EXPERIMENTS = {
    experiment.name: experiment
    for paper in (
        crc,
        crc_replacement,
        occ,
        oc3n,
        lower_bounds,
        ocr,
        service_classes,
        parallel,
        planned,
    )
    for experiment in paper.EXPERIMENTS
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

    def trials(self, point: str) -> dict[int, Trial]:
        """By seed, for those whose runs all went well."""
        by_seed: dict[int, dict[str, Run]] = {}
        for run in self.sweeps[point].runs if point in self.sweeps else ():
            by_seed.setdefault(run.seed, {})[run.label] = run
        return {seed: t for seed, t in by_seed.items() if not any(r.error for r in t.values())}

    def values(self, figure: Figure, point: str, since: str = "") -> list[float]:
        found = self._by_seed(figure, point)
        if not since:
            return list(found.values())
        first = self._by_seed(figure, since) if since != point else {}
        return [100 * (own / first[seed] - 1) for seed, own in found.items() if first.get(seed)]

    def _by_seed(self, figure: Figure, point: str) -> dict[int, float]:
        found = {seed: figure(trial) for seed, trial in self.trials(point).items()}
        return {seed: value for seed, value in found.items() if value is not None}

    def estimate(self, figure: Figure, point: str, since: str = "") -> Estimate | None:
        if not (values := self.values(figure, point, since)):
            return None
        found = estimate(values)
        certain = self.experiment.exact and self.simulated
        return found._replace(low=found.mean, high=found.mean) if certain else found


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
    check_counts(seeds, load)
    folder = results.new_folder("papers") if out is None else Path(out)
    for name in dict.fromkeys(names or EXPERIMENTS):
        experiment = EXPERIMENTS[name]
        points: dict[str, Point] = {SMALL: experiment.small}
        count = seeds or (1 if quick and not simulated else _SMALL_SEEDS)
        if simulated and not quick:
            points = {**experiment.points, **experiment.alternatives}
            count = seeds or experiment.seeds
        if simulated and experiment.exact:
            count = 1
        # On sockets requests overlap, as they do in a real network.
        pace = {} if simulated or experiment.exact else {"workload.pace": "open"}
        sweeps, loaded = {}, 1
        for point, settings in points.items():
            parts = []
            place = folder / name / re.sub(r"[^\w.]+", "-", point)
            for own, part, repeats in _parts(settings, place, count):
                keys = document(experiment, {**own, **pace, **(overrides or {})}, part)
                loaded = _multiply(keys["workload"], load)
                parts.append(
                    sweep(
                        experiment.scenario,
                        seeds=repeats,
                        on=on,
                        overrides=keys,
                        out=part,
                        workers=workers,
                        executor=executor,
                        plot=(),
                        progress=Part(progress or Progress(), folder, f"{name}, {point}"),
                    )
                )
            runs = [run for part in parts for run in part.runs]
            sweeps[point] = replace(parts[0], folder=place, runs=runs)
        reject_incomplete(run for done in sweeps.values() for run in done.runs)
        yield Reproduction(experiment, folder / name, on, simulated, count, loaded, sweeps)


def _parts(point: Point, folder: Path, seeds: int) -> Iterator[tuple[Settings, Path, int]]:
    """A point's sweeps, with their folders and numbers of seeds."""
    if not callable(point):
        yield point, folder, seeds
        return
    for seed in range(1, seeds + 1):
        yield {**point(seed), "seed": seed}, folder / f"seed-{seed}", 1


def document(experiment: Experiment, settings: Settings, folder: Path) -> dict[str, Any]:
    """The scenario at one point. The input files that it needs are written to `folder`."""
    keys = read_toml(experiment.scenario)
    files: dict[int, str] = {}  # several strategies may read one
    for key, value in settings.items():
        if isinstance(value, Csv):
            if id(value) not in files:
                files[id(value)] = _write(value, folder / f"{key.rpartition('.')[2]}.csv")
            value = files[id(value)]
        override(keys, key, copy.deepcopy(value))
    if experiment.labels:
        keys["strategies"] = {label: keys["strategies"][label] for label in experiment.labels}
    return _without_none(keys)


def _write(table: Csv, path: Path) -> str:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([table.header.split(","), *table.rows])
    except OSError as error:
        raise InputError(f"cannot write results there: {error.strerror}", file=path) from None
    return str(path.resolve())


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_none(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }


def _multiply(workload: dict[str, Any], load: int) -> int:
    """So many times the requests, in the same time. Return the factor: a trace stays as it is."""
    if load == 1 or "zipf" not in workload:
        return 1
    workload["zipf"]["requests"] *= load
    workload["rate"] = load * workload.get("rate", DEFAULT_RATE)
    return load
