"""A topology as its file has it, and the rules that make a simple graph of it."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import networkx as nx

from ...config.errors import InputError

MAX_NODE_NAME = 200
_EARTH_KM = 6371.0
_SLOWEST = 9600  # bits a second; no network that caches has a slower link

Place = tuple[float, float]
Settings = dict[str, float]  # a link's keys of `[topology]`, and km, in our units


@dataclass
class RawGraph:
    directed: bool = False  # a link is expected to be listed from both ends
    labels: dict[str, str | None] = field(default_factory=dict)  # by id
    places: dict[str, Place] = field(default_factory=dict)
    on_globe: set[str] = field(default_factory=set)  # whose place is a longitude and a latitude
    links: list[tuple[str, str, Settings]] = field(default_factory=list)
    unused: dict[str, None] = field(default_factory=dict)  # attributes of links, in their order
    notices: list[str] = field(default_factory=list)

    def node(self, id_: str, label: str | None = None, where: str = "") -> None:
        if id_ in self.labels:
            raise InputError(f"the node {id_!r} is listed twice", where)
        self.labels[id_] = " ".join(label.split()) or None if label else None

    def link(self, a: str, b: str, settings: Settings, where: str = "") -> None:
        for end in (a, b):
            if end not in self.labels:
                problem = f"the link from {a!r} to {b!r} names {end!r}, which is not a listed node"
                raise InputError(problem, where)
        self.links.append((a, b, settings))

    def notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)

    def graph(self) -> nx.Graph:
        """Nodes have a `pos` where it is known, and links have their `Settings`."""
        if not self.labels:
            raise InputError("it has no nodes")
        if not self.links and len(self.labels) > 1:
            raise InputError(f"it has {len(self.labels)} nodes and no links; is it cut short?")
        names = self._names()
        graph = nx.Graph()
        for id_, name in names.items():
            graph.add_node(name, **({"pos": self.places[id_]} if id_ in self.places else {}))
        links = self._simple_links()
        if any(abs(east) > 360 or abs(north) > 90 for east, north in self.places.values()):
            self._leave_globe(links)
        for (a, b), settings in links.items():
            if a in self.on_globe and b in self.on_globe:
                settings = {"km": _distance(self.places[a], self.places[b])} | settings
            graph.add_edge(names[a], names[b], **settings)
        if self.on_globe and (unplaced := [names[n] for n in names if n not in self.on_globe]):
            self.notice(f"{len(unplaced)} nodes have no coordinates: {some(unplaced)}")
        self._drop_doubtful([settings for _, _, settings in graph.edges(data=True)])
        if self.unused:
            self.notice(f"these attributes of links are not used: {', '.join(self.unused):.1000}")
        return graph

    def _leave_globe(self, links: dict[tuple[str, str], Settings]) -> None:
        """The places are a drawing's, so a length that treats them as degrees is meaningless."""
        measured = [
            (link["km"], self.places[a], self.places[b])
            for (a, b), link in links.items()
            if link.get("km") and a in self.places and b in self.places
        ]

        def follow(distance: Callable[[Place, Place], float]) -> bool:
            close = sum(math.isclose(km, distance(a, b), rel_tol=0.01) for km, a, b in measured)
            return 2 * close > len(measured)

        if follow(math.dist):
            self.notice("its coordinates are not degrees; lengths are distances in their plane")
        elif follow(_distance):
            self.notice(
                "its lengths are not used: they were computed from coordinates that are "
                "positions in a drawing, and not degrees"
            )
            for link in links.values():
                link.pop("km", None)
        elif self.on_globe:
            self.notice("its coordinates are not all degrees, so no length is taken from them")
        self.on_globe.clear()

    def _names(self) -> dict[str, str]:
        names = {id_: label or id_ for id_, label in self.labels.items()}
        unlabelled = [id_ for id_, label in self.labels.items() if not label]
        if 0 < len(unlabelled) < len(names):
            self.notice(f"{len(unlabelled)} nodes have no label, and are named by their id")
        renamed: list[str] = []
        while repeated := {name for name, count in Counter(names.values()).items() if count > 1}:
            for id_, name in names.items():
                if name in repeated:
                    names[id_] = f"{name}#{id_}"
                    renamed.append(names[id_])
        if renamed:
            self.notice(
                f"{len(renamed)} nodes share a label, so their ids are added to it: {some(renamed)}"
            )
        for name in names.values():
            if not 0 < len(name.encode(errors="replace")) <= MAX_NODE_NAME:
                raise InputError(
                    f"a node's name has 1 to {MAX_NODE_NAME} bytes, unlike {name!r:.60}"
                )
        return names

    def _simple_links(self) -> dict[tuple[str, str], Settings]:
        kept: dict[tuple[str, str], Settings] = {}
        seen: set[tuple[str, str]] = set()
        loops = parallel = uneven = 0
        for a, b, settings in self.links:
            if a == b:
                loops += 1
                continue
            pair = (b, a) if (b, a) in kept else (a, b)
            if pair in kept and (not self.directed or (a, b) in seen):
                parallel += 1
            elif pair in kept:
                uneven += kept[pair] != settings
            seen.add((a, b))
            kept[pair] = min(kept.get(pair, settings), settings, key=_rank)
        best = "the lowest cost, then the lowest delay or length, then the highest bandwidth"
        if loops:
            self.notice(f"{loops} links from a node to itself are left out")
        if parallel:
            self.notice(
                f"{parallel} parallel links are left out; each pair keeps the one with {best}"
            )
        if uneven:
            self.notice(f"{uneven} links differ by direction; both use the one with {best}")
        if self.directed and (one_way := sum((b, a) not in seen for a, b in seen)):
            self.notice(f"{one_way} links are listed one way only, and are used both ways")
        return kept

    def _drop_doubtful(self, links: list[Settings]) -> None:
        doubts = {}
        slowest = min(
            (link["bandwidth"] for link in links if "bandwidth" in link), default=math.inf
        )
        if slowest < _SLOWEST:
            doubts["bandwidth"] = f"one is {slowest:.3g} bit/s, so their unit is probably wrong"
        if 0 < (costed := sum("cost" in link for link in links)) < len(links):
            doubts["cost"] = f"only {costed} of {len(links)} links have one"
        for key, doubt in doubts.items():
            self.notice(f"its {key}s are not used: {doubt}")
            for link in links:
                link.pop(key, None)


def _rank(link: Settings) -> tuple[float, ...]:
    least = (link.get(key, math.inf) for key in ("cost", "delay", "km"))
    return (*least, -link.get("bandwidth", 0))


def _distance(a: Place, b: Place) -> float:
    """Along a great circle, in km."""
    east_a, north_a, east_b, north_b = map(math.radians, (*a, *b))
    across = math.cos(north_a) * math.cos(north_b) * math.sin((east_b - east_a) / 2) ** 2
    haversine = math.sin((north_b - north_a) / 2) ** 2 + across
    return 2 * _EARTH_KM * math.asin(min(1.0, math.sqrt(abs(haversine))))


def some(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(map(repr, listed[:5])) + (", …" if len(listed) > 5 else "")
