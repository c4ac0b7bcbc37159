"""The result folder: its files, and reading it back."""

import contextlib
import csv
import dataclasses
import json
import os
import platform
import shutil
from collections.abc import Iterator
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from ..deploy.plan import Plan
from ..scenario.config.errors import InputError, unknown
from . import headline, notebook, plot_files, provenance
from .csv_escaping import as_cell, from_cell

if TYPE_CHECKING:
    from pandas import DataFrame

    from .style import Style

FORMAT = 1

RUN = "run.json"
REPORT = "report.html"
OPTIMUM = "optimum.json"
SWEEP = "sweep.json"  # in place of `RUN`, in a sweep's folder
# In each label's folder
SUMMARY = "summary.json"
REQUESTS = "requests.csv"
UNFINISHED = "requests.unfinished.csv"
RESOLVED = "scenario.json"
NODES = "nodes.csv"
LINKS = "links.csv"
CDF = "latency.csv"
LOGS = "logs"


def write_json(path: Path, value: Any) -> None:
    """Whole or not at all."""
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps(value, indent=2, ensure_ascii=False, default=str) + "\n", "utf-8")
    draft.replace(path)


def read_json(path: Path) -> dict[str, Any]:
    try:
        value = json.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it: {error}", file=path) from None
    if not isinstance(value, dict) or value.get("format") not in range(1, FORMAT + 1):
        raise InputError(f"this version reads results up to format {FORMAT}", "format", path)
    return value


