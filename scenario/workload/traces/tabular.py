"""Traces in columns: CSV and TSV, `time id size`, and one id a line."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from ...config.decoding import Head, lines
from ...config.errors import InputError
from ...files.cells import is_number, parse_bytes, parse_date, parse_number, with_point
from ...files.columns import (
    COMMENTS,
    SEPARATORS,
    Layout,
    Titles,
    place_columns,
    with_header,
    without_header,
)
from ..catalog import NAME_TITLES, SIZE_TITLES
from ..class_mix import MAX_CLASS
from ..trace_options import COLUMNS, TIME_UNITS, Format, TraceOptions
from .entries import METHODS, Entry, Source, skipper

_TITLES = {
    "time": Titles(
        ("timestamp", "ts", "datetime", "clock_time", "real_time", "arrival_time", "time_local"),
        # To nginx, `request_time` is how long a request took.
        ("t", "date", "epoch", "unix_time", "request_time", "arrival", "seconds"),
    ),
    "node": Titles(),
    "client": Titles(
        ("client_id", "client_ip", "user", "user_id", "remote_addr", "remote_host", "c_ip"),
        ("host", "ip"),
    ),
    "name": NAME_TITLES,
    "size": SIZE_TITLES,
    "class": Titles(("service_class",)),
    "method": Titles(("http_method", "request_method", "cs_method", "verb")),
    "status": Titles(("status_code", "http_status", "response_code", "sc_status"), ("response",)),
}
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d")
_MAP_THEM = "say which is which, as in columns = { time = 1, name = 2, size = 3 }"


def read_table(path: Path, start: Head, options: TraceOptions) -> Source:
    kind: Format | None = options.format
    if kind == "ids":
        return _whole_lines(path)
    layout = with_header(path, start, _TITLES, ["name"], options.columns)
    if layout:
        kind = "csv"
        _drop_lookalikes(layout, options)
    else:
        layout = without_header(path, start)
        kind = _place_by_shape(layout, options)
    if rounded := next(filter(_ROUNDED.fullmatch, layout.values("name")), None):
        problem = f"a spreadsheet has rounded names such as {rounded}; export them again as text"
        raise InputError(problem, file=path)
    places = ", ".join(
        f"{column} from " + (repr(layout.titles[at]) if layout.titles else f"column {at + 1}")
        for column, at in layout.places.items()
    )
    parted = f"columns parted by {SEPARATORS[layout.separator]}" if layout.width > 1 else "a column"
    unit = layout.units.get("time")
    return Source(
        kind,
        lambda: _entries(layout, options),
        f"{parted}: {places}",
        tuple(layout.notices()),
        unit if unit in TIME_UNITS else None,
        "node" in layout.places,
    )


def _drop_lookalikes(layout: Layout, options: TraceOptions) -> None:
    """A column called status or method need not be HTTP's."""
    tests: dict[str, Callable[[str], object]] = {
        "method": lambda cell: cell.upper() in METHODS,
        "status": re.compile(r"[1-5]\d\d(\.0+)?").fullmatch,
    }
    for column, test in tests.items():
        if column in layout.places and column not in options.columns:
            values = layout.values(column)
            if 2 * sum(bool(test(value)) for value in values) <= len(values):
                del layout.places[column]


def _place_by_shape(layout: Layout, options: TraceOptions) -> Format:
    if "name" in options.columns:
        place_columns(layout, _TITLES, options.columns)
        if "name" in layout.places:
            return "csv"
    elif layout.width == 1 and not options.columns:
        layout.above += bool(layout.titles)
        layout.titles, layout.places = [], {"name": 0}
        return "ids"
    elif layout.width >= 3 and not options.columns:
        fitting = [row for row in layout.sample if len(row) == 3 and is_number(row[0])]
        shaped = 2 * sum(is_number(row[2]) for row in fitting) > len(layout.sample)
        if options.format == "time-id-size" or (shaped and not layout.titles):
            layout.places = {"time": 0, "name": 1, "size": 2}
            return "time-id-size"
    first = layout.titles or layout.sample[0]
    problem = f"no column is known to be the object's name in {first!r:.200}; {_MAP_THEM}"
    raise InputError(problem, f"line {layout.start + (not layout.titles)}", layout.path)


def _whole_lines(path: Path) -> Source:
    def entries() -> Iterator[Entry]:
        for line, text in enumerate(lines(path), 1):
            if (name := text.strip()) and not name.startswith(COMMENTS):
                yield line, "", name, None, None, "", "", 1

    return Source("ids", entries, "each line is a name")


def _parse_class(text: str) -> int:
    if not (number := parse_number(text)).is_integer() or not 1 <= number <= MAX_CLASS:
        raise ValueError(f"{text!r} is not a whole number from 1 to {MAX_CLASS}")
    return int(number)


def _entries(layout: Layout, options: TraceOptions) -> Iterator[Entry]:
    # An absent column reads the empty cell that is added to each row.
    places = [layout.places.get(column, -1) for column in COLUMNS]
    time_at, node_at, client_at, name_at, size_at, class_at, method_at, status_at = places
    http, skip = method_at >= 0 or status_at >= 0, skipper(options)
    commas = layout.has_decimal_commas("time", "size")
    dates = time_at >= 0 and any(re.search(r"\d[-/:]\w", t) for t in layout.values("time")[:1])
    parse_time = parse_date if dates else parse_number
    size_unit = layout.units.get("size", "b")
    in_bytes, pointed = size_unit == "b", layout.has_pointed_ids()
    for line, cells in layout.rows():
        cells.append("")
        name = cells[name_at].strip()
        if pointed:
            name = name.removesuffix(".0")
        if http and (reason := skip(cells[method_at].strip(), cells[status_at].strip())):
            yield line, reason, name, None, None, "", "", 1
            continue
        column, time, size, service_class = "name", None, None, 1
        try:
            if not name:
                raise ValueError("it is missing")
            if time_at >= 0:
                column, text = "time", cells[time_at].strip()
                if not text:
                    raise ValueError("it is missing")
                time = parse_time(with_point(text) if commas else text)
            column, text = "size", cells[size_at]
            if in_bytes and text.isdecimal() and len(text) < 19:
                size = int(text)
            elif (text := text.strip()) not in ("", "-"):
                text = with_point(text) if commas else text
                size = parse_bytes(text + size_unit if is_number(text) and not in_bytes else text)
            if text := cells[class_at].strip():
                column = "class"
                service_class = _parse_class(text)
        except ValueError as error:
            raise InputError(f"{column}: {error}", f"line {line}", layout.path) from None
        node, client = cells[node_at].strip(), cells[client_at].strip()
        yield line, "", name, time, size, node, client, service_class
