"""`demo`."""

from pathlib import Path

from .app import Backend, Dilate, Settings, app
from .run import Force, Only, Out, run


@app.command()
def demo(
    on: Backend = "local",
    only: Only = None,
    settings: Settings = None,
    out: Out = None,
    force: Force = False,
    dilate: Dilate = None,
) -> None:
    """Compare seven strategies on the 22 nodes of GÉANT."""
    run(
        Path(__file__).parent.parent / "lab" / "demo.toml",
        on,
        only,
        settings,
        out,
        force,
        dilate=dilate,
    )
