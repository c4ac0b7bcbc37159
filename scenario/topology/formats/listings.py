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
_NDNSIM_COLUMNS: tuple[str, ...] = ("bandwidth", "metric", "delay", "queue")
_NODE_SECTIONS = ("nodes", "switches", "hosts", "routers", "stations", "accesspoints")
_ABOVE = "text above its first section or router is skipped"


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
            raise InputError(
                "this is not a complete line for a router; is the file cut short?", where
            )
        else:
            raw.notice(_ABOVE)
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
        elif not section:
            raw.notice(_ABOVE)
    listed = {name.lower(): name for name in raw.labels}  # Mini-NDN ignores the case of names
    for where, *ends, rest in links:
        stated = {k.lower(): v for k, v in (word.split("=", 1) for word in rest.split())}
        _need_unit(stated.get("delay", ""), where)
        a, b = (
            end if end in raw.labels else listed.get(end.lower(), end) for end in map(str, ends)
        )
        # tc reads a bare jitter as µs.
        raw.link(
            a, b, link_settings(raw, stated, {"loss_unit": "%", "delay_unit": "us"}, where), where
        )
    return raw


def _need_unit(delay: str, where: str) -> None:
    """A bare delay is µs to Mini-NDN and seconds to ns-3, and seldom what was meant."""
    if is_number(delay) and delay.strip("0."):
        raise InputError(f"the delay {delay} needs a unit; is the file cut short?", where)


def read_ndnsim(path: Path) -> RawGraph:
    raw, section, seen = RawGraph(), "", set()
    inherited: dict[str, str] = {}  # ndnSIM sets up all links with one helper, which remembers
    for where, text in _content(path):
        words = text.split()
        if text.lower() in ("router", "link"):
            section = text.lower()
        elif section == "router":
            if words[0] in raw.labels:
                raise InputError(f"the node {words[0]!r} is listed twice", where)
            add_node(raw, words[0], dict(zip("yx", words[2:], strict=False)))
        elif not section:
            raw.notice(_ABOVE)
        elif len(words) < 2:
            raise InputError("a link needs two nodes; is the file cut short?", where)
        elif (words[1], words[0]) in seen:
            raw.notice("a link that is listed from both ends keeps its first line, as in ndnSIM")
        else:
            seen.add((words[0], words[1]))
            stated = _ndnsim_link(raw, words[2:], where)
            for key in sorted(inherited.keys() - stated.keys()):
                raw.notice(f"a link with no {key} takes that of the link above, as in ndnSIM")
            stated = inherited | stated
            inherited = {key: stated[key] for key in ("delay", "queue") if key in stated}
            if is_number(stated.get("bandwidth", "")) and "delay" not in stated:
                # The Abilene data set has the same sections, with four columns and kbit/s.
                problem = f"the bandwidth {stated['bandwidth']} needs a unit, such as bps or kbps"
                raise InputError(problem, where)
            settings = link_settings(raw, stated, {"capacity_unit": "bit"}, where)
            raw.link(words[0], words[1], settings, where)
    return raw


def _ndnsim_link(raw: RawGraph, words: list[str], where: str) -> dict[str, str]:
    plain = [word for word in words if "ErrorModel" not in word]
    stated = dict(zip(_NDNSIM_COLUMNS, plain, strict=False))
    _need_unit(stated.get("delay", ""), where)
    if len(plain) > len(_NDNSIM_COLUMNS):
        raw.unused.setdefault("what follows the queue")
    for model in (word for word in words if "ErrorModel" in word):
        rate = re.search(r"ErrorRate=([^,]+)", model)
        if rate and "RateErrorModel" in model and "ERROR_UNIT_PACKET" in model:
            stated["loss_rate"] = rate[1]
        else:
            raw.notice("error models other than a rate by packet are not used")
    return stated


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
            raw.unused |= dict.fromkeys(("length", "AS numbers", "type")[: len(words) - 5])
            raw.link(words[1], words[2], link_settings(raw, stated, {}, where), where)
    for section, found in (("nodes", len(raw.labels)), ("edges", len(raw.links))):
        if promised.get(section) != found:
            stated = promised.get(section, "no number of")
            problem = f"it states {stated} {section} and has {found}; is the file cut short?"
            raise InputError(problem, where)
    return raw
