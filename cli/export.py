"""`export`."""

from pathlib import Path
from typing import Annotated

import typer

from ..scenario.config.errors import InputError
from .app import OneLabel, ScenarioFile, Settings, app, complain, one_plan


@app.command()
def export(
    scenario: ScenarioFile,
    form: Annotated[
        str,
        typer.Option("--as", metavar="FORM", help="What to write: compose, kubernetes or nodes."),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the files.")],
    only: OneLabel = None,
    settings: Settings = None,
    port: Annotated[
        int,
        typer.Option("--port", metavar="PORT", min=1, max=65535, help="The first node's port."),
    ] = 7400,
    image: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The daemons' container image. Default: localhost/cachemesh:DIGEST.",
        ),
    ] = None,
) -> None:
    """Write a Compose project, Kubernetes manifests or node configs."""
    from ..deploy import export as exporting

    plan = one_plan(scenario, only, settings)
    try:
        made = exporting.export(plan, form, out, exporting.Options(port, image))
    except InputError as error:
        raise error if error.file else error.within(scenario) from None
    for notice in made.notices:
        complain(notice, "notice")
    count = len(plan.scenario.nodes)
    print(f"Wrote {count} nodes running {plan.label} to {out}. To start them, run there:")
    for step in made.next_steps:
        print(f"  {step}")
