"""`report`."""

from pathlib import Path
from typing import Annotated

import typer

from ..scenario.config.errors import InputError
from .app import app, complain
from .run import Column, PlotStyle
from .sweep import Baseline


@app.command()
def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The result folder of a run or of a sweep.")
    ],
    column: Column = False,
    style: PlotStyle = None,
    baseline: Baseline = None,
) -> None:
    """Print stored results, and write their report and plots again."""
    from .. import lab
    from ..lab.report import write_report
    from ..lab.results import RUN, SWEEP
    from .display import print_results, print_sweep

    def notice(text: str) -> None:
        complain(text, "notice")

    try:
        if (folder / SWEEP).is_file() and not (folder / RUN).is_file():
            from ..lab.sweeps import page

            done = lab.open_sweep(folder, baseline)
            page.write_report(done, column, style, notice)
            print_sweep(done)
        else:
            results = lab.Results(folder)
            if baseline is not None:
                raise InputError("paired differences need the seeds of a sweep", "--baseline")
            write_report(results, column, style, notice)
            print_results(results)
    except lab.RunError as error:
        complain(str(error))
        raise typer.Exit(1) from None
