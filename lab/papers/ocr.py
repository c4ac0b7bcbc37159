"""Online Cache Replacement: Gharaibeh, Hababeh and Alshawaqfeh 2018, section VI."""

from .claims import Claim, Experiment, at_least, combined, cut, metric, points_over, share_of_seeds

_SAVED = {label: cut("eviction.cost", "ocr", label) for label in ("lru", "fifo", "fhpf")}
_UNDER_FHPF = {name: cut("eviction.cost", name.lower(), "fhpf") for name in ("OCR", "LRU", "FIFO")}
_BEYOND_LRU = combined(lambda a, b: a - b, _UNDER_FHPF["OCR"], _UNDER_FHPF["LRU"])
_SKEWED = {"kind": "lognormal", "median": 30, "sigma": 1}
_AT_800 = "800", "800, lognormal costs"

CAPACITIES = Experiment(
    "ocr",
    axis="Files that fit",
    points={f"{files}": {"defaults.capacity": f"{files}KB"} for files in (200, 800, 1600)},
    alternatives={
        _AT_800[1]: {"workload.cost": _SKEWED},
        # What stays in the cache at the end is never paid for, which favours OCR in a short run.
        "1600, 3 times the requests": {
            "defaults.capacity": "1600KB",
            "workload.zipf.requests": 27_000,
            "strategies.fifo": None,
            "strategies.fhpf": None,
        },
    },
    small={
        "defaults.capacity": "16KB",
        "workload.zipf.contents": 60,
        "workload.zipf.requests": 400,
        "workload.rate": 200,
    },
    claims=[
        Claim("Eviction cost, % under LRU's", "25", _SAVED["lru"], (25, 25)),
        Claim("Eviction cost, % under FIFO's", "25", _SAVED["fifo"], (25, 25)),
        Claim(
            "Eviction cost, % under FHPF's",
            "at least 10 at 800",
            _SAVED["fhpf"],
            dict.fromkeys(_AT_800, at_least(10)),
            "Figure 4",
        ),
        *(
            Claim(
                f"Seeds that save {words}, %",
                f"{share} at 800",
                share_of_seeds(saved, 10),
                dict.fromkeys(_AT_800, at_least(share)),
                "Figure 4",
            )
            for words, saved, share in (
                ("10% of FHPF's cost", _SAVED["fhpf"], 95),
                ("10 points more of it than LRU", _BEYOND_LRU, 20),
            )
        ),
        Claim(
            "Eviction cost saved against LRU, per request",
            "most in small caches",
            combined(
                lambda ours, theirs, requests: (theirs - ours) / requests,
                *(metric(label, "eviction.cost") for label in ("ocr", "lru")),
                metric("ocr", "requests"),
            ),
        ),
        Claim(
            "Hit ratio, points over LRU's",
            "similar, and lower",
            points_over(metric("ocr", "hit_ratio"), metric("lru", "hit_ratio")),
            source="Figure 3(b)",
        ),
    ],
    plotted="Eviction cost, % under FHPF's",
    curves=_UNDER_FHPF,
    source="Figure 3(a)",
    cdf_at="800",
)

EXPERIMENTS = (CAPACITIES,)
