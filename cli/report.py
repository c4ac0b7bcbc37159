"""`report`."""

from pathlib import Path
from typing import Annotated

import typer

from .app import app


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
) -> None:
    """Print stored results, and write their report again."""
    from ..lab import Results
    from ..lab.report import write_report
    from .display import print_results

    results = Results(folder)
    write_report(results)
    print_results(results)
