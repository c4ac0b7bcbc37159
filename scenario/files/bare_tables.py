"""Whether a table with no header holds links or requests. Both readers and `inspect` ask here."""

import itertools
from typing import NamedTuple

import networkx as nx

from ..config.decoding import lines
from .cells import is_number
from .columns import COMMENTS, Layout, split

_LINES = 20_000  # more links than a network that can run has


class Evidence(NamedTuple):
    requests: bool  # as links it makes no sense, and as requests it does
    links: bool  # the same names stand in both columns, or they make one network


def weigh(layout: Layout) -> Evidence:
    texts = itertools.islice(lines(layout.path, lenient=True), layout.start, _LINES)
    table = (split(text, layout.separator) for text in texts if not text.startswith(COMMENTS))
    rows = [row for row in table if len(row) > 1]
    if not rows:
        return Evidence(False, False)
    pairs = {(row[0], row[1]) for row in rows}
    firsts, seconds = ({pair[at] for pair in pairs} for at in (0, 1))
    largest = max(map(len, nx.connected_components(nx.Graph(pairs)))) / len(firsts | seconds)
    meet = 2 * len(firsts & seconds) >= min(len(firsts), len(seconds))
    timed = rises([row[0] for row in rows])
    sizes = {(row[1], row[2]) for row in rows if len(row) > 2}
    whole = all(size.removesuffix(".0").isdecimal() for _, size in sizes)
    repeats = len(rows) - len(seconds)
    # An object keeps its size, but the links of a node do not share one weight.
    steady = bool(sizes) and 10 * (len(sizes) - len(seconds)) <= repeats
    varied = len({size for _, size in sizes}) > 1
    requests = (
        largest <= 0.5
        or 3 * len(pairs) < 2 * len(rows)
        or (steady and varied and repeats > 4)
        or (steady and not any(map(is_number, seconds)))
    )
    requests = requests and timed and whole and (bool(sizes) or len(rows) > 9)
    links = meet or (largest == 1 and not (steady and timed))
    return Evidence(requests, links and not requests)


def rises(cells: list[str]) -> bool:
    """Mostly, since a log has rows that were written late."""
    numbers = [cell.replace(",", ".") for cell in cells if is_number(cell)]
    times = [float(number) for number in numbers if number.count(".") < 2]
    falls = sum(a > b for a, b in itertools.pairwise(times))
    return 2 * len(times) > len(cells) and falls <= max(1, 0.3 * len(times))
