"""The networks and the demand of Gharaibeh 2017, section 3.6.1, and its measure of savings."""

import itertools
from typing import Any

from ...scenario.config.seeds import stream
from .claims import Csv, Figure, Settings, combined, cut, metric, spread

WINDOW = 150  # slots
_SLOTS = 1000
_GB = 100_000  # bytes, since our objects are a 10,000th of the size
_SIZES_MB = 0.010, 0.015  # as in the scenario
_ALPHA = 0.8
_GREEN = 0, 0.00625, 0.015  # none, about half and all of the energy for sending an object
# The strategies that have the paper's constants. A gain in energy is in proportion to the size.
_UNITS = dict.fromkeys(
    ("crc-paper", "crc-2", "replacement-paper", "wrong-demand", "wrong-duration"), 1.0
) | {"energy-paper": _SIZES_MB[0]}


def backbone(
    nodes: int = 30,
    objects: int = 10_000,
    capacity: float = 875,
    kind: str = "geometric",
    each: float = 2,
    scale: int = 100,
) -> dict[str, Any]:
    """In the paper's units, with one object for `scale` of its objects.

    A node makes `each` requests per object on average, in proportion to its users (section 3.3.3).
    """
    names = [f"n{number}" for number in range(nodes)]
    capacities = spread(nodes, capacity * 6 / 7, capacity * 8 / 7)
    users = [round(count) for count in spread(nodes, 10, 90)]
    stream(0, "users").shuffle(users)
    contents = objects // scale
    requests = round(each * nodes * contents)
    return {
        "topology.source": f"{kind}:{nodes}",
        "nodes": {
            name: {"capacity": round(own * _GB / scale), "users": count, "green": green}
            for name, own, count, green in zip(names, capacities, users, itertools.cycle(_GREEN))
        },
        "workload.zipf.contents": contents,
        "workload.zipf.requests": requests,
        "workload.zipf.weights": dict(zip(names, users, strict=True)),
        "workload.rate": requests / WINDOW,
        "workload.origins": names,
        "workload.clients": names,
        **_constants(users, contents, requests / WINDOW),
    }


def _shares(contents: int) -> list[float]:
    weights = [rank**-_ALPHA for rank in range(1, contents + 1)]
    total = sum(weights)
    return [weight / total for weight in weights]


def _constants(users: list[int], contents: int, rate: float) -> Settings:
    """The unit of size and the μ under which assumption 3.2 holds. `rate` is of all, per slot."""
    nodes, shares = len(users), _shares(contents)
    least = rate * min(users) / sum(users) * shares[-1] / _SIZES_MB[1]  # one node's, over one link
    most = rate * shares[0] * nodes / _SIZES_MB[0]
    return {
        f"strategies.{label}.{key}": value
        for label, unit in _UNITS.items()
        for key, value in (
            ("scale", unit * least / (nodes * WINDOW)),
            ("mu", 2 * (nodes * WINDOW * most / least + 1)),
        )
    }


def windows(
    longest: int,
    seed: int,
    capacity: float = 875,
    kind: str = "geometric",
    extra: Settings | None = None,
) -> Settings:
    """Each object is asked for in one window with a random start, at its rate in `backbone`."""
    settings = backbone(capacity=capacity, kind=kind, scale=50)
    users, draws = settings["workload.zipf.weights"], stream(seed, "windows")
    rates = [settings["workload.rate"] * s for s in _shares(settings["workload.zipf.contents"])]
    starts = [draws.randrange(_SLOTS) for _ in rates]
    # Scaled, so that a seed's windows keep their proportions from one duration to the next.
    lengths = [min(1 + int(draws.random() * longest), _SLOTS - start) for start in starts]
    expected = [rate * length for rate, length in zip(rates, lengths, strict=True)]
    objects = draws.choices(range(len(rates)), expected, k=round(sum(expected)))
    nodes = draws.choices(list(users), list(users.values()), k=len(objects))
    asked = sorted(
        (round(starts[n] + draws.random() * lengths[n], 3), node, f"c{n}")
        for n, node in zip(objects, nodes, strict=True)
    )
    everyone = sum(users.values())
    demand = Csv(
        "node,name,rate",
        [
            (node, f"c{n}", f"{rate * count / everyone:.6g}")
            for node, count in users.items()
            for n, rate in enumerate(rates)
        ],
    )
    return {
        **{key: value for key, value in settings.items() if "zipf" not in key},
        "workload.zipf": None,
        "workload.rate": None,
        "workload.clients": None,
        "workload.trace": Csv("time,node,name", asked),
        "workload.catalog": Csv("name,lifetime", [(f"c{n}", t) for n, t in enumerate(lengths)]),
        **{f"strategies.{label}.demand": demand for label in (*_UNITS, "crc", "crc-load")},
        **(extra or {}),
    }


SMALL = backbone(8, 2000, 60) | {"workload.rate": 200}


def share_saved(label: str) -> Figure:
    return cut("mean_hops", label, "none")


def savings(label: str) -> Figure:
    """Thousands of hops in the whole run, which is what equation 3.1 sums in expectation."""
    return combined(
        lambda without, own, requests: (without - own) * requests / 1000,
        metric("none", "mean_hops"),
        metric(label, "mean_hops"),
        metric(label, "requests"),
    )
