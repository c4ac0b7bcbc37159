"""Progress on standard error, and results on standard output."""

import sys
from collections.abc import Iterable, Sequence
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
    from ..lab.sweeps.runs import Sweep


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
    """The first `left` columns are text, and the others numbers."""
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        justify = "left" if index < left else "right"
        grid.add_column(heading.replace(" ", "\n", 1), justify=justify, overflow="fold")
    for row in rows:
        grid.add_row(*row)
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    if console.measure(grid, options=console.options.update_width(1000)).maximum > console.width:
        grid.padding, grid.show_edge = (0, 0), False  # or numbers would be broken in two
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
    for labels, notice in headline.trends(summaries):
        complain(f"{labels}: {notice}", "notice")
    print(f"Report: {results.report}")


def print_sweep(done: "Sweep") -> None:
    from ..lab.sweeps import overview

    for table in overview.tables(done):
        print(table.caption)
        print_table(table.headings, table.rows, table.left)
    for footnote in overview.footnotes(done):
        print(footnote)
    for warning in overview.warnings(done):
        complain(warning, "warning")
    for notice in overview.trends(done):
        complain(notice, "notice")
    for run in done.failed:
        complain(f"{run}: {run.error}")
    print(f"Tables and plots: {done.folder}")
    print(f"Report: {done.report}")
