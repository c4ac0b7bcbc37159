"""Online caching for content-centric networks: Gharaibeh 2017, section 5.6."""

from dataclasses import replace

from .claims import Claim, Experiment, Range, Settings, above, below, cut, metric, spread

_PRICE, _SECONDS, _OBJECTS = 0.135, 300, 10  # as in the scenario


def _demand(each: int, objects: int = _OBJECTS) -> Settings:
    """So many requests per object, on average."""
    return {
        "workload.zipf.contents": objects,
        "workload.zipf.requests": each * objects,
        "workload.rate": each * objects / _SECONDS,
    }


def _cut(title: str, ours: str, theirs: str, most: int | None, source: str) -> Claim:
    paper, bounds = (f"up to {most}", (most, most)) if most else ("above 0", above(0))
    return Claim(title, paper, cut("cost.total", ours, theirs), bounds, f"Figure {source}")


_LCE = "Total cost, % under LCE's", "oc3n", "lce"
_LCD = "Total cost, % under LCD's", "oc3n", "lcd"
_FIXED_LCD = "Fixed form, % under fixed LCD's", "oc3n-fixed", "lcd-fixed"
_FIXED_LCE = "Fixed form, % under fixed LCE's", "oc3n-fixed", "lce-fixed"
_FIXED_ORDER = "Fixed LCD, % under fixed LCE's", "lcd-fixed", "lce-fixed"
_NAMES = {
    f"{kind}{form}": f"{words}{kind.upper()}"
    for form, words in (("", ""), ("-fixed", "fixed "))
    for kind in ("oc3n", "lce", "lcd")
}


def _change(label: str, since: str, paper: str, source: str, bounds: Range | None = None) -> Claim:
    title = f"Total cost of {_NAMES[label]}, % over that at {since}"
    return Claim(title, paper, metric(label, "cost.total"), bounds, f"Figure {source}", since)


PRICES = Experiment(
    "oc3n",
    axis="Multiple of the price",
    points={f"{times}": {"defaults.price": times * _PRICE} for times in (1, 3, 10, 30, 100, 300)},
    small={
        "topology.source": "wide-area:8,900",
        "defaults.price": 100 * _PRICE,
        "workload.zipf.contents": 50,
        "workload.zipf.requests": 200,
        "workload.rate": 100,
    }
    | {f"strategies.{label}.hold": "500ms" for label in _NAMES if "fixed" in label},
    claims=[
        _cut(*_LCE, None, "5.2(b)"),
        _cut(*_LCD, None, "5.2(b)"),
        _cut(*_FIXED_LCD, 83, "5.3(b)"),
        _cut(*_FIXED_LCE, None, "5.3(b)"),
        _cut(*_FIXED_ORDER, None, "5.3(b)"),
        _change("oc3n", "1", "rises least", "5.2(b)"),
        _change("lce", "1", "rises more", "5.2(b)"),
        _change("lcd", "1", "rises more", "5.2(b)"),
        _change("oc3n-fixed", "1", "rises slightly", "5.3(b)"),
    ],
    plotted="Total cost",
    curves={name: metric(label, "cost.total") for label, name in _NAMES.items()},
    file="oc3n",
)
USERS = replace(
    PRICES,
    name="oc3n-users",
    axis="Requests per object",
    points={f"{each}": _demand(each) for each in (10, 30, 100, 300, 1000)},
    alternatives={
        "100, 100 times the price": {"defaults.price": 100 * _PRICE},
        "10, all 1000 objects": {**_demand(10, 1000)}
        | {f"strategies.{label}": None for label in _NAMES if "fixed" in label},
    },
    claims=[
        _cut(*_LCE, 65, "5.2(a)"),
        _cut(*_LCD, 57, "5.2(a)"),
        _cut("LCE's total cost, % under LCD's", "lce", "lcd", None, "5.2(a)"),
        _cut(*_FIXED_LCD, 70, "5.3(a)"),
        _cut(*_FIXED_LCE, None, "5.3(a)"),
        _cut(*_FIXED_ORDER, None, "5.3(a)"),
    ],
)


def _varied(percent: int) -> Settings:
    """Around 10 times the price: at the price itself, copies are too cheap for it to matter."""
    prices = spread(100, *(10 * _PRICE * (1 + sign * percent / 100) for sign in (-1, 1)))
    return {"nodes": {f"n{n}": {"price": own} for n, own in enumerate(prices)}}


VARIANCE = replace(
    PRICES,
    name="oc3n-variance",
    axis="Spread of the prices (± %)",
    points={f"{percent}": _varied(percent) for percent in range(0, 101, 25)},
    claims=[
        Claim("Total cost of OC3N", "falls", PRICES.curves["OC3N"], source="Figure 5.2(c)"),
        _change("oc3n", "0", "below 0", "5.2(c)", below(0)),
        _change("lce", "0", "about 0", "5.2(c)"),
        _change("lcd", "0", "about 0", "5.2(c)"),
        _change("oc3n-fixed", "0", "below 0", "5.3(c)", below(0)),
        _change("lcd-fixed", "0", "about 0", "5.3(c)"),
    ],
)

EXPERIMENTS = PRICES, USERS, VARIANCE