def write_csv(path: Path, rows: list[dict[str, Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        if rows:
            writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows({key: as_cell(value) for key, value in row.items()} for row in rows)


def read_csv(path: Path) -> Iterator[dict[str, str]]:
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            lines = filter(None, csv.reader(file))
            columns = next(lines, [])
            for cells in lines:
                yield dict(zip(columns, map(from_cell, cells), strict=True))
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"cannot read it: {error}", file=path) from None


def resolved(plan: Plan, folder: Path) -> dict[str, Any]:
    """The scenario with every default filled in, in bytes, seconds and bits a second."""
    scenario, topology = plan.scenario, plan.scenario.topology
    return {
        "format": FORMAT,
        "file": scenario.path.name,
        "written": scenario.document,
        "inputs": provenance.inputs(plan, folder),
        "seed": scenario.seed,
        "strategy": {"kind": plan.strategy["kind"]} | msgspec.to_builtins(plan.options),
        "nodes": {
            name: msgspec.to_builtins(settings) | {"eviction": plan.configs[name].eviction}
            for name, settings in scenario.nodes.items()
        },
        "links": [dataclasses.asdict(link) for link in topology.links],
        "positions": topology.positions,
        "workload": msgspec.to_builtins(scenario.workload.table)
        | {
            "origins": sorted({item.origin for item in scenario.workload.catalog.values()}),
            "clients": sorted(scenario.workload.access_nodes),
            "requests": scenario.workload.count,
            "objects": len(scenario.workload.catalog),
        },
    }


def new_folder(name: str) -> Path:
    """One under `./results/` that nobody else has."""
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    for attempt in range(1, 1000):
        folder = Path("results", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError as error:
            if Path("results").is_dir():
                continue
            raise InputError(f"cannot make it: {error.strerror}", file=folder) from None
        except OSError as error:
            raise InputError(f"cannot make it: {error.strerror}", file=folder) from None
        return folder
    raise InputError("no free name for a new folder", file="results")


def claim(folder: Path, labels: list[str], backend: str, force: bool) -> None:
    """Make the folder ready for a run. Even `force` removes only what a run has written."""
    try:
        taken = [name for name in (RUN, REPORT, OPTIMUM, *labels) if os.path.lexists(folder / name)]
        if taken and not force:
            problem = f"{taken[0]} is already there; name another folder, or add --force"
            raise InputError(problem, file=folder)
        earlier = _earlier_labels(folder)
        ours = () if earlier is None else (RUN, REPORT, OPTIMUM, *earlier)
        if foreign := [name for name in taken if name not in ours]:
            problem = f"{foreign[0]} is there, but the last run did not write it; move it away"
            raise InputError(problem, file=folder)
        plot_files.clear(folder)
        for label in earlier or ():
            clear(folder / label)
        for name in (REPORT, OPTIMUM):
            (folder / name).unlink(missing_ok=True)
        folder.mkdir(parents=True, exist_ok=True)
        write_json(folder / RUN, _circumstances(labels, backend))
    except OSError as error:
        raise InputError(f"cannot write results there: {error.strerror}", file=folder) from None


def _earlier_labels(folder: Path) -> list[str] | None:
    """Those that the last run into this folder began, or None if there was no such run."""
    try:
        listed = read_json(folder / RUN).get("labels")
    except InputError:
        return None
    if not isinstance(listed, list):
        return None
    return [path.parent.name for path in folder.glob(f"*/{RESOLVED}") if path.parent.name in listed]


def clear(folder: Path) -> None:
    """Remove a label's results, and its folder unless the user has put something there."""
    shutil.rmtree(folder / LOGS, ignore_errors=True)
    for name in (SUMMARY, REQUESTS, UNFINISHED, NODES, LINKS, CDF, RESOLVED):
        (folder / name).unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        folder.rmdir()


def _circumstances(labels: list[str], backend: str) -> dict[str, Any]:
    packages = ("cachemesh", "msgspec", "networkx", "topohub", "uvloop")
    return {
        "format": FORMAT,
        "backend": backend,
        "labels": labels,
        "started": datetime.now().astimezone().isoformat(timespec="seconds"),
        "release": provenance.release(),
        "versions": {"python": platform.python_version()} | {p: version(p) for p in packages},
        "machine": {"system": platform.platform(), "cpus": os.cpu_count()},
    }


class Results:
    """A result folder. `summaries` has each label that was finished, in the order of the run."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        if not (self.folder / RUN).is_file():
            advice = "; open a sweep with lab.open_sweep" if (self.folder / SWEEP).exists() else ""
            raise InputError(f"this is not a result folder: it has no {RUN}{advice}", file=folder)
        self.run: dict[str, Any] = self.read_json(RUN)
        self.summaries: dict[str, dict[str, Any]] = {
            label: self.read_json(label, SUMMARY)
            for label in self.run.get("labels", ())
            if (self.folder / label / SUMMARY).is_file()
        }

    @property
    def report(self) -> Path:
        return self.folder / REPORT

    @property
    def simulated(self) -> bool:
        return any(summary["simulated"] for summary in self.summaries.values())

    @property
    def mark(self) -> str:
        """What each plot of these results must say of itself."""
        distorted = [label for label, s in self.summaries.items() if not headline.trusted(s)]
        return headline.mark(self.simulated, distorted)

    @property
    def marked_labels(self) -> list[str]:
        return [headline.marked(label, headline.trusted(s)) for label, s in self.summaries.items()]

    @property
    def optima(self) -> dict[str, Any]:
        """Empty unless the scenario asked for them."""
        return self.read_json(OPTIMUM) if (self.folder / OPTIMUM).exists() else {}

    def read_json(self, *parts: str) -> dict[str, Any]:
        return read_json(self.folder.joinpath(*parts))

    def rows(self, label: str, name: str) -> list[dict[str, str]]:
        """One of a label's CSV files."""
        return list(self.each_row(label, name))

    def each_row(self, label: str, name: str) -> Iterator[dict[str, str]]:
        """The same, without holding the file in memory."""
        return read_csv(self.folder / label / name)

    def frame(self, label: str) -> "DataFrame":
        """A label's requests, with the columns of `requests.csv`."""
        if label not in self.summaries:
            raise unknown("strategy label", label, self.summaries)
        warmup = self.summaries[label]["warmup"]
        return notebook.requests_frame(self.folder / label / REQUESTS, warmup)

    def plot(self, name: str, *, column: bool = False, style: "Style" = None) -> plot_files.Plot:
        """Draw one of the report's plots into `plots/`."""
        from .report import write_plot

        return write_plot(self, name, column, style)

    def __repr__(self) -> str:
        return f"<Results of {', '.join(self.summaries) or 'no strategy'} in {self.folder}>"

    def _repr_html_(self) -> str | None:
        if not (summaries := self.summaries):
            return None
        remarks = [] if all(map(headline.trusted, summaries.values())) else [headline.FOOTNOTE]
        for kind, find in (("Warning", headline.warnings), ("Notice", headline.notices)):
            remarks += [f"{kind} for {labels}: {text}" for labels, text in find(summaries)]
        return notebook.as_html([headline.table(summaries)], remarks)
