"""`report`."""

from pathlib import Path
from typing import Annotated

import typer

from .app import app, complain


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
) -> None:
    """Print stored results, and write their report again."""
    from ..lab import Results, RunError
    from ..lab.report import write_report
    from .display import print_results

    results = Results(folder)
    try:
        write_report(results)
    except RunError as error:
        complain(str(error))
        raise typer.Exit(1) from None
    print_results(results)
