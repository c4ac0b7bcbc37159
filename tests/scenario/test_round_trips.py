"""Random graphs and traces with awkward names, written in every format, read back the same."""

import csv
import gzip
import io
import json
import random
import struct
from datetime import UTC, datetime
from typing import get_args

import networkx as nx
import pytest

from cachemesh.scenario.inspection import inspect
from cachemesh.scenario.loading import from_document
from cachemesh.scenario.topology.formats import READERS
from cachemesh.scenario.workload.trace_options import Format

SEEDS = range(8)
WORDS = [
    *("NA", "None", "null", "nan", "N/A", "true", "0", "007", "1e5", "-1", "node1", "node2"),
    *("source", "target", "from", "to", "src", "a", "b", "u", "v", "name", "id", "key", "time"),
    *("size", "label", "graph", "edge", "Zürich", "東京", "São_Paulo", "r.1", "10.0.0.1", "x-y"),
    *("o'hare", "a&b"),
]
PHRASES = ["New York", "a,b", 'the "core"', "x;y", "<edge>", "50%", "a|b", "[1]", "a\\b", "k=v"]


def table(rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def joined(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def save(folder, name, content, draws):
    if isinstance(content, str):
        content = content.encode(draws.choice(["utf-8", "utf-8-sig", "utf-16"]))
    (folder / name).write_bytes(gzip.compress(content) if draws.random() < 0.3 else content)
    return folder / name


def links(graph):
    return [(a, b, link["delay_ms"]) for a, b, link in graph.edges(data=True)]


def both_ways(graph):
    return joined(links(graph.to_directed()))


def rocketfuel_map(graph):
    return joined((n, "@A,+B", "(1) ->", *(f"<{m}>" for m in graph[n]), "=r r0") for n in graph)


def mini_ndn(graph):
    rows = (f"{a}:{b} delay={delay}ms\n" for a, b, delay in links(graph))
    return "[nodes]\n" + joined((f"{n}:", "_") for n in graph) + "[links]\n" + "".join(rows)


def ndnsim(graph):
    rows = ((a, b, "1Mbps", 1, f"{delay}ms") for a, b, delay in links(graph))
    return "router\n" + joined((n, "NA", 1, 1) for n in graph) + "link\n" + joined(rows)


def brite(graph):
    rows = [(i, a, b, 9, delay, 10, 1, 1, "E_RT") for i, (a, b, delay) in enumerate(links(graph))]
    nodes = joined((n, 1, 1, 1, 1, 1, "RT_NODE") for n in graph)
    return f"Nodes: ( {len(graph)} )\n{nodes}Edges: ( {len(rows)} )\n{joined(rows)}"


NUMBERS = [str(number) for number in range(100, 140)]
GRAPH_WRITERS = {  # by file name: the format, the names that it allows, and a writer
    "a.graphml": ("graphml", WORDS + PHRASES, lambda g: "\n".join(nx.generate_graphml(g))),
    "a.gml": ("gml", WORDS + PHRASES, lambda g: "\n".join(nx.generate_gml(g))),
    "a.json": ("json", WORDS + PHRASES, lambda g: json.dumps(nx.node_link_data(g))),
    "a.cch": ("rocketfuel-map", NUMBERS, rocketfuel_map),
    "latencies.intra": ("rocketfuel-latencies", WORDS, both_ways),
    "weights.intra": ("rocketfuel-weights", WORDS, both_ways),
    "a.conf": ("mini-ndn", WORDS, mini_ndn),
    "ndnsim.txt": ("ndnsim", WORDS, ndnsim),
    "a.brite": ("brite", NUMBERS, brite),
    "a.csv": ("edges", WORDS + PHRASES, lambda g: table([("from", "to", "delay_ms"), *links(g)])),
    "bare.txt": ("edges", WORDS, lambda g: joined(g.edges)),
    "units.txt": ("edges", WORDS, lambda g: joined((a, b, f"{d}ms") for a, b, d in links(g))),
    "networkx.txt": ("edges", WORDS, lambda g: "\n".join(nx.generate_edgelist(g)) + "\n"),
}
WITHOUT_DELAYS = ("a.cch", "weights.intra", "bare.txt")


@pytest.mark.parametrize("name", GRAPH_WRITERS)
def test_a_graph_reads_back_the_same(name, tmp_path):
    kind, names, write = GRAPH_WRITERS[name]
    for seed in SEEDS:
        draws = random.Random(f"{name} {seed}")
        nodes = draws.sample(names, draws.randint(3, 12))
        pairs = [(node, draws.choice(nodes[:at])) for at, node in enumerate(nodes) if at]
        pairs += (draws.sample(nodes, 2) for _ in range(3))
        graph = nx.Graph((a, b, {"delay_ms": draws.randint(1, 400) / 4}) for a, b in pairs)
        path = save(tmp_path, name, write(graph), draws)
        document = {"topology": {"source": name}, "strategies": {"lce": {}}}
        read = from_document(document, tmp_path / "s.toml").topology.links
        scale = 0 if name in WITHOUT_DELAYS else 1e-3
        wanted = {frozenset((a, b)): delay * scale for a, b, delay in links(graph)}
        assert {frozenset((k.a, k.b)): k.delay for k in read} == pytest.approx(wanted), seed
        found = inspect(path)
        assert (found.facts["topology"], found.counts["links"]) == (kind, len(wanted)), seed


def date(time, form):
    return datetime.fromtimestamp(time, UTC).strftime(form)


def each(row, header=(), write=joined, separator=" "):
    """A writer from a function of time, name and size."""
    return lambda trace: write([*header, *(row(*request) for request in trace)], separator)


def json_line(time, name, size):
    return [
        json.dumps({"ts": time, "request": {"uri": name, "size": 1}, "response": {"size": size}})
    ]


def oracle(trace):
    return b"".join(struct.pack("<IQIq", time, int(name), size, -1) for time, name, size in trace)


PATHS = [f"/{word}" for word in (*WORDS, "a,b", "x;y", "p?q=[1]&r=%20", "a|b", "#")]
CLF = "[%d/%b/%Y:%H:%M:%S +0000]"
TRACE_WRITERS = {  # by format: the names that it allows, and a writer
    "csv": (WORDS + PHRASES, each(lambda *r: r, [("time", "name", "size")], table, ";")),
    "time-id-size": (WORDS, joined),
    "ids": (PATHS + [word for word in WORDS if word not in ("name", "id", "key")], None),
    "oracle-general": (NUMBERS, oracle),
    "clf": (PATHS, each(lambda t, n, s: ("::1 - -", date(t, CLF), f'"GET {n} HTTP/1.1" 200', s))),
    "squid": (PATHS, each(lambda t, n, s: (t, "5 ::1 TCP_HIT/200", s, "GET", n, "- NONE/- a/b"))),
    "jsonl": (WORDS + PHRASES, each(json_line)),
    "w3c": (
        PATHS,
        each(
            lambda t, n, s: (date(t, "%Y-%m-%d\t%H:%M:%S"), n, "-", s),
            [["#Fields: date time cs-uri-stem cs-uri-query sc-bytes"]],
            separator="\t",
        ),
    ),
    "wikimedia": (
        WORDS,
        each(
            lambda t, n, s: (t, n, s, "1E-4"),
            [("relative_unix", "hashed_host_path_query", "response_size", "time_firstbyte")],
            separator="\t",
        ),
    ),
    "meta-cdn": (
        WORDS + PHRASES,
        each(
            lambda t, n, s: (1000 * t, n, 1, s, 7),
            [("timestamp", "cacheKey", "OpType", "objectSize", "responseSize")],
            table,
            ",",
        ),
    ),
    "meta-kv": (
        WORDS + PHRASES,
        each(
            lambda t, n, s: (t, n, 9, "GET_LEASE", 1, s),
            [("op_time", "key", "key_size", "op", "op_count", "size")],
            table,
            ",",
        ),
    ),
    "twitter": (WORDS + PHRASES, each(lambda t, n, s: (t, n, 9, s, 4, "gets", 0), separator=",")),
    "tencent": (NUMBERS, each(lambda t, n, s: (date(t, "%Y%m%d%H%M%S"), n, "0 m", s, "1 PC 3"))),
    "tragen": (NUMBERS, each(lambda t, n, s: (t, n, s // 1000), separator=",")),
}


@pytest.mark.parametrize("kind", TRACE_WRITERS)
def test_a_trace_reads_back_the_same(kind, tmp_path):
    names, write = TRACE_WRITERS[kind]
    for seed in SEEDS:
        draws = random.Random(f"{kind} {seed}")
        sizes = {name: 1000 * draws.randint(1, 999) for name in draws.sample(names, 6)}
        times = sorted(draws.sample(range(1_700_006_380, 1_700_006_440), 20))  # over midnight
        chosen = draws.choices(list(sizes), k=len(times))
        trace = [(time, name, sizes[name]) for time, name in zip(times, chosen, strict=True)]
        path = save(tmp_path, "t", write(trace) if write else joined(zip(chosen)), draws)
        named = kind if kind == "tragen" else None  # which nothing tells from time-id-size
        document = {"topology": {"source": "line:2"}, "strategies": {"lce": {}}}
        document["workload"] = {"trace": "t", "format": named}
        read = list(from_document(document, tmp_path / "s.toml").workload.requests())
        assert [r.name.removesuffix("/0/m") for r in read] == chosen, seed
        if write:
            wanted = [(time - times[0], size) for time, _, size in trace]
            assert [(round(r.time, 6), r.size) for r in read] == wanted, seed
        found = inspect(path, named)
        assert (found.facts["trace"], found.counts["requests"]) == (kind, len(trace)), seed


def test_every_format_has_a_writer():
    assert {kind for kind, _, _ in GRAPH_WRITERS.values()} == set(READERS)
    assert set(TRACE_WRITERS) == set(get_args(Format))
