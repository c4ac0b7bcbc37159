"""Online Cache Replacement: Gharaibeh, Hababeh and Alshawaqfeh 2018, section VI."""

import functools
from dataclasses import replace

from ...scenario.config.seeds import stream
from .claims import (
    Claim,
    Csv,
    Experiment,
    Settings,
    above,
    combined,
    cut,
    metric,
    minus,
    points_over,
    share_of_seeds,
)

_FILES = 3000
_RIVALS = "lru", "fifo"
_UNDER_FHPF = {label: cut("eviction.cost", label, "fhpf") for label in ("ocr", *_RIVALS)}
_SKEWED = {"workload.cost": {"kind": "lognormal", "median": 30, "sigma": 1}}


def _cache(files: int, seed: int, requests: int = 9000, extra: Settings | None = None) -> Settings:
    """Each file's popularity is drawn uniformly."""
    draws = stream(seed, "popularity")
    asked = draws.choices(range(_FILES), [draws.random() for _ in range(_FILES)], k=requests)
    return {
        "defaults.capacity": f"{files}KB",
        "workload.zipf": None,
        "workload.trace": Csv("name", [[f"c{number}"] for number in asked]),
        **(extra or {}),
    }


CAPACITIES = Experiment(
    "ocr",
    axis="Files that fit",
    points={f"{n}": functools.partial(_cache, n) for n in (200, 400, 800, 1200, 1600, 2000)},
    alternatives={
        f"{n}, lognormal costs": functools.partial(_cache, n, extra=_SKEWED) for n in (200, 800)
    }
    # What stays in the cache at the end is never paid for, which favours OCR in a short run.
    | {"1600, 3 times the requests": functools.partial(_cache, 1600, requests=27_000)},
    small={
        "defaults.capacity": "16KB",
        "workload.zipf.contents": 60,
        "workload.zipf.requests": 400,
        "workload.rate": 200,
    },
    claims=[
        *(
            Claim(
                f"Eviction cost, % under {label.upper()}'s",
                "25",
                cut("eviction.cost", "ocr", label),
                (25, 25),
            )
            for label in _RIVALS
        ),
        Claim("Eviction cost, % under FHPF's", "above 0", _UNDER_FHPF["ocr"], above(0)),
        Claim(
            "Eviction cost saved against LRU, per request",
            "most in small caches",
            combined(
                lambda ours, theirs, requests: (theirs - ours) / requests,
                *(metric(label, "eviction.cost") for label in ("ocr", "lru")),
                metric("ocr", "requests"),
            ),
        ),
        Claim("Hit ratio, %", "rises", metric("ocr", "hit_ratio", 100), source="Figure 3(b)"),
        *(
            Claim(
                f"Hit ratio, points over {label.upper()}'s",
                "similar, and lower",
                points_over(metric("ocr", "hit_ratio"), metric(label, "hit_ratio")),
                source="Figure 3(b)",
            )
            for label in _RIVALS
        ),
    ],
    plotted="Eviction cost",
    curves={label.upper(): metric(label, "eviction.cost") for label in (*_UNDER_FHPF, "fhpf")},
    source="Figure 3(a)",
    file="ocr",
)
SAVINGS = replace(
    CAPACITIES,
    name="ocr-savings",
    points={"800": CAPACITIES.points["800"]},
    alternatives={},
    claims=[
        *(
            Claim(f"Eviction cost of {label.upper()}, % under FHPF's", "no number", saved)
            for label, saved in _UNDER_FHPF.items()
        ),
        Claim(
            "Seeds in which OCR saves 10% of FHPF's cost, %",
            "95",
            share_of_seeds(_UNDER_FHPF["ocr"], 10),
            (95, 95),
        ),
        *(
            Claim(
                f"Seeds in which it saves 10 points more than {label.upper()}, %",
                "20",
                share_of_seeds(minus(_UNDER_FHPF["ocr"], _UNDER_FHPF[label]), 10),
                (20, 20),
            )
            for label in _RIVALS
        ),
    ],
    plotted="Eviction cost, % under FHPF's",
    curves={label.upper(): saved for label, saved in _UNDER_FHPF.items()},
    seeds=100,
    source="Figure 4",
    cdf_at="800",
)

EXPERIMENTS = CAPACITIES, SAVINGS
