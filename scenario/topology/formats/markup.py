"""GraphML, GML and node-link JSON. The first two are mended, and then read by networkx."""

import json
import re
import warnings
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.parsers.expat import ErrorString

import networkx as nx

from ...config.decoding import EncodingError, read_text
from ...config.errors import InputError
from .attributes import add_node, folded, link_settings
from .raw_graph import RawGraph

_GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"
_GML_TOKEN = re.compile(r'"(?:[^"\\]|\\"(?![ \t]*[\n\]])|\\)*"|#.*|[\[\]]|[^\s\[\]"]+|"')
_TRUE = ("1", "true")
_ENDS = ("source", "target", "from", "to")


def _from_networkx(graph: Any, raw: RawGraph) -> RawGraph:
    units = folded(graph.graph)
    for id_, own in graph.nodes(data=True):
        add_node(raw, str(id_), graph.graph.get("node_default", {}) | own)
    for a, b, own in graph.edges(data=True):
        stated = graph.graph.get("edge_default", {}) | own
        raw.link(str(a), str(b), link_settings(raw, stated, units, f"link {a} to {b}"))
    return raw


def read_graphml(path: Path) -> RawGraph:
    text = read_text(path)
    blank = text[: len(text) - len(text.lstrip())].count("\n")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        line = error.position[0] + blank
        cut = "; is the file cut short?" if line >= text.rstrip().count("\n") + 1 else ""
        raise InputError(f"not valid XML: {ErrorString(error.code)}{cut}", f"line {line}") from None
    raw = _mend_graphml(root)
    try:
        with warnings.catch_warnings(action="ignore"):  # of ports, which make no difference here
            graph = nx.parse_graphml(ElementTree.tostring(root, "unicode"), force_multigraph=True)
    except (nx.NetworkXError, ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"not valid GraphML: {error}") from None
    return _from_networkx(graph, raw)


def _mend_graphml(root: ElementTree.Element) -> RawGraph:
    """networkx refuses other namespaces, undeclared keys, mistyped values and mixed directions.

    It also merges links that share an id, loses nested nodes and the default of a key that is for
    all, and invents the nodes that links name.
    """
    for element in root.iter():
        space, _, tag = element.tag.rpartition("}")
        if "yworks" not in space:
            element.tag = _GRAPHML + tag
    graphs = root.findall(_GRAPHML + "graph")
    if root.tag != _GRAPHML + "graphml" or len(graphs) != 1:
        raise InputError("this is XML, but not GraphML with one graph; export it as GraphML")
    graph = graphs[0]
    raw = RawGraph(directed=graph.get("edgedefault") == "directed")
    graph.set("edgedefault", "directed")
    if graph.find(f".//{_GRAPHML}hyperedge") is not None:
        raise InputError("it has hyperedges; a link joins two nodes")
    keys = {key.get("id") for key in root.iter(_GRAPHML + "key")}
    for name in {data.get("key", "") for data in root.iter(_GRAPHML + "data")} - keys:
        ElementTree.SubElement(root, _GRAPHML + "key", id=name)
    for key in root.iter(_GRAPHML + "key"):
        key.attrib |= {"attr.type": "string", "attr.name": key.get("attr.name", key.get("id", ""))}
        if key.get("for", "all") == "all":
            key.set("for", "edge")
    nodes, edges = list(graph.iter(_GRAPHML + "node")), list(graph.iter(_GRAPHML + "edge"))
    ends = {edge.get(end) for edge in edges for end in ("source", "target")}
    listed = RawGraph()
    graph[:] = [child for child in graph if child.tag not in (_GRAPHML + "node", _GRAPHML + "edge")]
    for node in nodes:
        inner = node.find(_GRAPHML + "graph")
        if inner is not None:
            node.remove(inner)
            node.attrib.pop("yfiles.foldertype", None)
        if inner is None or node.get("id") in ends:  # a mere group of nodes is not one itself
            listed.node(node.get("id", ""))
            graph.append(node)
    for number, edge in enumerate(edges):
        listed.link(edge.get("source", ""), edge.get("target", ""), {})
        edge.attrib.pop("directed", None)
        raw.unused |= {name: None for name in edge.attrib if name not in (*_ENDS, "id")}
        edge.set("id", str(number))
        graph.append(edge)
    return raw


def read_gml(path: Path) -> RawGraph:
    raw = RawGraph()
    try:
        text = read_text(path)
    except EncodingError as error:
        text = read_text(path, lenient=True)
        raw.notice(f"{error.key} is not UTF-8, and is read as Latin-1, as GML prescribes")
    try:
        graph = nx.parse_gml(_mend_gml(text, raw), label="id")
    except (nx.NetworkXError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"not valid GML: {error}") from None
    return _from_networkx(graph, raw)


