"""Edge lists, with or without a header, and Rocketfuel's lists of latencies and weights."""

import ast
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...config.decoding import Head, head, lines
from ...config.errors import InputError
from ...files.bare_tables import has_request_header, weigh
from ...files.cells import is_number, shows_decimal_comma, with_point
from ...files.columns import (
    COMMENTS,
    Layout,
    check_above,
    could_be_row,
    find_header,
    passed_over,
    place_columns,
    split,
    without_header,
)
from ...files.titles import Titles, plain_title
from .attributes import LINK_NAMES, link_settings, setting_of
from .raw_graph import RawGraph, some

_ENDS = {
    "source": Titles(
        ("src", "from", "node1", "node_a", "source_id", "from_node_id"),
        ("a", "u"),
        ("from_node", "source_node", "src_node", "src_id", "from_id", "start", "tail", "i"),
    ),
    "target": Titles(
        ("dst", "dest", "destination", "to", "node2", "node_b", "target_id", "to_node_id"),
        ("b", "v"),
        ("to_node", "target_node", "dst_node", "dst_id", "to_id", "end", "head", "j"),
    ),
}
_SETTINGS = {name: Titles() for names in LINK_NAMES.values() for name in names}
_TITLE_LINES = 30
_EXAMPLE = "source,target,delay_ms,bandwidth_mbps"
_IF_LINKS = 'if it does list links, set format = "edges"'
# Marks of a language, and not of a name: only punctuation, a closing mark, or a stray bracket.
_SYNTAX = re.compile(
    r"[!-/:-@\[-`{-~]+|.*[^:][:;]|[^(]*\).*|.*\([^)]*|[^\[]*\].*|.*\[[^\]]*|.*[=<>].*"
)


class Record(NamedTuple):
    line: int
    a: str
    b: str
    stated: dict[Any, Any]
    third: str = ""  # a cell that no title or key explains


def edge_header(path: Path, start: Head) -> Layout | None:
    layout = find_header(path, start, _ENDS | _SETTINGS, list(_ENDS), {})
    if layout is None:
        return None
    place_columns(layout, _ENDS, {})
    if _is_link(layout, dict(start)[layout.start]):
        return None
    check_above(layout)
    return layout


def _is_link(layout: Layout, line: str) -> bool:
    """Whether the supposed header joins two nodes, which may well be called `node1` or `src`."""
    ends = [layout.titles[at] for at in layout.places.values()]
    others = [title for title in layout.titles if title not in ends]
    nodes = {*layout.values("source"), *layout.values("target")}
    nodes |= {cell for _, text in layout.above for cell in split(text, layout.separator)[:2]}
    numbered = bool(layout.sample) and all(map(is_number, layout.values("source")))
    letters = all(len(plain_title(end)) == 1 for end in ends) and not numbered
    if any(is_number(title) or "=" in title or "{" in title for title in others):
        return True
    if line.startswith(COMMENTS):  # then it is no link, but it may be a mere remark
        return bool(layout.above) or (letters and not others)
    if any(setting_of(title)[0] for title in others):
        return False
    if others:
        valued = re.match(r"\.?\d", others[0]) is not None
        return valued or (letters and could_be_row(layout.titles, layout.sample))
    stems = {re.sub(r"(\d+|_?[A-Za-z])$", "", name) for name in nodes}
    alike = ends[0][:-1] == ends[1][:-1] and ends[0][:-1].rstrip("_") in stems and not numbered
    return alike or letters or not nodes.isdisjoint(ends)


def read_edges(
    path: Path, third: str = "weight", directed: bool = False, guessed: bool = False
) -> RawGraph:
    """`third` is what a bare number after the two nodes means.

    If the format is `guessed`, the lines themselves must show that they are links.
    """
    raw, start = RawGraph(directed), head(path)
    if layout := edge_header(path, start):
        raw.notices += passed_over(layout.above)
        records = list(_titled(layout))
    else:
        layout = without_header(path, start)
        evidence = weigh(layout)
        if guessed and (evidence.requests or has_request_header(path, start)):
            raise InputError(f"this looks like a trace, and not like a topology; {_IF_LINKS}")
        records = _untitled(layout, raw, guessed)
        if guessed and evidence.scattered:
            raise InputError(f"read as links, its lines do not join into a network; {_IF_LINKS}")
    for line, a, b, stated, word in records:
        if not (a and b):
            raise InputError("a link needs two nodes; is the file cut short?", f"line {line}")
        if is_number(word):
            stated[third] = word
            if third == "weight" and not raw.directed:
                raw.notice("the third column is read as cost; a header can call it delay_ms")
        elif word:
            stated[_third_by_unit(word)] = word
        for end in (a, b):
            raw.labels.setdefault(end)
        raw.link(a, b, link_settings(raw, stated, {}, f"line {line}"))
    # No list of nodes is there to show a name that was typed in two ways.
    spellings = Counter(map(str.casefold, raw.labels))
    if alike := [name for name in raw.labels if spellings[name.casefold()] > 1]:
        raw.notice(f"names that differ only in letter case are different nodes: {some(alike)}")
    return raw


def _third_by_unit(word: str) -> str:
    if re.search(r"(?i)(bit|bps|/s)$", word):
        return "bandwidth"
    return "km" if word.lower().endswith(("km", "mi")) else "delay"


