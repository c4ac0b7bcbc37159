"""How a file is read, for `cachemesh inspect`. It uses the readers that a run uses."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple, get_args

import networkx as nx

from .config.decoding import head, is_binary
from .config.errors import InputError, unknown
from .config.schema import convert
from .files.bare_tables import has_request_header, weigh
from .files.columns import without_header
from .files.foreign import ForeignFormat
from .topology import formats as topologies
from .topology.topology import largest_part, link_notices
from .workload import trace_options
from .workload.traces import topology_format
from .workload.traces.census import Census
from .workload.traces.replay import Replay, open_files
from .workload.traces.trace_file import Timed, TraceFile, spell

_EDGE_SUFFIXES = {".edges", ".edgelist", ".edge", ".el"}
_TRACE_SUFFIXES = {".tr", ".trace", ".log", ".jsonl", ".ndjson"}
_SHOWN = 5
# A link's settings: the title, the scale and the unit with which each is shown.
_SETTINGS = {
    "km": ("length", 1, " km"),
    "delay": ("delay", 1e3, " ms"),
    "jitter": ("jitter", 1e3, " ms"),
    "cost": ("cost", 1, ""),
    "bandwidth": ("bandwidth", 1e-6, " Mbit/s"),
    "queue": ("queue", 1, " packets"),
    "loss": ("loss", 100, "%"),
    "energy": ("energy", 1, ""),
}


class Inspection(NamedTuple):
    counts: dict[str, float]
    facts: dict[str, str]  # all that a reader is shown, in words
    notices: list[str]
    first: list[str]  # links or requests, as they were understood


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
        if kind or columns or isinstance(error, ForeignFormat):
            raise
        raise InputError(f"{error.problem} (read as a trace)", error.key, error.file) from None


def _is_trace(path: Path) -> bool:
    """A scenario says which it expects. Here, a bare table could be either."""
    if is_binary(path):
        return True
    start, suffixes = head(path), {suffix.lower() for suffix in path.suffixes}
    try:
        kind = TraceFile(path, trace_options.TraceOptions(time_resolution=0)).source.format
    except ForeignFormat:
        raise
    except InputError:
        kind = None
    if kind not in (None, "time-id-size"):
        return not suffixes & _EDGE_SUFFIXES
    if suffixes & _EDGE_SUFFIXES or topology_format(path, start):
        return False
    if suffixes & _TRACE_SUFFIXES or start[0][1].startswith(("{", "#Software", "#Version")):
        return True
    layout = without_header(path, start)
    evidence = weigh(layout)
    if kind and not (evidence.links and layout.width == 3):
        return True
    if kind and all(row[-1].isdecimal() for row in layout.sample):  # as sizes are
        problem = "this could be links or requests; add --format edges or --format time-id-size"
        raise InputError(problem, f"line {layout.start + 1}", path)
    try:
        topologies.read_topology(path)
    except InputError:  # neither reader takes it, so show the likelier one's reason
        return not evidence.links or has_request_header(path, start)
    return False


def _topology(kind: str, graph: nx.Graph, notices: list[str]) -> Inspection:
    counts: dict[str, float] = {
        "nodes": len(graph),
        "links": graph.number_of_edges(),
        "components": nx.number_connected_components(graph),
    }
    part = largest_part(graph, notices)
    links = [link for _, _, link in part.edges(data=True)]
    facts = {"topology": kind} | {name: f"{count:,}" for name, count in counts.items()}
    facts["a run uses"] = f"{len(part):,} nodes and {len(links):,} links"
    facts["names"] = ", ".join(itertools.islice(part, 8)) + (", …" if len(part) > 8 else "")
    for key, (title, scale, unit) in _SETTINGS.items():
        if values := [link[key] * scale for link in links if key in link]:
            facts[title] = f"{min(values):g} to {max(values):g}{unit}, on {len(values):,} links"
    first = [_link(*link) for link in itertools.islice(part.edges(data=True), _SHOWN)]
    return Inspection(counts, facts, [*notices, *link_notices(links)], first)


def _link(a: str, b: str, link: dict[str, float]) -> str:
    stated = (
        f"{title} {link[key] * scale:g}{unit}"
        for key, (title, scale, unit) in _SETTINGS.items()
        if key in link
    )
    return ", ".join((f"{a!r} to {b!r}", *stated))


def _trace(path: Path, options: trace_options.TraceOptions) -> Inspection:
    files = open_files({"": path}, options)
    replay, census = Replay(files, options, itertools.repeat(0.0)), Census()
    source, tally = files[""].source, replay.tallies[""]
    tally.skipped_names = set()
    requests = iter(replay)
    first = list(itertools.islice(requests, _SHOWN))
    census.add(itertools.chain(first, requests))
    requested, skipped = len(census.sizes), tally.skipped.total()
    unrequested = len(tally.skipped_names - census.sizes.keys())
    counts: dict[str, float] = {
        "rows": replay.requests + skipped,
        "requests": replay.requests,
        "objects": requested + unrequested,
        "skipped": skipped,
        "clients": len(census.clients),
    }
    facts = {"trace": source.format, "read as": source.reading}
    facts |= {name: f"{count:,}" for name, count in counts.items()}
    if known := [size for size in census.sizes.values() if size is not None]:
        facts["sizes"] = f"{min(known):,} to {max(known):,} bytes, {sum(known):,} in all"
    counts["duration_s"] = round(tally.latest - replay.first, 9)
    if counts["duration_s"]:
        facts["duration"] = spell(counts["duration_s"])
    notices = [*replay.file_notices(""), *replay.notices()]
    notices += census.notices(replay.requests, not source.names_nodes)
    if unrequested:
        notices.append(f"{unrequested:,} objects are only in skipped rows; a run has {requested:,}")
    return Inspection(counts, facts, notices, [_request(request) for request in first])


def _request(request: Timed) -> str:
    time, (_, _, name, stamp, size, node, client, service_class) = request
    parts = (
        stamp is not None and f"at {round(time, 6):.12g} s",
        f"{name!r:.100}",
        size is not None and f"{size:,} bytes",
        client and f"client {client!r}",
        node and f"node {node!r}",
        service_class != 1 and f"class {service_class}",
    )
    return ", ".join(part for part in parts if part)
