"""A map of the network for each strategy: the load on its links, and where hits were served."""

import functools
import math
from collections import Counter
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from .. import results
from ..results import Results
from ..style import colour, drawing

_NAMED = 40  # in a larger network, only the origins and the busiest nodes are named
_FAR = 4  # median distances from the middle, beyond which a node counts as far off


class Maps:
    """All on one scale, so that they can be compared."""

    def __init__(self, stored: Results) -> None:
        self._stored = stored
        scenario = stored.read_json(next(iter(stored.summaries)), results.RESOLVED)
        self._scenario, self._origins = scenario, set(scenario["workload"]["origins"])
        self._hits: dict[str, dict[str, int]] = {}
        self._loads: dict[str, Counter[tuple[str, str]]] = {}
        for label in stored.summaries:
            nodes = stored.rows(label, results.NODES)
            self._hits[label] = {row["node"]: int(row["served_hits"]) for row in nodes}
            self._loads[label] = Counter()
            for row in stored.rows(label, results.LINKS):
                if row["from"] in scenario["nodes"] and row["to"] in scenario["nodes"]:
                    a, b = sorted((row["from"], row["to"]))
                    self._loads[label][a, b] += int(row["bytes"])

    @functools.cached_property
    def _places(self) -> dict[str, tuple[float, float]]:
        return layout(self._scenario)

    def draw(self, label: str) -> Figure:
        places, origins, loads = self._places, self._origins, self._loads[label]
        most_hits = max(max(own.values()) for own in self._hits.values()) or 1
        most_bytes = max(max(own.values(), default=0) for own in self._loads.values()) or 1
        served = {name: self._hits[label].get(name, 0) for name in places}
        with drawing(5.2, 4.4, self._stored.mark) as (figure, axes):
            scale = figure.get_figwidth() / 5.2
            figure.set_figheight(4.4 * scale)
            ends = [(places[a], places[b]) for a, b in loads]
            widths = [0.4 + 7 * scale * load / most_bytes for load in loads.values()]
            axes.add_collection(LineCollection(ends, linewidths=widths, colors="#A9B4BE", zorder=1))
            largest = min(500, 12_000 / len(places))
            areas = {
                n: scale**2 * max(largest * served[n] / most_hits, 60 if n in origins else 8)
                for n in places
            }
            for is_origin, shape, shade in ((False, "o", colour(0)), (True, "s", colour(3))):
                if names := [name for name in places if (name in origins) == is_origin]:
                    look = {"marker": shape, "color": shade, "alpha": 0.85, "linewidths": 0}
                    x, y = zip(*map(places.__getitem__, names), strict=True)
                    axes.scatter(x, y, [areas[name] for name in names], zorder=2, **look)
            axes.margins(0.08)
            axes.set_axis_off()
            named = sorted(served, key=lambda name: (name not in origins, -served[name]))
            if len(places) > _NAMED:
                named = [name for name in named[:10] if name in origins or served[name]]
            _name(figure, axes, {name: (places[name], areas[name]) for name in named})
            return figure


def _name(figure: Figure, axes: Axes, dots: dict[str, tuple[tuple[float, float], float]]) -> None:
    """Each name goes at the first corner of its dot where it covers no earlier name, if any."""
    figure.draw_without_rendering()  # which fixes the scale
    taken = []
    for name, (place, area) in dots.items():
        away = 1 + 0.35 * area**0.5
        others = (other for other, _ in dots.values() if other != place)
        nearest = min(others, key=functools.partial(math.dist, place), default=place)
        side = -1 if nearest[0] > place[0] else 1  # so that it is not taken for that dot's
        for x, y in ((side, 1), (side, -1), (-side, 1), (-side, -1)):
            text = axes.annotate(
                name[:24],
                place,
                (x * away, y * away),
                textcoords="offset points",
                ha="left" if x > 0 else "right",
                va="bottom" if y > 0 else "top",
                fontsize=7,
            )
            if not (box := text.get_window_extent()).count_overlaps(taken):
                taken.append(box)
                break
            text.remove()


def layout(scenario: dict[str, Any]) -> dict[str, tuple[float, float]]:
    names, known = list(scenario["nodes"]), scenario["positions"]
    if all(name in known for name in names):
        points = np.array([known[name] for name in names], dtype=float)
        # One node across an ocean would squeeze all the others into a corner.
        offsets = points - np.median(points, axis=0)
        distances = np.linalg.norm(offsets, axis=1, keepdims=True)
        typical = np.median(distances)
        if distances.max() > _FAR * typical > 0:
            points = offsets * np.arctan(distances / typical) / np.maximum(distances, 1e-12)
    else:
        graph = nx.Graph((link["a"], link["b"]) for link in scenario["links"])
        graph.add_nodes_from(names)
        small = len(names) <= 300
        laid = nx.kamada_kawai_layout(graph) if small else nx.spring_layout(graph, seed=1)
        points = np.array([laid[name] for name in names])
    return {name: (x, y) for name, (x, y) in zip(names, points.tolist(), strict=True)}