def _titled(layout: Layout) -> Iterator[Record]:
    source, target = (layout.places[end] for end in _ENDS)
    others = {at: title for at, title in enumerate(layout.titles) if at not in (source, target)}
    settings = {at: name for at, title in others.items() if (name := setting_of(title)[0])}
    for name, count in Counter(settings.values()).items():
        if count > 1:
            a, b, *_ = (others[at] for at in settings if settings[at] == name)
            problem = f"both {a!r} and {b!r} could be the {name}; give one of them another title"
            raise InputError(problem, f"line {layout.start}")
    commas = any(shows_decimal_comma(cell) for at in settings for cell in layout.cells(at))
    for line, cells in layout.rows():
        try:
            stated = {
                title or f"column {at + 1}": (
                    with_point(cells[at].strip()) if commas and at in settings else cells[at]
                )
                for at, title in others.items()
            }
        except ValueError as error:
            raise InputError(str(error), f"line {line}") from None
        yield Record(line, cells[source].strip(), cells[target].strip(), stated)


def _untitled(layout: Layout, raw: RawGraph, guessed: bool) -> list[Record]:
    """Every line must be a link, except those at the top that cannot be one."""
    records: list[Record] = []
    above: list[tuple[int, str, list[str], InputError]] = []
    for number, line in enumerate(lines(layout.path), 1):
        text, brace, rest = line.partition(" #")[0].strip().partition("{")
        cells = split(text, layout.separator)
        if line.lstrip().startswith(COMMENTS) or not (cells or brace):
            continue
        try:
            records.append(_record(number, cells, brace + rest, guessed))
        except InputError as error:
            if records or len(above) == _TITLE_LINES:
                raise error if records else above[0][3] from None
            above.append((number, line.strip(), cells, error))
    nodes = {end for record in records for end in (record.a, record.b)}
    for number, _, cells, error in above:
        if len(cells) == layout.width and any(setting_of(cell)[0] for cell in cells):
            problem = "this header does not say which columns are a link's two nodes"
            raise InputError(f"{problem}; call them source and target", f"line {number}")
        valued = len(cells) == layout.width > 2 and re.match(r"[-+.]?\d", cells[2])
        numbers = all(map(is_number, " ".join(cells).split()))
        mostly_text = guessed and len(above) > len(records)
        if not records or mostly_text or valued or numbers or not nodes.isdisjoint(cells[:2]):
            raise error
    raw.notices += passed_over([(number, line) for number, line, _, _ in above])
    if _states_counts(records, guessed):
        raw.notice(f"line {records.pop(0).line} is read as the numbers of nodes and links")
    valued = [record.line for record in records if record.third]
    bare = [record.line for record in records if not record.third]
    if valued and bare:
        problem = "some links have a third cell and some do not; is one cut short?"
        fewer = min(valued, bare, key=lambda numbers: (len(numbers), -numbers[0]))
        raise InputError(problem, f"line {fewer[0]}")
    return records


def _record(line: int, cells: list[str], dictionary: str, guessed: bool) -> Record:
    where = f"line {line}"
    if len(cells) < 2:
        raise InputError("a link needs two nodes; is the file cut short?", where)
    a, b, *others = cells
    plain = [word for word in others if "=" not in word]
    worded = any(not re.match(r"[-+.]?\d", word) for word in plain)
    if worded or (guessed and (_SYNTAX.fullmatch(a[:200]) or _SYNTAX.fullmatch(b[:200]))):
        problem = (
            f"{' '.join(cells)!r:.60} is not a link, and the file is in no other format that "
            f"cachemesh reads; write its links as CSV under a header such as {_EXAMPLE}"
        )
        raise InputError(problem, where)
    if len(plain) > 1:
        problem = f"links with over three cells need a header, such as {_EXAMPLE}"
        raise InputError(f"{problem}; if this is a trace, map its columns", where)
    stated = _dictionary(dictionary, where) if dictionary else {}
    keyed = (word.split("=", 1) for word in others if "=" in word)
    stated |= {key: value.strip("'\"") for key, value in keyed}
    return Record(line, a, b, stated, "".join(plain))


def _states_counts(records: list[Record], guessed: bool) -> bool:
    """Many programs write the numbers of nodes and of links above the links."""
    if len(records) < 3:
        return False
    first, rest = records[0], records[1:]
    if first.third or first.stated or not re.fullmatch(r"\d{1,9} \d{1,9}", f"{first.a} {first.b}"):
        return False
    nodes = {end for record in rest for end in (record.a, record.b)}
    count, links = int(first.a), int(first.b)
    within = all(node.isdecimal() and float(node) <= count for node in nodes)
    if len(rest) not in (links, 2 * links) or not (count == len(nodes) or within):
        return False
    if all(record.third for record in rest):
        return True
    if guessed:
        problem = (
            "this is ambiguous: it could be a link, or the counts of nodes and links. "
            'If these are counts, start the line with #; if it is a link, set format = "edges"'
        )
        raise InputError(problem, f"line {first.line}")
    return False


def _dictionary(text: str, where: str) -> dict[Any, Any]:
    """As networkx writes a link's attributes."""
    try:
        return dict(ast.literal_eval(text))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        raise InputError(f"cannot read the attributes {text:.60}", where) from None
