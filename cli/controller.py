"""`controller`."""

import typer

from .app import app
from .node import ConfigFile


@app.command()
def controller(config: ConfigFile) -> None:
    """Run the controller that a centralised strategy needs.

    These strategies are occ, plan-diverse, plan-local and slices.
    """
    from ..controller import ControllerDaemon
    from ..node.config import CONTROLLER
    from ..node.daemon.process import serve_file

    raise typer.Exit(serve_file(ControllerDaemon, config, CONTROLLER))
