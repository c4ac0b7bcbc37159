"""CSV files that say something about each object: the catalog, and tables by node."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from ..config.errors import InputError, unknown
from ..config.units import parse_time
from ..files.cells import parse_bytes, parse_number
from ..files.rows import Row, rows
from ..files.titles import Titles
from ..files.trace_titles import NAME_TITLES, SIZE_TITLES
from .workload import MAX_OBJECT_NAME, Item

_COLUMNS = {
    "name": NAME_TITLES,
    "size": SIZE_TITLES,
    "origin": Titles(),
    "lifetime": Titles(("ttl",)),
    "cost": Titles(),
}


class Listing(NamedTuple):
    """A row of the catalog, where any cell may be empty."""

    size: int | None
    origin: str | None
    lifetime: float | None
    cost: float | None

    def over(self, default: Item) -> Item:
        return default._replace(**{k: v for k, v in self._asdict().items() if v is not None})


def object_name(row: Row) -> str:
    name = row.need("name", str)
    if len(name.encode()) > MAX_OBJECT_NAME:
        raise row.error(f"the name is longer than {MAX_OBJECT_NAME} bytes")
    return name


def node_name(row: Row, column: str, nodes: Collection[str]) -> str | None:
    node = row.get(column, str)
    if node is not None and node not in nodes:
        raise row.error(unknown("node", node, nodes).problem)
    return node


def _parse_lifetime(text: str) -> float:
    if not (seconds := parse_time(text)):
        raise ValueError("it must be over 0; leave the cell empty for none")
    return seconds


def read_catalog(
    path: Path, nodes: Collection[str], notices: list[str] | None = None
) -> dict[str, Listing]:
    listed: dict[str, Listing] = {}
    for row in rows(path, _COLUMNS, ["name"], notices):
        name = object_name(row)
        if name in listed:
            raise row.error(f"{name!r} is listed twice")
        listed[name] = Listing(
            row.get("size", parse_bytes),
            node_name(row, "origin", nodes),
            row.get("lifetime", _parse_lifetime),
            row.get("cost", parse_number),
        )
    if not listed:
        raise InputError("it lists no objects", file=path)
    return listed


def read_by_node(
    path: Path, value: str, nodes: Collection[str], notices: list[str] | None = None
) -> dict[str, dict[str, float]]:
    """A file of `node,name,VALUE`, by node and then by object."""
    table: dict[str, dict[str, float]] = {}
    columns = {"node": Titles(), "name": NAME_TITLES, value: Titles()}
    for row in rows(path, columns, list(columns), notices):
        node = node_name(row, "node", nodes) or row.need("node", str)
        name, values = object_name(row), table.setdefault(node, {})
        if name in values:
            raise row.error(f"{name!r} is listed twice for {node!r}")
        values[name] = row.need(value, parse_number)
    if not table:
        raise InputError("it has a header and no rows", file=path)
    return table
