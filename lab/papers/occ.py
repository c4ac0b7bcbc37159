"""Online collaborative caching: Gharaibeh 2017, section 4.5."""

import functools
from dataclasses import replace

from ...scenario.topology.paper_networks import paper_network
from .claims import (
    Claim,
    Experiment,
    Figure,
    Settings,
    above,
    at_least,
    below,
    combined,
    metric,
    percent_less,
    ratio,
    share_of_seeds,
    spread,
)

_UNIT = 20  # of the paper's costs in one of ours, if its way to the Internet costs 200


def _cells(stations: int = 10, price: float = 200, each: int = 50) -> Settings:
    """`price` is the mean, in the paper's units, and `each` is the requests per station."""
    prices = spread(stations, 0.5 * price / _UNIT, 1.5 * price / _UNIT)
    return {
        "topology.source": f"multi-cell:{stations},20",
        "nodes": {f"bs{number}": {"price": own} for number, own in enumerate(prices)},
        "workload.zipf.requests": stations * each,
    }


def _expensive_links(price: float, seed: int) -> Settings:
    """The longest link then costs a quarter of the way to the Internet, and not a hundredth."""
    edges = paper_network("multi-cell", "10,20", seed).edges(data="km")
    links = [
        {"a": a, "b": b, "cost": (200 if km is None else 50 * km / 20) / _UNIT}
        for a, b, km in edges
    ]
    return {**_cells(price=price), "topology.source": None, "topology.links": links}


def _optimum(kind: str, plan: str = "") -> Figure:
    return metric("occ", f"optimum.{kind}{plan}.total")


# The optima pay no fill.
_PAID = combined(lambda a, b: a + b, metric("occ", "cost.caching"), metric("occ", "cost.retrieval"))
_TOGETHER, _ALONE = _optimum("collaborative"), _optimum("non_collaborative")
_PLANS = {"": "", "_estimated": ", wrong popularities", "_misranked": ", wrong ranking"}
_NEAR = Claim("Cost, times the optimum", "at most 3", ratio(_PAID, _TOGETHER), (0, 3), "Figure 4.3")


def _alone(plan: str, figure: str, paper: str, bounds: tuple[float, float]) -> Claim:
    title = f"Non-collaborative cost, times OCC's{_PLANS[plan]}"
    times = ratio(_optimum("non_collaborative", plan), _PAID)
    return Claim(title, paper, times, bounds, f"Figure {figure}")


def _offline(plan: str, figure: str, least: float) -> Claim:
    times = ratio(_optimum("non_collaborative", plan), _optimum("collaborative", plan))
    title = f"Non-collaborative cost, times the collaborative{_PLANS[plan]}"
    return Claim(title, f"at least {least}", times, at_least(least), f"Figure {figure}")


