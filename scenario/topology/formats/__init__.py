"""Readers of topology files, chosen by what a file holds. See `docs/topology-files.md`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Literal

import networkx as nx

from ...config.decoding import Head, ending_notices, head, is_binary
from ...config.errors import InputError, unknown
from ...files.foreign import refuse_foreign_bytes, refuse_foreign_text
from . import listings, markup
from .edges import edge_header, read_edges
from .raw_graph import RawGraph

Format = Literal[
    "graphml",
    "gml",
    "json",
    "rocketfuel-map",
    "rocketfuel-latencies",
    "rocketfuel-weights",
    "mini-ndn",
    "ndnsim",
    "brite",
    "edges",
]
READERS: dict[Format, Callable[[Path], RawGraph]] = {
    "graphml": markup.read_graphml,
    "gml": markup.read_gml,
    "json": markup.read_json,
    "rocketfuel-map": listings.read_rocketfuel_map,
    "rocketfuel-latencies": lambda path: read_edges(path, "delay_ms", directed=True),
    "rocketfuel-weights": lambda path: read_edges(path, directed=True),
    "mini-ndn": listings.read_mini_ndn,
    "ndnsim": listings.read_ndnsim,
    "brite": listings.read_brite,
    "edges": read_edges,
}
_MARKS: dict[Format, str] = {
    "graphml": r"\A\s*<[?!a-z]|^\s*<(\w+:)?graphml",
    "json": r'\A(\s*(```|//|/\*).*\n)*\s*(\{|\[\s*[\[{"])',
    "gml": r"^\s*graph\s*\[",
    "brite": r"^\s*(topology|nodes)\s*:\s*\(",
    "mini-ndn": r"^\s*\[\s*(nodes|links|switches|hosts|routers|stations)\s*\]",
    "ndnsim": r"\A(.*\n){0,5}\s*router\s*(#.*)?\n(?s:.*)\S[ \t]+\S",
    "rocketfuel-map": r"^\s*(\d+\s+@\S.*->|-\d+\s+=\S+\s+r\d+\s*$)",
}


def marked_format(path: Path, start: Head) -> Format | None:
    """The format, if the file is plainly a topology."""
    text = "\n".join(line[:2000] for _, line in start if not line.lstrip().startswith("#"))
    for kind, mark in _MARKS.items():
        if re.search(mark, text, re.IGNORECASE | re.MULTILINE):
            return kind
    name = path.name.lower()
    if ".intra" in name or re.match(r"\S+,\+\S+\d\s+\S+\d\s+[\d.]+", text):
        # Rocketfuel's two lists look alike, and differ only in name.
        if "latenc" in name:
            return "rocketfuel-latencies"
        if "weight" in name:
            return "rocketfuel-weights"
        return "edges"
    return "edges" if edge_header(path, start) else None


def read_topology(path: Path, kind: Format | None = None) -> tuple[Format, nx.Graph, list[str]]:
    """The format, the whole graph, and notices."""
    try:
        binary = is_binary(path)
        refuse_foreign_bytes(path)
        if binary:
            raise InputError("this is not text, so it is not a topology")
        start = head(path)
        if kind is None:
            refuse_foreign_text(path, start)
        kind = kind or marked_format(path, start)
        raw = READERS[kind](path) if kind else read_edges(path, guessed=True)
        kind = kind or "edges"
        if kind not in ("graphml", "gml", "json"):  # which mark their own end
            raw.notices += ending_notices(path)
        return kind, raw.graph(), raw.notices
    except InputError as error:
        raise error.within(path) from None


def read_topohub(key: str) -> tuple[nx.Graph, list[str]]:
    import topohub

    # Read as a file, since `topohub.get` decodes by the locale.
    data = Path(topohub.__file__).parent / "data"
    path = data / f"{key}.json"
    if not path.is_file():
        known = (
            file.relative_to(data).with_suffix("").as_posix() for file in data.glob("*/*.json")
        )
        raise unknown("topohub network", key, known)
    raw = markup.read_json(path)
    for load in ("ecmp_fwd", "ecmp_bwd"):  # results of TopoHub's own routing, and not settings
        raw.unused.pop(load, None)
    return raw.graph(), raw.notices
