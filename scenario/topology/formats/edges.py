"""Edge lists, with or without a header, and Rocketfuel's lists of latencies and weights."""

import ast
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...config.decoding import Head, head, lines
from ...config.errors import InputError
from ...files.cells import is_number
from ...files.columns import COMMENTS, Layout, Titles, split, with_header, without_header
from ...files.rows import Row
from .attributes import LINK_NAMES, LINK_UNITS, link_settings
from .raw_graph import RawGraph, some

_ENDS = {
    "source": Titles(("src", "from", "node1", "node_a", "source_id", "from_node_id"), ("a", "u")),
    "target": Titles(
        ("dst", "dest", "destination", "to", "node2", "node_b", "target_id", "to_node_id"),
        ("b", "v"),
    ),
}
_SETTINGS = {name: Titles() for names in LINK_NAMES.values() for name in names}

Record = tuple[str, str, str, dict[Any, Any]]  # where, both ends, and attributes


def edge_header(path: Path, start: Head) -> Layout | None:
    layout = with_header(path, start, _ENDS | _SETTINGS, list(_ENDS))
    if layout and len(layout.places) == 2:
        # Alone, a and b are as likely to be nodes.
        ends = [layout.titles[at] for at in layout.places.values()]
        numbered = all(map(is_number, layout.values("source")))
        if all(len(end) == 1 for end in ends) and not (numbered and layout.sample):
            return None
    return layout


def read_edges(path: Path, third: str = "weight", directed: bool = False) -> RawGraph:
    """`third` is what a bare number after the two nodes means."""
    raw, start = RawGraph(directed), head(path)
    if layout := edge_header(path, start):
        records = _titled(layout)
    else:
        layout = without_header(path, start)
        records = _untitled(layout, third, raw)
    for where, a, b, stated in records:
        if not (a and b):
            raise InputError("a link needs two nodes; is the file cut short?", where)
        for end in (a, b):
            raw.labels.setdefault(end)
        raw.link(a, b, link_settings(raw, stated, {}, where))
    # No list of nodes is there to show a name that was typed in two ways.
    spellings = Counter(map(str.casefold, raw.labels))
    if alike := [name for name in raw.labels if spellings[name.casefold()] > 1]:
        raw.notice(f"names that differ only in letter case are different nodes: {some(alike)}")
    raw.notices += layout.notices()
    return raw


def _titled(layout: Layout) -> Iterator[Record]:
    for column, unit in layout.units.items():
        if column not in _ENDS and not re.fullmatch(LINK_UNITS, unit):
            del layout.places[column]  # `delay_min` is not in minutes
    settings = [column for column in layout.places if column not in _ENDS]
    commas = layout.has_decimal_commas(*settings)
    for line, cells in layout.rows():
        row = Row(layout, line, cells, commas)
        a, b = (row.get(end, str) or "" for end in _ENDS)
        stated = {column: row.get(column, str.strip) for column in settings}
        yield f"line {line}", a, b, stated


def _untitled(layout: Layout, third: str, raw: RawGraph) -> Iterator[Record]:
    layout.above += bool(layout.titles)
    layout.titles = []
    valued = None
    for number, line in enumerate(lines(layout.path), 1):
        where = f"line {number}"
        if number <= layout.start or line.lstrip().startswith(COMMENTS):
            continue
        text, brace, rest = line.partition(" #")[0].strip().partition("{")
        if not (cells := split(text, layout.separator)):
            continue
        a, b, *others = cells if len(cells) > 1 else (cells[0], "")
        stated = _dictionary(brace + rest, where) if brace else {}
        stated |= dict(word.split("=", 1) for word in others if "=" in word)
        plain = [word for word in others if "=" not in word]
        if len(plain) > 1:
            problem = (
                "only a header, such as source,target,delay,bandwidth, can explain these cells"
            )
            raise InputError(problem, where)
        if b and valued not in (None, bool(plain)):
            raise InputError(
                "some links have a third cell and some do not; is one cut short?", where
            )
        valued = bool(plain)
        for word in plain:
            if not is_number(word):
                stated["bandwidth" if word.lower().endswith(("bit", "bps")) else "delay"] = word
                continue
            stated[third] = word
            if third == "weight" and not raw.directed:
                raw.notice("the third column is read as cost; a header can call it delay_ms")
        yield where, a, b, stated


def _dictionary(text: str, where: str) -> dict[Any, Any]:
    """As networkx writes a link's attributes."""
    try:
        return dict(ast.literal_eval(text))
    except (ValueError, SyntaxError, TypeError, RecursionError):
        raise InputError(f"cannot read the attributes {text:.60}", where) from None
