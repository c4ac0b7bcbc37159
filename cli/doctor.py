"""`doctor`."""

import shutil
from typing import Annotated

import typer

from .app import app


@app.command()
def doctor(
    on: Annotated[
        str | None,
        typer.Option(
            metavar="BACKEND", help="Check only this back end, and fail if it cannot run."
        ),
    ] = None,
) -> None:
    """Say which back ends work here, and what the others lack."""
    from .. import deploy

    lacks = []
    for name in [on] if on else deploy.BACKENDS:
        try:
            lacks, unchecked = deploy.backend(name).examine()
        except ModuleNotFoundError as error:
            lacks, unchecked = [f"the Python package {error.name}: install it with pip"], ""
        print(f"{name:12}{'lacks' if lacks else 'installed' if unchecked else 'ready'}")
        for lack in lacks:
            print(f"  - {lack}")
        if unchecked:
            print(f"  - not checked: {unchecked}")
    if on and lacks:
        raise typer.Exit(1)
    if not on:
        found = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
        absent = "no MQTT broker is installed; `apt install mosquitto`, or use `watch` without one"
        print(f"{'telemetry':12}{f'ready, with {found}' if found else absent}")
