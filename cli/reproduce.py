"""`reproduce`."""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..scenario.config.errors import InputError
from .app import Backend, Dilate, app, complain, overrides
from .run import labels_of
from .sweep import Cluster, Out, Workers, resumable

if TYPE_CHECKING:
    from ..lab.sweeps.sweep import Run

_LEAGUE = "league"
# For each experiment: its tables, its folder, and its runs with the name of their point.
Outcomes = Iterator[tuple[str, Path, list[tuple[str, "Run"]]]]


@app.command()
def reproduce(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME",
            help="Such as crc, occ, oc3n, ocr, service-classes, parallel or planned; "
            "docs/papers.md lists them. Default: all of those. Or league, to rank the strategies.",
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
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For the league: also replay this trace.")
    ] = None,
    only: Annotated[
        str | None,
        typer.Option(
            metavar="LABEL,...", help="For the league: run only these strategies and the baseline."
        ),
    ] = None,
) -> None:
    """Run the papers' experiments and check their claims, or rank the strategies in the league."""
    if _LEAGUE in (names or ()):
        if set(names or ()) != {_LEAGUE}:
            raise InputError("the league runs alone; run the other experiments in a second command")
        experiments = functools.partial(_league, trace=trace, only=labels_of(only))
    elif trace is not None or only:
        raise InputError("only the league takes it", "--only" if trace is None else "--trace")
    else:
        experiments = functools.partial(_papers, names or ())
    failed = False
    with resumable() as bars:
        for table, folder, runs in experiments(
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
            print(table, flush=True)
            if doubted := sum(bool(run.warnings) for _, run in runs):
                complain(f"{doubted} runs have warnings; see runs.csv under {folder}", "warning")
            for point, run in runs:
                if run.error:
                    complain(f"{folder.name}, {point}, {run}: {run.error}")
                    failed = True
    print(f"Tables and plots: {bars.folder}")
    raise typer.Exit(1 if failed else 0)


def _papers(names: Sequence[str], **options: Any) -> Outcomes:
    from ..lab.papers import reproduction, write_up

    for done in reproduction.reproduce(names, **options):
        table = write_up.write(done)
        write_up.draw(done)
        yield table, done.folder, [(p, run) for p, at in done.sweeps.items() for run in at.runs]


def _league(**options: Any) -> Outcomes:
    from ..lab.league import league, rankings

    done = league.league(**options)
    yield rankings.write(done), done.folder, done.runs
