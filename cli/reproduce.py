"""`reproduce`."""

from typing import Annotated

import typer

from .app import Backend, Dilate, app, complain, overrides
from .sweep import Cluster, Out, Workers, resumable


@app.command()
def reproduce(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME",
            help="Such as crc, occ, oc3n, ocr, service-classes, parallel or planned; "
            "docs/papers.md lists them. Default: all.",
        ),
    ] = None,
    quick: Annotated[
        bool,
        typer.Option("--quick", help="Use a small size on sim, or one seed on other back ends."),
    ] = False,
    on: Backend = "sim",
    out: Out = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The number of seeds per point. Default: the experiment's own."
        ),
    ] = None,
    load: Annotated[
        int, typer.Option(metavar="N", help="Send N times the requests in the same time.")
    ] = 1,
    workers: Workers = None,
    dilate: Dilate = None,
    cluster: Cluster = None,
) -> None:
    """Run the papers' experiments, and check their claims."""
    from ..lab.papers import reproduction, write_up

    failed = False
    with resumable() as bars:
        for done in reproduction.reproduce(
            names or (),
            quick=quick,
            on=on,
            seeds=seeds,
            load=load,
            overrides=overrides(None, dilate),
            out=out,
            workers=workers,
            executor=cluster,
            progress=bars,
        ):
            print(write_up.write(done), flush=True)
            write_up.draw(done)
            if doubted := sum(bool(r.warnings) for s in done.sweeps.values() for r in s.runs):
                complain(
                    f"{doubted} runs have warnings; see runs.csv under {done.folder}", "warning"
                )
            for point, run in done.failed:
                complain(f"{done.experiment.name}, {point}, {run}: {run.error}")
                failed = True
    print(f"Tables and plots: {bars.folder}")
    raise typer.Exit(1 if failed else 0)
