"""Traces in columns: which layout a file has, by its header or else by its shape."""

import re
from collections.abc import Iterator
from pathlib import Path

from ...config.decoding import Head, lines
from ...config.errors import InputError
from ...config.units import SECONDS
from ...files.bare_tables import rises
from ...files.cells import is_number
from ...files.columns import COMMENTS, Layout, check_above, find_header, without_header
from ...files.titles import Vocabulary, plain_title
from ...files.trace_titles import TITLES
from ..trace_options import Format, TraceOptions
from . import public
from .column_roles import place_roles
from .entries import METHODS, Entry, Source
from .json_lines import json_layout
from .table_entries import TableReader
from .w3c import w3c_layout

_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d")
_ID_TITLE = re.compile(r"(?i)\w*(id|name|key|number|block|object|request|addr(ess)?)s?")
_TIME_ID_SIZE = {"time": 0, "name": 1, "size": 2}


def read_table(path: Path, start: Head, kind: Format | None, options: TraceOptions) -> Source:
    if kind == "ids":
        return _whole_lines(path)
    kind, layout = _layout(path, start, kind, options)
    published = public.PUBLISHED.get(kind, public.Published(()))
    notices = [published.notice] if published.notice else []
    if not layout.places:
        own = {published.columns.get(plain_title(title)): title for title in layout.titles}
        mapped = {column: title for column, title in own.items() if column}
        notices += place_roles(layout, mapped | options.columns)
    if "name" not in layout.places:
        raise _no_name(layout)
    if rounded := next(filter(_ROUNDED.fullmatch, layout.values("name")), None):
        problem = f"a spreadsheet has rounded names such as {rounded}; export them again as text"
        raise InputError(problem, file=path)
    layout.places |= {title: layout.titles.index(title) for title in published.variants}
    reader = TableReader(layout, options, published)
    places = ", ".join(
        f"{column} from " + (repr(layout.titles[at]) if layout.titles else f"column {at + 1}")
        for column, at in layout.places.items()
    )
    unit = layout.units.get("time") or (published.time_unit if published.orders else "")
    return Source(
        kind,
        reader.entries,
        f"{layout.shape()}: {places}",
        (*layout.notices(), *notices, *reader.notices),
        unit if unit in SECONDS else None,
        "node" in layout.places,
        reader.dated,
        reader.daily,
    )


def has_trace_header(path: Path, start: Head) -> bool:
    """Links too can have a name or an id, but not a URL, nor both a name and a time."""
    layout = find_header(path, start, TITLES, ["name"], {})
    titles = {plain_title(title) for title in layout.titles} - {"id"} if layout else set()
    columns = {known.column for known in map(Vocabulary(TITLES).meaning, titles) if known}
    return columns >= {"name", "time"} or not titles.isdisjoint(TITLES["name"].plain)


def _layout(
    path: Path, start: Head, kind: Format | None, options: TraceOptions
) -> tuple[Format, Layout]:
    """Its places are filled in only if its shape alone gives them."""
    if kind in ("jsonl", "w3c"):
        return kind, (json_layout if kind == "jsonl" else w3c_layout)(path, start)
    found = public.by_header(path, start, kind)
    if found is None and kind in public.PUBLISHED:
        found = kind, public.by_order(path, start, kind)
    if found is None and (layout := find_header(path, start, TITLES, ["name"], options.columns)):
        found = "csv", layout
    if found:
        check_above(found[1])
        return found
    layout = without_header(path, start)
    if options.columns:
        return "csv", layout
    if kind is None and (kind := public.by_rows(layout)):
        return kind, public.by_order(path, start, kind)
    if layout.width == 1:
        return "ids", _as_ids(layout, start)
    if layout.width >= 3 and (kind == "time-id-size" or _is_time_id_size(layout)):
        layout.places = dict(_TIME_ID_SIZE)
        return "time-id-size", layout
    raise _no_name(layout)


def _no_name(layout: Layout) -> InputError:
    first = layout.titles or layout.sample[0]
    example = "time = 1, name = 2, size = 3"
    meaning = Vocabulary(TITLES).meaning
    if others := [title for title in layout.titles if not meaning(title)]:
        example = f'name = "{others[0]}"'
    problem = (
        f"no column is known to be the object's name in {first!r:.300}; "
        f"say which is which, as in columns = {{ {example} }}, or with inspect's --column"
    )
    return InputError(problem, f"line {max(1, layout.start + (not layout.titles))}", layout.path)


def _is_time_id_size(layout: Layout) -> bool:
    """Three columns, or more as in LRB's traces. Those need more evidence: each id has one size."""
    rows = [row for row in layout.sample if len(row) == layout.width and is_number(row[0])]
    rows = [row for row in rows if is_number(row[2])]
    if layout.titles or 2 * len(rows) <= len(layout.sample) or not rises(layout.cells(0)):
        return False
    if {row[1].upper() for row in rows} <= {*METHODS, "R", "W", "READ", "WRITE"}:
        return False  # time, operation and address
    if layout.width == 3:
        return True
    ids, sizes = ({row[at] for row in rows} for at in (1, 2))
    steady = len({(row[1], row[2]) for row in rows}) == len(ids) < len(rows)
    telling = ".tr" in layout.path.suffixes or (steady and len(sizes) > 2)
    return telling and all(cell.isdecimal() for row in rows for cell in row)


def _as_ids(layout: Layout, start: Head) -> Layout:
    """One word on each line is a name only if it is not a record of several fields."""
    layout.places = {"name": 0}
    names = layout.values("name")
    if len(names) > 1 and all(map(is_number, names[1:])) and _ID_TITLE.fullmatch(names[0]):
        layout.above = [*layout.above, (layout.start + 1, names.pop(0))]
        layout.start, layout.sample = layout.start + 1, layout.sample[1:]
    fields = r"\d[\d.]*([:^~#&!/\x01\x1f])[^/]*\1.*"
    unique = len(set(names)) == len(names) > 1
    if any(name[0] in "{<[" for name in names if name) or (
        unique and all(re.fullmatch(fields, name[:200]) for name in names)
    ):
        problem = (
            f"{names[0]!r:.60} looks like a record in a format that cachemesh does not read; "
            'save the file as CSV, or set format = "ids" if each line is a name'
        )
        raise InputError(problem, f"line {layout.start + 1}", layout.path)
    if marked := [n for n, line in start if n > layout.start and re.fullmatch(r"#\S+", line)]:
        problem = "this could be a name or a comment; put a space after #, or add a header: name"
        raise InputError(problem, f"line {marked[0]}", layout.path)
    return layout


def _whole_lines(path: Path) -> Source:
    def entries() -> Iterator[Entry]:
        for line, text in enumerate(lines(path), 1):
            if (name := text.strip()) and not name.startswith(COMMENTS):
                yield line, "", name, None, None, "", "", 1

    return Source("ids", entries, "each line is a name")
