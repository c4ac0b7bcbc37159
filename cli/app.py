"""The application that each module here adds its commands to.

Commands import what they need when they run, so that `cachemesh node` stays light.
"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..scenario.config.errors import InputError, unknown
from ..scenario.config.units import MAX_DILATION
from ..scenario.overrides import parse_setting, parse_value

if TYPE_CHECKING:
    from ..deploy import Plan

app = typer.Typer(
    name="cachemesh",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario's TOML file.")]
Backend = Annotated[
    str,
    typer.Option(
        "--on",
        metavar="BACKEND",
        help="Where the nodes run: local, sim, mininet, containers, ssh or slurm.",
    ),
]
OneLabel = Annotated[
    str | None,
    typer.Option(metavar="LABEL", help="The strategy to run. Default: the scenario's first."),
]
NetworkPath = Annotated[
    Path | None,
    typer.Option(
        "--network",
        metavar="FILE",
        envvar="CACHEMESH_NETWORK",
        help="The file that lists the nodes' addresses. Default: ./network.toml.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a scenario key, as in defaults.capacity=2MB. May be repeated.",
    ),
]
Dilate = Annotated[
    str | None,
    typer.Option(
        metavar="N|auto",
        help="Run the network N times slower, so that the processors keep up, and scale the "
        "measured times back. auto chooses N for each strategy.",
    ),
]


def overrides(settings: list[str] | None, dilate: str | None = None) -> dict[str, Any]:
    changed = dict(map(parse_setting, settings or ()))
    if dilate is None:
        return changed
    factor = parse_value(dilate)
    if factor != "auto" and not (type(factor) in (int, float) and 1 <= factor <= MAX_DILATION):
        problem = f"expected auto or a number from 1 to {MAX_DILATION:,}, not {dilate!r}"
        raise InputError(problem, "--dilate")
    return changed | {"dilation": factor}


def one_plan(scenario: Path, only: str | None, settings: list[str] | None) -> "Plan":
    """For the commands that start one network, and measure nothing."""
    from ..deploy import make_plan
    from ..scenario.loading import load

    loaded = load(scenario, overrides(settings))
    label = only or next(iter(loaded.strategies))
    if label not in loaded.strategies:
        raise unknown("strategy label", label, loaded.strategies, "--only").within(scenario)
    plan = make_plan(loaded, label)
    for notice in loaded.notices:
        complain(notice, "notice")
    for warning in plan.warnings:
        complain(warning, "warning")
    if loaded.document.get("faults"):
        complain("only `run` injects a scenario's faults", "notice")
    if loaded.table.dilation != 1:
        complain("only `run` dilates time, so this network runs at full speed", "notice")
    return plan


def complain(text: str, kind: str = "error") -> None:
    print(f"{kind}: {text}", file=sys.stderr)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"cachemesh {version('cachemesh')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Run caching algorithms on a network of real daemons, and measure what they cost.

    Start with `cachemesh demo`. Exit status: 0 success, 1 failure, 2 bad input, 130 interrupted.
    """
