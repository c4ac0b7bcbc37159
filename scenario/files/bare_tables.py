"""Whether a table that no format has marked holds links or requests."""

import itertools
import re
from pathlib import Path
from typing import NamedTuple

import networkx as nx

from ..config.decoding import Head, lines
from .cells import is_number
from .columns import COMMENTS, Layout, find_header, is_sure_header, split
from .trace_titles import TITLES

_LINES = 20_000  # more links than a network that can run has
_DATE = re.compile(r"\[?(\d{4}[-/]\d\d[-/]\d\d|\d\d/\w{3}/\d{4}|\d\d:\d\d:\d\d$)")


class Evidence(NamedTuple):
    requests: bool  # as links it makes no sense, and as requests it does
    links: bool  # the same names stand in both columns, or they make one network
    scattered: bool  # as links, it falls into many small parts


def has_request_header(path: Path, start: Head) -> bool:
    """A trace's titles could be the names of nodes, but those would come again below."""
    for column in ("name", "time"):
        header = find_header(path, start, TITLES, [column], {})
        if header and is_sure_header(header):
            return True
        if header and not header.above and header.sample:
            return set(header.titles).isdisjoint(itertools.chain(*header.sample))
    return False


def weigh(layout: Layout) -> Evidence:
    texts = itertools.islice(lines(layout.path, lenient=True), layout.start, _LINES)
    table = (split(text, layout.separator) for text in texts if not text.startswith(COMMENTS))
    rows = [row for row in table if len(row) > 1]
    if not rows:
        return Evidence(False, False, False)
    pairs = {(row[0], row[1]) for row in rows}
    firsts, seconds = ({pair[at] for pair in pairs} for at in (0, 1))
    if all(map(_DATE.match, firsts)):
        return Evidence(True, False, False)
    parts = [len(part) for part in nx.connected_components(nx.Graph(pairs))]
    largest = max(parts) / sum(parts)
    meet = 2 * len(firsts & seconds) >= min(len(firsts), len(seconds))
    simple = len(parts) == 1 and len(pairs) == len(rows) and all(a != b for a, b in pairs)
    sizes = {(row[1], row[2].removesuffix(".0")) for row in rows if len(row) > 2}
    amounts, repeats = {size for _, size in sizes}, len(rows) - len(seconds)
    timed = rises([row[0] for row in rows]) and all(map(str.isdecimal, amounts))
    # An object keeps its size, but the links of a node do not share one weight, unless it is small.
    steady = bool(sizes) and 10 * (len(sizes) - len(seconds)) <= repeats
    sized = steady and (len(amounts) > 1 or len(min(amounts)) > 2)
    named = not any(map(is_number, seconds))
    if sizes:
        requests = (
            (largest <= 0.5 and (not meet or len(parts) > 2))
            or 3 * len(pairs) < 2 * len(rows)
            or (sized and repeats > 0 and not simple)
            or (sized and repeats > 4 and len(amounts) > 1)
            or (named and (steady or len(parts) > 1))
        )
    else:
        requests = named and len(parts) > 1
    requests = requests and timed
    links = not requests and (meet or (len(parts) == 1 and not (steady and timed)))
    return Evidence(requests, links, len(parts) > 3 and largest < 1 / 3 and len(rows) < _LINES / 2)


def rises(cells: list[str]) -> bool:
    """Mostly, since a log has rows that were written late."""
    numbers = [cell.replace(",", ".") for cell in cells if is_number(cell)]
    times = [float(number) for number in numbers if number.count(".") < 2]
    falls = sum(a > b for a, b in itertools.pairwise(times))
    return 2 * len(times) > len(cells) and falls <= max(1, 0.3 * len(times))
