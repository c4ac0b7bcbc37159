"""How a file is read, for `cachemesh inspect`."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple, get_args

import networkx as nx

from .config.decoding import head, is_binary
from .config.errors import InputError, unknown
from .config.schema import convert
from .files.cells import is_number
from .files.columns import without_header
from .topology import formats as topologies
from .topology.topology import largest_part, link_notices
from .workload import trace_options
from .workload.traces import open_trace
from .workload.traces.replay import Replay, Sizes, spell

_EDGE_SUFFIXES = {".edges", ".edgelist", ".edge", ".el"}
_TRACE_SUFFIXES = {".tr", ".trace", ".log"}


class Inspection(NamedTuple):
    counts: dict[str, int]
    facts: dict[str, str]  # all that a reader is shown, in words
    notices: list[str]


def inspect(
    path: Path, kind: str | None = None, columns: dict[str, Any] | None = None
) -> Inspection:
    formats = [*topologies.READERS, *get_args(trace_options.Format)]
    if kind is not None and kind not in formats:
        raise unknown("format", kind, formats, "--format")
    if str(path).startswith("topohub:"):
        return _topology("json", *topologies.read_topohub(str(path).removeprefix("topohub:")))
    if kind in topologies.READERS and columns:
        raise InputError(f"it is for a trace, and {kind} is a topology", "--column")
    if kind in topologies.READERS or not (kind or columns or _is_trace(path)):
        return _topology(*topologies.read_topology(path, kind or None))
    options = convert({"format": kind, "columns": columns or {}}, trace_options.TraceOptions)
    try:
        return _trace(path, options)
    except InputError as error:
        if kind or columns:
            raise
        raise InputError(f"{error.problem} (read as a trace)", error.key, error.file) from None


def _is_trace(path: Path) -> bool:
    """A scenario says which it expects. Here, a bare table could be either."""
    if is_binary(path):
        return True
    start, suffixes = head(path), {suffix.lower() for suffix in path.suffixes}
    if topologies.marked_format(path, start) or suffixes & _EDGE_SUFFIXES:
        return False
    try:
        kind = open_trace(path, trace_options.TraceOptions()).format
    except InputError:
        kind = None
    if suffixes & _TRACE_SUFFIXES or kind not in (None, "time-id-size"):
        return True
    layout = without_header(path, start)
    rows = [row for row in layout.sample if len(row) > 1]
    firsts, seconds = ({row[at] for row in rows} for at in (0, 1))
    # In a network, the same names stand in both columns, or one node has all the links.
    meet = 2 * len(firsts & seconds) >= min(len(firsts), len(seconds))
    if kind is None:
        return not (rows and (meet or (layout.width == 2 and 1 in (len(firsts), len(seconds)))))
    if not all(row[-1].isdecimal() for row in rows) and meet:
        return False
    pairs = {(row[0], row[1]) for row in rows if row[0] != row[1] and is_number(row[1])}
    if meet and len(pairs) == len(rows) and nx.is_connected(nx.Graph(pairs)):
        problem = "this could be links or requests; add --format edges or --format time-id-size"
        raise InputError(problem, f"line {layout.start + 1}", path)
    return True


def _topology(kind: str, graph: nx.Graph, notices: list[str]) -> Inspection:
    counts = {
        "nodes": len(graph),
        "links": graph.number_of_edges(),
        "components": nx.number_connected_components(graph),
    }
    part = largest_part(graph, notices)
    links = [link for _, _, link in part.edges(data=True)]
    facts = {"topology": kind} | {name: f"{count:,}" for name, count in counts.items()}
    facts["runs on"] = f"{len(part):,} nodes and {len(links):,} links"
    facts["names"] = ", ".join(itertools.islice(part, 8)) + (", …" if len(part) > 8 else "")
    shown = {"km": ("length", 1, " km"), "delay": ("delay", 1e3, " ms"), "cost": ("cost", 1, "")}
    shown |= {"bandwidth": ("bandwidth", 1e-6, " Mbit/s"), "loss": ("loss", 100, "%")}
    for key, (title, scale, unit) in shown.items():
        if values := [link[key] * scale for link in links if key in link]:
            facts[title] = f"{min(values):g} to {max(values):g}{unit}, on {len(values):,} links"
    return Inspection(counts, facts, [*notices, *link_notices(links)])


def _trace(path: Path, options: trace_options.TraceOptions) -> Inspection:
    source = open_trace(path, options)
    replay, sizes = Replay(path, source, options, itertools.repeat(0.0)), Sizes()
    replay.skipped_names = set()
    for _, entry in replay:
        sizes.add(entry[2], entry[4])
    requested, skipped = len(sizes.largest), replay.skipped.total()
    unrequested = len(replay.skipped_names - sizes.largest.keys())
    counts = {
        "rows": replay.requests + skipped,
        "requests": replay.requests,
        "objects": requested + unrequested,
        "skipped": skipped,
    }
    facts = {"trace": source.format, "read as": source.reading}
    facts |= {name: f"{count:,}" for name, count in counts.items()}
    if known := [size for size in sizes.largest.values() if size is not None]:
        facts["sizes"] = f"{min(known):,} to {max(known):,} bytes, {sum(known):,} in all"
    if replay.last > replay.first:
        facts["lasts"] = spell(replay.last - replay.first)
    notices = [*replay.notices(), *sizes.notices()]
    if unrequested:
        notices.append(f"{unrequested:,} objects are only in skipped rows; a run has {requested:,}")
    return Inspection(counts, facts, notices)
