"""`status`."""

import asyncio
import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..protocol.commands import Inspect
from ..protocol.errors import ConnectError
from .app import NetworkPath, app, complain
from .escaping import printable

if TYPE_CHECKING:
    from ..deploy.network_file import Directory


@app.command()
def status(
    nodes: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NODE",
            help="Nodes to show in detail, by name or address. Default: one line per node.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything, as JSON.")] = False,
    network: NetworkPath = None,
) -> None:
    """Show a running network, or a node's routes, copies and state."""
    from ..deploy.network_file import Directory, is_address

    directory = Directory.load(network, required=not (nodes and all(map(is_address, nodes))))
    found = asyncio.run(_ask(directory, nodes or list(directory.nodes)))
    if as_json:
        print(json.dumps(found, indent=2, default=str))
    elif not nodes:
        headings = "node", "strategy", "links up", "routes", "objects", "bytes", "capacity"
        _table((*headings, "requests", "hit ratio"), map(_overview, found, found.values()))
    down = {name: told["error"] for name, told in found.items() if "error" in told}
    if nodes and not as_json:
        for name in found:
            if name not in down:
                _detail(found[name])
    for name, why in list(down.items())[:5]:
        complain(printable(f"{name}: {why}"))
    if down:
        raise typer.Exit(1)


async def _ask(directory: "Directory", nodes: list[str]) -> dict[str, Any]:
    async def one(node: str) -> Any:
        try:
            return await directory.ask(node, Inspect, "status")
        except ConnectError as error:
            return {"error": str(error)}

    return dict(zip(nodes, await asyncio.gather(*map(one, nodes)), strict=True))


def _overview(name: str, told: dict[str, Any]) -> tuple[Any, ...]:
    if "error" in told:
        return name, "DOWN"
    links, requests = told["neighbours"].values(), sum(told["requests"].values())
    return (
        *(name, told["strategy"], f"{sum(link['up'] for link in links)}/{len(links)}"),
        *(len(told["routes"]), told["objects"], told["bytes"], told["capacity"], requests),
        f"{told['requests']['hit'] / requests:.1%}" if requests else None,
    )


def _detail(told: dict[str, Any]) -> None:
    clock = f"{told['time']:.3f} s{'' if told['running'] else ', stopped'}"
    print(printable(f"{told['name']} runs {told['strategy']}; its clock is at {clock}"))
    print(f"objects: {told['objects']:,}, in {told['bytes']:,} of {told['capacity']:,} bytes")
    state = told["state"]
    tables = {key: value for key, value in state.items() if isinstance(value, dict)}
    facts = {"price": told["price"], "pending": told["pending"]} | told["services"]
    for key, value in (facts | {k: v for k, v in state.items() if k not in tables}).items():
        print(f"{_cell(key)}: {_cell(value)}")
    print()
    links = [
        (name, "up" if k["up"] else "DOWN", k["cost"], k["round_trip"] and 1000 * k["round_trip"])
        for name, k in told["neighbours"].items()
    ]
    _table(("neighbour", "link", "cost", "round trip ms"), links)
    routes = [(name, r["via"], r["cost"], r["hops"]) for name, r in told["routes"].items()]
    _table(("route to", "via", "cost", "hops"), routes)
    _table(("prefix", "origin"), told["origins"].items())
    listed = len(told["copies"])
    part = f" ({listed} of {told['objects']:,})" if listed < told["objects"] else ""
    _table((f"copy{part}", "bytes"), told["copies"].items())
    for key, table in tables.items():
        _table(("object", key), table.items())


def _table(headings: tuple[str, ...], rows: Iterable[tuple[Any, ...]]) -> None:
    cells = [[_cell(value) for value in row] for row in (headings, *rows)]
    if len(cells) > 1:
        widths = [max(len(r[i]) for r in cells if i < len(r)) for i in range(len(headings))]
        for first, *rest in cells:
            print(first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]), sep="  ")
        print()


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    if type(value) in (int, float):
        return f"{value:,}" if isinstance(value, int) else f"{value:,.6g}"
    return "-" if value is None else printable(str(value))
