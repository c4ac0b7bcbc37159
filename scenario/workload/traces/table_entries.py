"""The entries of a trace in columns, once it is known which column is which."""

import contextlib
import re
from collections.abc import Callable, Iterator

from ...config.errors import InputError
from ...config.units import parse_size_unit
from ...files.cells import (
    is_clock,
    is_number,
    parse_bytes,
    parse_clock,
    parse_compact_date,
    parse_date,
    parse_number,
    with_point,
)
from ...files.columns import Layout
from ..class_mix import MAX_CLASS
from ..trace_options import COLUMNS, TraceOptions
from .column_roles import REQUEST_LINE
from .entries import Entry, on_site, skipper, without_port
from .public import Published

_MAX_COUNT = 1_000_000
_NO_SIZE = ("", "-", "-1", "-1.0")


class TableReader:
    def __init__(self, layout: Layout, options: TraceOptions, published: Published) -> None:
        self._layout, self._published, self._skip = layout, published, skipper(options)
        self.notices: list[str] = []
        self._commas = layout.has_decimal_commas("time", "size")
        unit = options.size_unit or layout.units.get("size") or published.size_unit
        try:
            self._size_unit = parse_size_unit(unit)
        except ValueError as error:
            raise InputError(f"size: {error}", f"line {layout.start}", layout.path) from None
        parse_date = self._date_parser(options)
        self.dated = parse_date is not None
        self.daily = parse_date is parse_clock
        self._parse_time = parse_date or self._parse_number
        self._pointed = layout.has_pointed_ids()
        self._request_lines = any(map(REQUEST_LINE.fullmatch, layout.values("name")))
        self._ported = any(without_port(client) != client for client in layout.values("client"))
        # An absent column reads the empty cell that is added to each row.
        self._at = {column: layout.places.get(column, -1) for column in COLUMNS}
        self._variants = [layout.places[title] for title in published.variants]

    def _date_parser(self, options: TraceOptions) -> Callable[[str], float] | None:
        stamps = [stamp for stamp in self._layout.values("time") if stamp]
        if not stamps:
            return None
        if is_clock(stamps[0]) and "date" not in self._layout.places:
            self.notices.append("its times are read as hours and minutes of a day with no date")
            return parse_clock
        if "date" in self._layout.places or re.search(r"\d[-/:]\w", stamps[0]):
            return parse_date
        if not (options.time_unit or self._layout.units.get("time")):
            with contextlib.suppress(ValueError):
                for stamp in stamps:
                    parse_compact_date(stamp)
                if not self._published.orders:
                    self.notices.append(
                        f"times such as {stamps[0]} are read as year, month, day and so on; "
                        "time_unit overrides that"
                    )
                return parse_compact_date
        return None

    def entries(self) -> Iterator[Entry]:
        """The usual cell is parsed in line, since the load driver runs this while it measures."""
        time_at, node_at, client_at, name_at, size_at, class_at, method_at, status_at, *rest = (
            self._at.values()
        )
        date_at, site_at, query_at, count_at = rest
        http, skip, parse_time = method_at >= 0 or status_at >= 0, self._skip, self._parse_time
        numbers = time_at >= 0 and not (self.dated or self._commas)
        request_lines, pointed = self._request_lines, self._pointed
        composed = site_at >= 0 or query_at >= 0 or bool(self._variants)
        unit, zero = self._size_unit, None if self._published.zero_is_unknown else 0
        no_name, ported = self._published.no_name, self._ported
        count = 1
        for line, cells in self._layout.rows():
            cells.append("")
            name = cells[name_at].strip()
            if pointed:
                name = name.removesuffix(".0")
            if request_lines:
                method, name, *_ = (*name.split(None, 2), "", "")
                reason = skip(method, cells[status_at]) if name else "malformed"
            elif http:
                reason = skip(cells[method_at], cells[status_at])
            else:
                reason = ""
            if no_name and name == no_name:
                reason, name = "with no name", ""
            if composed and name:
                name = self._whole_name(name, cells)
            column, time, size, service_class = "count", None, None, 1
            try:
                if count_at >= 0:
                    count = _parse_whole(cells[count_at].strip(), _MAX_COUNT, least=0)
                    reason = reason if count else "with a count of 0"
                if not reason:
                    if not name:
                        column = "name"
                        raise ValueError("it is missing")
                    if numbers:
                        try:
                            time = float(cells[time_at])
                        except ValueError:
                            time = -1.0
                    if time_at >= 0 and (time is None or not 0 <= time <= 1e19):
                        column, text = "time", cells[time_at].strip()
                        if not text:
                            raise ValueError("it is missing")
                        time = parse_time(
                            f"{cells[date_at].strip()} {text}" if date_at >= 0 else text
                        )
                    if text := cells[size_at]:
                        if text.isdecimal() and len(text) < 19:
                            size = int(text) * unit or zero
                        else:
                            column = "size"
                            size = self._parse_size(text.strip(), zero)
                    if class_at >= 0 and (text := cells[class_at].strip()):
                        column = "class"
                        service_class = _parse_whole(text, MAX_CLASS)
            except ValueError as error:
                raise InputError(f"{column}: {error}", f"line {line}", self._layout.path) from None
            node, client = cells[node_at].strip(), cells[client_at].strip()
            if ported:
                client = without_port(client)
            entry = line, reason, name, time, size, node, client, service_class
            yield entry
            if count > 1:
                for _ in range(count - 1):
                    yield entry

    def _whole_name(self, name: str, cells: list[str]) -> str:
        query = cells[self._at["query"]].strip().removeprefix("?")
        if query not in ("", "-") and "?" not in name:
            name = f"{name}?{query}"
        for at in self._variants:
            name = f"{name}/{cells[at].strip()}"
        return on_site(cells[self._at["site"]].strip(), name)

    def _parse_number(self, text: str) -> float:
        return parse_number(with_point(text) if self._commas else text)

    def _parse_size(self, text: str, zero: int | None) -> int | None:
        if text in _NO_SIZE:
            return None
        if self._size_unit != 1 and is_number(text):
            return round(self._parse_number(text) * self._size_unit) or zero
        return parse_bytes(with_point(text) if self._commas else text) or zero


def _parse_whole(text: str, most: int, least: int = 1) -> int:
    if not (number := parse_number(text)).is_integer() or not least <= number <= most:
        raise ValueError(f"{text!r} is not a whole number from {least} to {most:,}")
    return int(number)
