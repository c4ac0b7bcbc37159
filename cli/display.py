"""Progress on standard error, and results on standard output."""

import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as RichProgress
from rich.table import Table

from ..lab import Progress, Results, headline
from ..lab.optimum.ratios import describe
from .app import complain

if TYPE_CHECKING:
    from ..lab.sweeps.statistics import Estimate
    from ..lab.sweeps.sweep import Sweep


class Bars(Progress):
    """A bar for each strategy on a terminal, and a line for each elsewhere."""

    def __init__(self, unit: str = "requests") -> None:
        self._unit = unit
        self.folder: Path | None = None
        self.kept: list[str] = []
        console = Console(stderr=True)
        self._bars = RichProgress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            console=console,
            disable=not console.is_terminal,
            redirect_stdout=sys.stdout.isatty(),  # it would go to the console, and not to its file
            refresh_per_second=2,  # drawing holds up the load driver
        )
        self._ended = self._step = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        if not self._bars.disable:
            self._bars.stop()

    def notice(self, text: str) -> None:
        complain(text, "notice")

    def warning(self, text: str) -> None:
        complain(text, "warning")

    def writing(self, folder: Path) -> None:
        self.folder = folder
        self._bars.start()

    def starting(self, label: str, requests: int) -> None:
        self._task = self._bars.add_task(label, total=requests)
        self._ended, self._step = 0, max(requests // 200, 1)
        if self._bars.disable:
            complain(f"{requests:,} {self._unit}", label)

    def advance(self) -> None:
        self._ended += 1
        if self._ended % self._step == 0:
            self._bars.update(self._task, completed=self._ended)

    def finished(self, label: str, summary: dict[str, Any]) -> None:
        self._bars.update(self._task, completed=self._ended)
        self.kept.append(label)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns are text, and the others figures."""
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        justify = "left" if index < left else "right"
        grid.add_column(heading.replace(" ", "\n", 1), justify=justify, overflow="fold")
    for row in rows:
        grid.add_row(*row)
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    console.print(grid)


def print_results(results: Results) -> None:
    summaries = results.summaries
    print(headline.caption(summaries))
    print_table(headline.HEADINGS, (headline.row(*item) for item in summaries.items()))
    if not all(map(headline.trusted, summaries.values())):
        print(headline.FOOTNOTE)
    if optima := results.optima:
        print_table(("Optimum", "Cost"), describe(optima, summaries))
    for labels, warning in headline.warnings(summaries):
        complain(f"{labels}: {warning}", "warning")
    print(f"Report: {results.report}")


def print_sweep(done: "Sweep") -> None:
    def cell(found: "Estimate | None", write: Callable[[float | None], str]) -> str:
        if found is None or found.high is None:
            return write(found and found.mean)
        return f"{write(found.mean)} ± {write(found.high - found.mean)}"

    shown = {
        "hit_ratio": headline.percent,
        "latency_ms.p50": headline.figure,
        "cost.total": headline.figure,
    }
    points = {(run.label, str(run.values)): run for run in done.runs}.values()
    seeds = len(done.runs) // len(points)
    what = (
        f"means of {seeds} seeds, with 95% intervals" if seeds > 1 else "one seed, so no intervals"
    )
    print(f"{headline.provenance(done.simulated, done.backend)}: {what}")
    print_table(
        (*done.vary, "Strategy", "Hit ratio", "Median ms", "Total cost"),
        (
            (
                *map(str, run.values.values()),
                headline.marked(run.label, done.trusted(run.label, run.values)),
                *(cell(done.estimate(name, run.label, run.values), shown[name]) for name in shown),
            )
            for run in points
        ),
        left=len(done.vary) + 1,
    )
    among = f"of {len(done.runs)} runs"
    if distorted := [run for run in done.runs if not run.trusted]:
        print(headline.FOOTNOTE)
        complain(f"in {len(distorted)} {among}, {distorted[0].warnings[0]}", "warning")
    if lossy := sum(bool(run.figure("failed")) for run in done.runs):
        complain(f"requests failed in {lossy} {among}, and add no latency or cost", "warning")
    if doubted := sum(bool(run.warnings) for run in done.runs):
        complain(f"runs.csv has warnings for {doubted} {among}", "warning")
    print(f"Tables and plots: {done.folder}")