PRICES = Experiment(
    "occ",
    axis="Mean caching cost",
    points={f"{price}": _cells(price=price) for price in (20, 50, 100, 200, 500, 1000, 2000)},
    alternatives={
        f"{p}, expensive links": functools.partial(_expensive_links, p) for p in (20, 200)
    },
    small={**_cells(5), "workload.zipf.contents": 6, "workload.rate": 200},
    claims=[
        _NEAR,
        _alone("", "4.3(c)", "at least 2", at_least(2)),
        _alone("_estimated", "4.6(c)", "at least 3", at_least(3)),
        _alone("_misranked", "4.9(c)", "1 to 4", (1, 4)),
        _offline("", "4.3(c)", 2),
        _offline("_estimated", "4.6(c)", 3),
    ],
    plotted="Cost, times the optimum",
    curves={"OCC": ratio(_PAID, _TOGETHER)}
    | {
        f"{kind.replace('_', '-')}{words}": ratio(_optimum(kind, plan), _TOGETHER)
        for kind in ("collaborative", "non_collaborative")
        for plan, words in _PLANS.items()
        if plan or kind != "collaborative"
    },
    seeds=20,
    file="occ",
)
STATIONS = replace(
    PRICES,
    name="occ-stations",
    axis="Base stations",
    points={f"{count}": _cells(count) for count in (5, 10, 15, 20, 25)},
    alternatives={},
    claims=[
        _NEAR,
        _alone("", "4.3(a)", "at least 3", at_least(3)),
        _alone("_estimated", "4.6(a)", "at least 2", at_least(2)),
        _alone("_misranked", "4.9(a)", "2 to 9", (2, 9)),
        _offline("", "4.3(a)", 4),
        _offline("_estimated", "4.6(a)", 6),
    ],
)
ZIPF = replace(
    PRICES,
    name="occ-zipf",
    axis="Exponent of Zipf's law",
    points={f"{a}": {**_cells(), "workload.zipf.alpha": a} for a in (0.5, 0.8, 1.1, 1.4, 1.7)},
    alternatives={},
    claims=[
        _NEAR,
        _alone("", "4.3(b)", "1 to 3", (1, 3)),
        _alone("_estimated", "4.6(b)", "up to 10", (10, 10)),
        _alone("_misranked", "4.9(b)", "at least 2", at_least(2)),
        _offline("", "4.3(b)", 3),
        _offline("_estimated", "4.6(b)", 3),
        Claim(
            "Non-collaborative cost, % over that at 0.5",
            "below 0",
            _ALONE,
            below(0),
            "Figure 4.3(b)",
            since="0.5",
        ),
    ],
)
USERS = replace(
    PRICES,
    name="occ-users",
    axis="Requests per station",
    points={f"{n}": {**_cells(each=n), "optimum": True} for n in (10, 25, 50, 100, 200)},
    alternatives={},
    claims=[_NEAR, _alone("", "4.4", "above 1", above(1))],
    curves={"OCC": ratio(_PAID, _TOGETHER), "non-collaborative": ratio(_ALONE, _TOGETHER)},
)

_SAVED = {plan: percent_less(_PAID, _optimum("non_collaborative", plan)) for plan in _PLANS}
_AHEAD = {plan: percent_less(_PAID, _optimum("collaborative", plan)) for plan in _PLANS if plan}
SAVINGS = replace(
    PRICES,
    name="occ-savings",
    axis="Cost of the way to the Internet",
    points={"200": _cells()},
    alternatives={
        "20": _cells(price=2000),  # only the ratio of the costs matters
        "200, equal prices": {},
        "200, expensive links": functools.partial(_expensive_links, 200),
    },
    claims=[
        *(
            Claim(
                f"Cost, % under the non-collaborative optimum{_PLANS[plan]}",
                f"{low} to {high}",
                _SAVED[plan],
                (low, high),
                f"Figure {figure}",
            )
            for plan, low, high, figure in (
                ("", 65, 75, "4.5"),
                ("_estimated", 71, 76, "4.7"),
                ("_misranked", 62, 92, "4.10"),
            )
        ),
        Claim(
            "The first of these, with fills counted",
            "not counted",
            percent_less(metric("occ", "cost.total"), _ALONE),
        ),
        Claim(
            "The collaborative optimum, % under the non-collaborative, wrong ranking",
            "87 to 92",
            percent_less(
                _optimum("collaborative", "_misranked"), _optimum("non_collaborative", "_misranked")
            ),
            (87, 92),
            "Figure 4.10",
        ),
        *(
            Claim(
                f"Seeds in which OCC beats the collaborative optimum{_PLANS[plan]}, %",
                f"{share}",
                share_of_seeds(_AHEAD[plan], 0),
                (share, share),
                f"Figure {figure}",
            )
            for plan, share, figure in (("_estimated", 40, "4.8"), ("_misranked", 30, "4.11"))
        ),
    ],
    plotted="OCC's cost, % under the optimum's",
    curves={f"non-collaborative{_PLANS[plan]}": saved for plan, saved in _SAVED.items()}
    | {f"collaborative{_PLANS[plan]}": ahead for plan, ahead in _AHEAD.items()},
    seeds=100,
    source="Figure 4.5",
    cdf_at="200",
)

EXPERIMENTS = PRICES, STATIONS, ZIPF, USERS, SAVINGS
