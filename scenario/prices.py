"""Reads the `prices` file."""

import bisect
from collections.abc import Collection
from pathlib import Path

from .config.errors import InputError
from .config.prices import Prices
from .config.units import parse_time
from .files.cells import parse_number
from .files.columns import Titles
from .files.rows import rows
from .workload.catalog import NAME_TITLES, node_name


def read_prices(path: Path, nodes: Collection[str], notices: list[str]) -> dict[str, Prices]:
    """By node."""
    columns = {"node": Titles(), "name": NAME_TITLES, "price": Titles(), "time": Titles()}
    table: dict[str, Prices] = {}
    for row in rows(path, columns, ["node", "price"], notices):
        node = node_name(row, "node", nodes) or row.need("node", str)
        steps = table.setdefault(node, {}).setdefault(row.get("name", str) or "", [])
        time = row.get("time", parse_time) or 0.0
        if any(time == start for start, _ in steps):
            raise row.error(f"{node!r} already has a price for that object and time")
        bisect.insort(steps, (time, row.need("price", parse_number)))
    if not table:
        raise InputError("it has a header and no rows", file=path)
    return table
