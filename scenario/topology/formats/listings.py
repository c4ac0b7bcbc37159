"""Formats with a line for each node or link: Rocketfuel maps, Mini-NDN, ndnSIM and BRITE."""

import re
from collections.abc import Iterator
from pathlib import Path

from ...config.decoding import lines
from ...config.errors import InputError
from ...files.cells import is_number
from .attributes import add_node, link_settings
from .raw_graph import RawGraph

_ROUTER = re.compile(r"\s*(\d+)\s+@.*->(.*?)=\S+\s+r\d+\s*")
_NDNSIM_COLUMNS: tuple[str, ...] = ("bandwidth", "metric", "delay")
_NODE_SECTIONS = ("nodes", "switches", "hosts", "routers", "stations", "accesspoints")


def _content(path: Path) -> Iterator[tuple[str, str]]:
    """Where each line is, and its text without a comment."""
    for number, line in enumerate(lines(path), 1):
        if text := re.sub(r"(^|\s)(#|```).*|^\s*;.*", "", line).strip():
            yield f"line {number}", text


def read_rocketfuel_map(path: Path) -> RawGraph:
    """The lists of neighbours count. Stated degrees include routers that the map leaves out."""
    raw, routers, external = RawGraph(directed=True), [], 0
    for where, text in _content(path):
        if re.match(r"-\d+\s", text):
            external += 1
        elif match := _ROUTER.fullmatch(text):
            raw.node(match[1], where=where)
            routers.append((where, match[1], re.findall(r"<(\d+)>", match[2])))
        elif routers or text[0].isdecimal():
            raise InputError("this is not a whole router; is the file cut short?", where)
    for where, router, neighbours in routers:
        for neighbour in neighbours:
            raw.link(router, neighbour, {}, where)
    if external:
        raw.notice(f"{external} routers of other networks are left out")
    return raw


def read_mini_ndn(path: Path) -> RawGraph:
    raw, section, links = RawGraph(), "", []
    for where, text in _content(path):
        if heading := re.fullmatch(r"\[\s*(.*?)\s*\]", text):
            section = heading[1].lower()
            if section not in (*_NODE_SECTIONS, "links"):
                raw.notice(f"the section [{section}] is not used")
        elif section in _NODE_SECTIONS:
            raw.node(re.split(r"[:=\s]", text)[0], where=where)
        elif section == "links":
            text = re.sub(r"\s*=\s*", "=", text)
            link = re.fullmatch(r"([^\s:]+)\s*:\s*([^\s:=]+):?((?:\s+[\w-]+=\S+)*)", text)
            if link is None:
                raise InputError(f"expected a link like a:b delay=10ms, not {text!r:.60}", where)
            links.append((where, *link.groups()))
    for where, a, b, rest in links:
        stated = dict(word.lower().split("=", 1) for word in rest.split())
        _need_unit(stated.get("delay", ""), where)
        raw.link(a, b, link_settings(raw, stated, {"loss_unit": "%"}, where), where)
    return raw


def _need_unit(delay: str, where: str) -> None:
    """A bare delay is µs to Mini-NDN and seconds to ns-3, and seldom what was meant."""
    if is_number(delay) and delay.strip("0."):
        raise InputError(f"the delay {delay} needs a unit; is the file cut short?", where)


def read_ndnsim(path: Path) -> RawGraph:
    raw, section = RawGraph(), ""
    for where, text in _content(path):
        words = text.split()
        if text.lower() in ("router", "link"):
            section = text.lower()
        elif section == "router":
            if words[0] in raw.labels:
                raise InputError(f"the node {words[0]!r} is listed twice", where)
            add_node(raw, words[0], dict(zip("yx", words[2:], strict=False)))
        elif section == "link":
            if len(words) < 2:
                raise InputError("a link needs two nodes; is the file cut short?", where)
            stated = dict(zip(_NDNSIM_COLUMNS, words[2:], strict=False))
            _need_unit(stated.get("delay", ""), where)
            if model := next((word for word in words[5:] if "ErrorModel" in word), None):
                rate = re.search(r"ErrorRate=([^,]+)", model)
                if rate and "RateErrorModel" in model and "ERROR_UNIT_PACKET" in model:
                    stated["loss"] = rate[1]
                else:
                    raw.notice("error models other than a rate by packet are not used")
            settings = link_settings(raw, stated, {"capacity_unit": "bit"}, where)
            raw.link(words[0], words[1], settings, where)
    return raw


def read_brite(path: Path) -> RawGraph:
    raw, section, where = RawGraph(), "", ""
    promised: dict[str, int] = {}
    for where, text in _content(path):
        words = text.split()
        if heading := re.match(r"(?i)(nodes|edges)\s*:\s*\(\s*(\d+)", text):
            section = heading[1].lower()
            promised[section] = int(heading[2])
        elif section and len(words) < (3 if section == "nodes" else 6):
            raise InputError("the row is too short; is the file cut short?", where)
        elif section == "nodes":
            add_node(raw, words[0], {"x": words[1], "y": words[2]})
        elif section == "edges":
            # Between autonomous systems, BRITE gives -1 for a delay.
            pairs = zip(("delay_ms", "bw"), words[4:], strict=False)
            stated = {name: word for name, word in pairs if not word.startswith("-")}
            raw.link(words[1], words[2], link_settings(raw, stated, {}, where), where)
    for section, found in (("nodes", len(raw.labels)), ("edges", len(raw.links))):
        if promised.get(section) != found:
            stated = promised.get(section, "no number of")
            problem = f"it states {stated} {section} and has {found}; is the file cut short?"
            raise InputError(problem, where)
    return raw
