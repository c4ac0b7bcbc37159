"""`sweep`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..scenario.config.errors import InputError
from ..scenario.overrides import parse_value
from .app import Backend, Dilate, ScenarioFile, Settings, app, complain, overrides
from .run import Column, Only, PlotStyle, labels_of

if TYPE_CHECKING:
    from .display import Bars

Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Where results go. Give the same folder again to resume. "
        "Default: a new folder under ./results.",
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="How many runs to do in parallel, on sim or on a cluster. "
        "Default: one per core on sim, otherwise one.",
    ),
]
Cluster = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Do the runs on the workers of this Dask scheduler."),
]
Baseline = Annotated[
    str | None,
    typer.Option(
        metavar="LABEL",
        help="The strategy that a sweep compares the others with. "
        "Default: the one chosen before, or else the first.",
    ),
]


@contextlib.contextmanager
def resumable() -> Iterator["Bars"]:
    """Progress bars for runs, which say after Ctrl-C how to go on."""
    from .display import Bars

    bars = Bars(unit="to do")
    try:
        with bars:
            yield bars
    except KeyboardInterrupt:
        resume = f"; to resume, run it again with --out {bars.folder}" if bars.folder else ""
        complain(f"interrupted{resume}")
        raise typer.Exit(130) from None


def _values(setting: str) -> tuple[str, list[Any]]:
    key, equals, text = setting.partition("=")
    if not equals or not text.strip():
        raise InputError(f"write KEY=VALUE,VALUE,..., not {setting!r}", "--vary")
    values = parse_value(f"[{text}]")
    if not isinstance(values, list):
        values = [parse_value(word.strip()) for word in text.split(",")]
    return key.strip(), values


@app.command()
def sweep(
    scenario: ScenarioFile,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V1,V2,...", help="A scenario key and the values to try. May be repeated."
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="The number of seeds per point.")] = 5,
    on: Backend = "local",
    only: Only = None,
    settings: Settings = None,
    out: Out = None,
    workers: Workers = None,
    plot: Annotated[
        list[str] | None,
        typer.Option(metavar="METRIC", help="Also plot this column of runs.csv. May be repeated."),
    ] = None,
    dilate: Dilate = None,
    cluster: Cluster = None,
    baseline: Baseline = None,
    column: Column = False,
    style: PlotStyle = None,
) -> None:
    """Run a scenario for many values and seeds, and plot the means."""
    from .. import lab
    from ..lab.sweeps.plots import DEFAULT
    from .display import print_sweep

    keys = dict(map(_values, vary or ()))
    if len(keys) < len(vary or ()):
        raise InputError("give each key once, with all its values", "--vary")
    with resumable() as bars:
        done = lab.sweep(
            scenario,
            keys,
            seeds=seeds,
            on=on,
            only=labels_of(only),
            overrides=overrides(settings, dilate),
            out=out,
            workers=workers,
            plot=[*DEFAULT, *(plot or ())],
            progress=bars,
            executor=cluster,
            baseline=baseline,
            column=column,
            style=style,
        )
    print_sweep(done)
    raise typer.Exit(1 if done.failed else 0)
