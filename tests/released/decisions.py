"""Seeded scenarios for every strategy, and what it decided in them.

`python decisions.py > RELEASE/decisions.json` records them for a new release. It uses only the
public interface, so it runs under any release.
"""

import json
import sys
import tempfile
from pathlib import Path

from cachemesh import lab

_SLICES = [{"node": "n2", "prefix": "/n0/", "capacity": "200KB"}]
_PLAIN = "none lce lcd edge cl4m probcache bernoulli cache-all random-1 random-2 ccn hash exclusive"
STRATEGIES = {kind: {} for kind in f"{_PLAIN} crc oc3n occ ripple".split()} | {
    "pool": {"members": ["n1", "n2", "n5"]},
    "plan-diverse": {"interval": 0.2},
    "plan-local": {"demand": "workload"},
    "slices": {"tenants": {"t": {"prefixes": ["/n0/"], "quota": "1MB", "slices": _SLICES}}},
    "lce-parallel": {"kind": "lce", "parallel": True},
    "exclusive-parallel": {"kind": "exclusive", "parallel": True},
    "crc-replace": {"kind": "crc", "replace": "density", "demand": "workload"},
    "crc-one-pass": {"kind": "crc", "probe": False},
    "crc-nearest": {"kind": "crc", "nearest": True},
    "oc3n-eager": {"kind": "oc3n", "eager": True, "period": 0.3},
    "occ-hold": {"kind": "occ", "hold": 0.2},
}
SCENARIO = """
topology = { source = "small-world:10", delay = "4ms" }
defaults = { capacity = "300KB", price = 3 }
strategies = { lce = {} }
[workload]
zipf = { alpha = 0.8, contents = 30, requests = 150, size = "40KB" }
origins = ["n0", "n6"]
rate = 250
arrivals = "poisson"
"""
SETTINGS = {
    "sequential": {"seed": 1, "workload.pace": "sequential"},
    "open": {"seed": 2, "defaults.lookup": "3ms"},
    "closed": {"seed": 3, "workload.pace": "closed", "workload.zipf.size": "140KB"},
}


def decisions(setting, folder):
    """By label: who served each request and how, and what that cost."""
    (folder / "s.toml").write_text(SCENARIO)
    overrides = SETTINGS[setting] | {"strategies": STRATEGIES}
    done = lab.run(folder / "s.toml", on="sim", overrides=overrides, out=folder / "o", report=False)
    return {
        label: {
            "served": " ".join(
                row["status"][0] + row["served_by"][1:] for row in done.rows(label, "requests.csv")
            ),
            "copies": summary["copies"],
            "evictions": summary["eviction"]["count"],
            "control_messages": summary["control"]["messages"],
            "mean_ms": summary["latency_ms"]["mean"],
        }
        | summary["cost"]
        for label, summary in done.summaries.items()
    }


if __name__ == "__main__":
    recorded = {}
    for name in SETTINGS:
        with tempfile.TemporaryDirectory() as scratch:
            recorded[name] = decisions(name, Path(scratch))
    json.dump(recorded, sys.stdout, indent=1)
