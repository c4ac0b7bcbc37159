"""Online caching for content-centric networks: Gharaibeh 2017, section 5.6."""

from dataclasses import replace

from .claims import Claim, Experiment, Settings, above, cut, metric, spread

_PRICE, _SECONDS, _OBJECTS = 0.135, 300, 10  # as in the scenario


def _demand(each: int) -> Settings:
    """So many requests per object, on average."""
    return {"workload.zipf.requests": each * _OBJECTS, "workload.rate": each * _OBJECTS / _SECONDS}


def _cut(title: str, ours: str, theirs: str, most: int | None, source: str) -> Claim:
    paper, bounds = (f"up to {most}", (most, most)) if most else ("above 0", above(0))
    return Claim(title, paper, cut("cost.total", ours, theirs), bounds, f"Figure {source}")


_LCE = "Total cost, % under LCE's", "oc3n", "lce"
_LCD = "Total cost, % under LCD's", "oc3n", "lcd"
_FIXED_LCD = "Fixed form, % under fixed LCD's", "oc3n-fixed", "lcd-fixed"
_FIXED_LCE = "Fixed form, % under fixed LCE's", "oc3n-fixed", "lce-fixed"
_NAMES = {
    f"{kind}{form}": f"{kind.upper()}{words}"
    for form, words in (("", ""), ("-fixed", ", fixed time"))
    for kind in ("oc3n", "lce", "lcd")
}

PRICES = Experiment(
    "oc3n",
    axis="Multiple of the price",
    points={f"{times}": {"defaults.price": times * _PRICE} for times in (1, 10, 100)},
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
    ],
    plotted="Total cost",
    curves={name: metric(label, "cost.total") for label, name in _NAMES.items()},
    file="oc3n",
)
USERS = replace(
    PRICES,
    name="oc3n-users",
    axis="Requests per object",
    points={f"{each}": _demand(each) for each in (10, 60, 300)},
    claims=[
        _cut(*_LCE, 65, "5.2(a)"),
        _cut(*_LCD, 57, "5.2(a)"),
        _cut("LCE's total cost, % under LCD's", "lce", "lcd", None, "5.2(a)"),
        _cut(*_FIXED_LCD, 70, "5.3(a)"),
        _cut(*_FIXED_LCE, None, "5.3(a)"),
    ],
)


def _varied(percent: int) -> Settings:
    """Around 10 times the price: at the price itself, copies are too cheap for it to matter."""
    prices = spread(100, *(10 * _PRICE * (1 + sign * percent / 100) for sign in (-1, 1)))
    return {"nodes": {f"n{n}": {"price": own} for n, own in enumerate(prices)}}


_COMPARED = {"oc3n": "OC3N", "oc3n-fixed": "the fixed form", "lcd": "LCD"}
VARIANCE = replace(
    PRICES,
    name="oc3n-variance",
    axis="Spread of the prices (± %)",
    points={f"{percent}": _varied(percent) for percent in (0, 50, 100)},
    claims=[
        Claim(f"Total cost of {_COMPARED[label]}", paper, metric(label, "cost.total"), None, source)
        for label, paper, source in (
            ("oc3n", "falls", "Figure 5.2(c)"),
            ("oc3n-fixed", "falls", "Figure 5.3(c)"),
            ("lcd", "stays", "Figure 5.2(c)"),
        )
    ],
    curves={_NAMES[label]: metric(label, "cost.total") for label in _COMPARED},
    labels=list(_COMPARED),
)

EXPERIMENTS = PRICES, USERS, VARIANCE
