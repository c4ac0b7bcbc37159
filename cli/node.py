"""`node`: one daemon, for people who run their own machines."""

from pathlib import Path
from typing import Annotated

import typer

from .app import app

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="The daemon's TOML file.")]


@app.command()
def node(config: ConfigFile) -> None:
    """Run one cache node until it is stopped."""
    from ..node.daemon.daemon import Daemon
    from ..node.daemon.process import serve_file

    raise typer.Exit(serve_file(Daemon, config))
