"""`inspect`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ..scenario.config.errors import InputError
from .app import app, complain


@app.command()
def inspect(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A topology, a trace, or topohub:GROUP/NAME.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the counts as JSON.")] = False,
    kind: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="The file's format, such as graphml, edges, csv or clf. "
            "Default: guessed from its content.",
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=TITLE",
            help="Read a trace's field NAME from the column with this title or number. "
            "May be repeated.",
        ),
    ] = None,
) -> None:
    """Show how a topology or trace file is interpreted."""
    from ..scenario import inspection

    if file.suffix.lower() == ".toml" and kind is None:
        problem = (
            "this is not a topology or a trace; if it is a scenario, inspect the files it names"
        )
        raise InputError(problem, file=file)
    columns: dict[str, str | int] = {}
    for mapping in column or ():
        name, equals, title = mapping.partition("=")
        if not equals:
            raise InputError(f"write NAME=TITLE or NAME=NUMBER, not {mapping!r}", "--column")
        columns[name] = int(title) if title.isdecimal() else title
    found = inspection.inspect(file, kind, columns)
    if as_json:
        print(json.dumps(found.counts))
    else:
        for title, fact in found.facts.items():
            print(f"{title:<11} {fact}")
        for number, line in enumerate(found.first):
            print(f"{'' if number else 'starts with':<11} {line}")
    for notice in found.notices:
        complain(notice, "notice")
