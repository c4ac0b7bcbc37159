"""`run`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from .app import Backend, Dilate, NetworkPath, ScenarioFile, Settings, app, complain, overrides

Only = Annotated[
    str | None, typer.Option(metavar="LABEL,...", help="Run only the strategies with these labels.")
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where results go. Default: a new folder under ./results."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace the results that are in --out.")]
Column = Annotated[bool, typer.Option("--column", help="Size the plots for one column of a paper.")]
PlotStyle = Annotated[
    str | None,
    typer.Option("--style", metavar="NAME|FILE", help="A Matplotlib style for the plots."),
]


def labels_of(only: str | None) -> list[str] | None:
    return None if only is None else [label.strip() for label in only.split(",")]


@app.command()
def run(
    scenario: ScenarioFile,
    on: Backend = "local",
    only: Only = None,
    settings: Settings = None,
    out: Out = None,
    force: Force = False,
    attach: Annotated[
        bool, typer.Option("--attach", help="Measure a network that is already up.")
    ] = False,
    network: NetworkPath = None,
    dilate: Dilate = None,
    column: Column = False,
    style: PlotStyle = None,
) -> None:
    """Measure each of a scenario's strategies on a fresh network."""
    from .. import lab
    from ..deploy.network_file import DEFAULT
    from .display import Bars, print_results

    if network and not attach and network != Path(os.environ.get("CACHEMESH_NETWORK", "")):
        complain(f"{network} is not used without --attach", "notice")
    labels = labels_of(only)
    bars = Bars()
    try:
        with bars:
            results = lab.run(
                scenario,
                on=on,
                attach=(network or DEFAULT) if attach else None,
                only=labels,
                overrides=overrides(settings, dilate),
                out=out,
                force=force,
                progress=bars,
                column=column,
                style=style,
            )
    except (lab.RunError, KeyboardInterrupt) as error:
        complain(str(error) or "interrupted")
        if bars.kept:
            complain(f"kept {', '.join(bars.kept)}; see `cachemesh report {bars.folder}`", "notice")
        raise typer.Exit(1 if isinstance(error, lab.RunError) else 130) from None
    print_results(results)
    if any(summary["failed"] == summary["requests"] for summary in results.summaries.values()):
        complain("no request was answered")
        raise typer.Exit(1)