def _mend_gml(text: str, raw: RawGraph) -> list[str]:
    """The same graph as a multigraph, with every value a string on one line.

    networkx refuses unflagged parallel links and bare words, and reads 1e-05 as 1.
    """
    opening = re.search(r"(?im)^[ \t]*graph\s*\[", text)
    mended, key, depth, at, in_edge = [], None, 0, 0, False
    for match in _GML_TOKEN.finditer(text, opening.start() if opening else 0):
        token, at, problem = match[0], match.start(), ""
        if token.startswith(("#", "```")):
            continue
        if token == '"':
            problem = "a quote is never closed"
        elif key is None and token == "]" and depth:
            depth -= 1
            mended.append("]")
        elif key is None:
            key = token.lower()
            problem = "" if re.match(r"[^\W\d]", key) else f"expected a key, not {token:.40}"
        elif token == "]":
            problem = f"{key} has no value"
        else:
            value = " ".join(token.strip('"').replace('\\"', "&quot;").split())
            if key == "directed" and depth == 1:
                raw.directed = value.lower() in _TRUE
            if key in ("directed", "multigraph", "key"):
                key = "id" if in_edge and depth > 1 else "unused"  # a link's id has no use either
            key = re.sub(r"^[^a-z]", "x", re.sub(r"\W", "_", key, flags=re.ASCII))
            in_edge = key == "edge" if depth == 1 else in_edge
            if token == "[":
                mended.append(f"{key} [" + ("" if depth else " multigraph 1 directed 1"))
                depth += 1
            else:
                mended.append(f'{key} "{value}"')
            key = None
        if problem:
            raise InputError(f"not valid GML: {problem}", f"line {text.count(chr(10), 0, at) + 1}")
    if depth or key:
        where = f"line {text.count(chr(10), 0, at) + 1}"
        raise InputError("it ends inside a list; is the file cut short?", where)
    return mended


def read_json(path: Path) -> RawGraph:
    try:
        return from_node_link(json.loads(read_text(path)))
    except json.JSONDecodeError as error:
        cut = "; is the file cut short?" if not error.doc.rstrip().endswith("}") else ""
        raise InputError(f"not valid JSON: {error.msg}{cut}", f"line {error.lineno}") from None
    except RecursionError:
        raise InputError("not valid JSON: it is nested too deeply") from None


def from_node_link(data: Any) -> RawGraph:
    """Read here, since networkx invents nodes where an older file's links count through them."""
    top = folded({k: v for k, v in data.items() if k != "graph"}) if isinstance(data, dict) else {}
    stated = [top[key] for key in ("edges", "links") if key in top]
    if len(stated) == 2 and all(stated) and stated[0] != stated[1]:
        raise InputError("it has both edges and links, and they differ; remove one")
    if not stated or not all(isinstance(part, list) for part in (top.get("nodes"), *stated)):
        raise InputError(
            "node-link JSON is an object with a list of nodes, and of edges or links, "
            "as networkx.node_link_data writes it"
        )
    raw = RawGraph(directed=str(top.get("directed")).lower() in _TRUE)
    for index, node in enumerate(top["nodes"]):
        own = folded(node) if isinstance(node, dict) else {"id": node}
        add_node(raw, _id(own.get("id", index)), own)
    links = [link if isinstance(link, dict) else {} for link in max(stated, key=len)]
    pairs = [
        (link.get("source", link.get("from")), link.get("target", link.get("to")))
        for link in map(folded, links)
    ]
    for index, pair in enumerate(pairs):
        if None in pair:
            raise InputError("it has no source or no target", f"link {index + 1}")
    ends = [end for pair in pairs for end in pair]
    names = _by_place(raw, ends, isinstance(data.get("graph"), list))
    units = folded(data["graph"]) if isinstance(data.get("graph"), dict) else {}
    for index, (link, pair) in enumerate(zip(links, pairs, strict=True)):
        a, b = (names.get(_id(end), _id(end)) for end in pair)
        where = f"link {index + 1}"
        own = {key: value for key, value in link.items() if key.strip().lower() not in _ENDS}
        raw.link(a, b, link_settings(raw, own, units, where), where)
    return raw


def _id(value: Any) -> str:
    if isinstance(value, dict):  # D3 puts the whole node at a link's end
        value = value.get("id", value.get("index"))
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def _by_place(raw: RawGraph, ends: list[Any], old: bool) -> dict[str, str]:
    """D3 and networkx 1 give a link's ends as places in the list of nodes, and not as ids."""
    names = {str(place): id_ for place, id_ in enumerate(raw.labels)}
    if all(place == id_ for place, id_ in names.items()):
        return {}
    counted = all(isinstance(end, int) and str(end) in names for end in ends)
    if counted and (old or any(str(end) not in raw.labels for end in ends)):
        raw.notice("links give their ends as indexes into the list of nodes, from 0")
        return names
    return {}
