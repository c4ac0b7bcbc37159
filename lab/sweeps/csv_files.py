"""Writes a sweep's CSV files, and opens a finished sweep from them."""

import ast
from os import PathLike
from pathlib import Path
from typing import Any

from ... import deploy
from ...scenario.config.errors import InputError, unknown
from .. import results
from .jobs import Job
from .manifest import DIFFERENCES, MANIFEST, MEANS, RUNS, run_folder
from .runs import Run, Sweep, difference_of, mean_of
from .statistics import metrics


def write_means(done: Sweep) -> None:
    results.write_csv(done.folder / RUNS, done.rows())
    results.write_csv(done.folder / MEANS, _estimates(done, paired=False))


def write_differences(done: Sweep) -> None:
    if len(done.labels) > 1:
        results.write_csv(done.folder / DIFFERENCES, _estimates(done, paired=True))
    else:  # those of an earlier sweep into this folder
        (done.folder / DIFFERENCES).unlink(missing_ok=True)


def _estimates(done: Sweep, paired: bool) -> list[dict[str, Any]]:
    rows, names = [], done.metrics
    where = {"backend": done.backend, "simulated": done.simulated}
    where = {"baseline": done.baseline} | where if paired else where
    for values in done.points():
        theirs, amounts = (
            done.runs_at(done.baseline, values) if paired else [],
            done.amounts(values),
        )
        for label in done.labels:
            if paired and label == done.baseline:
                continue
            own = done.runs_at(label, values)
            tail = {"trusted": int(all(run.trusted for run in own + theirs))} | amounts
            for name in names:
                if found := difference_of(name, own, theirs) if paired else mean_of(name, own):
                    head = values | {"strategy": label, **where, "metric": name}
                    rows.append(head | found._asdict() | tail)
    return rows


def choose_baseline(labels: list[str], wanted: str | None, earlier: Any = None) -> str:
    if wanted is not None and wanted not in labels:
        raise unknown("strategy label", wanted, labels, "--baseline")
    return wanted or (earlier if earlier in labels else labels[0])


def open_sweep(folder: str | PathLike[str], baseline: str | None = None) -> Sweep:
    """The sweep that last finished in that folder. Its scenario and inputs are not needed."""
    folder = Path(folder)
    if not (folder / MANIFEST).is_file():
        raise InputError(f"this is not a sweep's folder: it has no {MANIFEST}", file=folder)
    manifest = results.read_json(folder / MANIFEST)
    if not (folder / RUNS).is_file():
        problem = f"it has no {RUNS}; finish the sweep by running it again with --out {folder}"
        raise InputError(problem, file=folder)
    rows = list(results.read_csv(folder / RUNS))
    try:
        backend = str(manifest["backend"])
        runs = [_run(row, folder, backend) for row in rows]
        keys = runs[0].values
        if len({run.job.folder for run in runs}) < len(runs):
            raise ValueError("a run is listed twice")
        told = [list(manifest.get(key, ())) for key in ("notices", "warnings")]
    except (ValueError, KeyError, IndexError, TypeError) as error:
        problem = f"it is damaged ({error!r}); resume the sweep to write it again"
        raise InputError(problem, file=folder / RUNS) from None
    vary = {key: list({repr(r.values[key]): r.values[key] for r in runs}.values()) for key in keys}
    labels = list(dict.fromkeys(run.label for run in runs))
    baseline = choose_baseline(labels, baseline, manifest.get("baseline"))
    return Sweep(folder, vary, runs, backend, deploy.backend(backend).simulated, baseline, *told)


def _run(row: dict[str, str], folder: Path, backend: str) -> Run:
    columns = list(row)
    first = columns.index("seed")
    if columns[first + 1 : first + 4] != ["strategy", "backend", "simulated"]:
        raise ValueError("its columns are not in the order that a sweep writes")
    if row["backend"] != backend:
        raise ValueError(f"a row is not a run on {backend}")
    values = {key: _value(row[key]) for key in columns[:first]}
    names = columns[first + 4 : columns.index("warnings")]
    found = metrics({name: _number(row[name]) for name in names if row[name]})
    seed, label = int(row["seed"]), row["strategy"]
    job = Job({}, "", backend, label, str(run_folder(folder, values, seed) / label))
    warnings = [row["warnings"]] if row["warnings"] else []
    return Run(values, seed, label, job, None, row["error"], found, warnings)


def _number(text: str) -> float:
    return int(text) if text.lstrip("-").isdecimal() else float(text)


def _value(text: str) -> Any:
    """A cell has what `str` made of the value."""
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text
    return value if str(value) == text else text
