"""`rerun`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .app import Dilate, Settings, app, complain, overrides
from .run import Only, Out, labels_of

if TYPE_CHECKING:
    from ..lab.reruns.rerun import Rerun

_ROWS = 30  # of one table. On `sim`, one cause can change hundreds of counters


@app.command()
def rerun(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The results of a run or of a sweep.")
    ],
    on: Annotated[
        str | None,
        typer.Option("--on", metavar="BACKEND", help="Where to run. Default: where it ran before."),
    ] = None,
    only: Only = None,
    inputs: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder of the scenario's files, if it has moved."),
    ] = None,
    settings: Settings = None,
    out: Out = None,
    dilate: Dilate = None,
) -> None:
    """Repeat stored results, and say which metrics come out the same."""
    from ..lab import RunError
    from ..lab.reruns.comparison import DIFFERS
    from ..lab.reruns.rerun import rerun
    from .display import Bars

    try:
        with Bars() as bars:
            done = rerun(
                folder,
                on=on,
                only=labels_of(only),
                inputs=inputs,
                overrides=overrides(settings, dilate),
                out=out,
                progress=bars,
            )
    except (RunError, KeyboardInterrupt) as error:
        complain(str(error) or "interrupted")
        raise typer.Exit(1 if isinstance(error, RunError) else 130) from None
    _print(done, brief=any(c.stored.folder != folder for c in done.comparisons.values()))
    raise typer.Exit(1 if done.count(DIFFERS) else 0)


def _print(done: "Rerun", brief: bool) -> None:
    """A sweep has too many runs for a full table each."""
    from ..lab import headline
    from ..lab.reruns.comparison import DIFFERS
    from ..lab.reruns.rerun import TABLE
    from .display import print_table

    if done.checked:
        print(f"Inputs that match their hashes: {', '.join(sorted(done.checked))}")
    for title, comparison in done.comparisons.items():
        rows = [
            row for row in comparison.rows if row.verdict == DIFFERS or (row.main and not brief)
        ]
        summary = comparison.again.summaries[comparison.label]
        where = headline.provenance(summary["simulated"], summary["backend"])
        print(f"{title} ({where}){'' if rows else ': no metric differs'}")
        if rows:
            print_table(
                ("Metric", "Stored", "Now", "Bound", "Verdict"),
                (
                    (row.metric, _number(row.stored), _number(row.again), row.bound, row.verdict)
                    for row in rows[:_ROWS]
                ),
            )
        if rows[_ROWS:]:
            print(f"{len(rows) - _ROWS:,} more differ.")
        if not summary["simulated"] and any(row.verdict == DIFFERS for row in rows):
            print("The bounds are fixed. With few requests or messages, chance can exceed them.")
        if comparison.untimed:
            print(f"Timings are not checked: {comparison.untimed}.")
    for remark in done.remarks:
        print(f"Note: {remark}.")
    print(f"{done.conclusion} All are in {done.folder / TABLE}")


def _number(value: float | None) -> str:
    return "–" if value is None else f"{value:,}" if isinstance(value, int) else f"{value:,.6g}"
