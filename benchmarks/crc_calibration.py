"""Compares the hops that CRC saves under its two calibrations, on `sim`, as a Markdown table."""

import argparse
import itertools
import tempfile
from pathlib import Path

from cachemesh import lab
from cachemesh.lab.sweeps.markdown import cell, markdown
from cachemesh.lab.sweeps.statistics import estimate
from cachemesh.scenario.loading import from_document

CONTENTS, MEAN_SIZE = 100, 1000
CAPACITY = "defaults.capacity"
PERCENTS = (3, 10, 40)  # of the catalog, in each cache
CASES = list(itertools.product(("workload", "learned"), (None, "difference", "density")))
WAYS = ("rewards", "load")


def capacity(percent: int) -> int:
    return percent * CONTENTS * MEAN_SIZE // 100


def document() -> dict:
    strategies = {"none": {}, "lce": {}}
    for (demand, replace), way in itertools.product(CASES, WAYS):
        options = {"kind": "crc", "calibration": way, "demand": demand}
        strategies[f"{demand}-{replace}-{way}"] = options | (
            {"replace": replace} if replace else {}
        )
    sizes = {"min": MEAN_SIZE // 2, "max": MEAN_SIZE * 3 // 2}
    return {
        "topology": {"source": "topohub:sndlib/geant"},
        "workload": {
            "zipf": {"contents": CONTENTS, "alpha": 0.8, "requests": 4000, "size": sizes},
            "origins": ["ny1.ny", "gr1.gr", "se1.se"],
            "pace": "sequential",
        },
        "strategies": strategies,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", help="keep the runs in this folder, and resume from it")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        done = lab.sweep(
            from_document(document(), Path("calibration.toml")),
            {CAPACITY: [*map(capacity, PERCENTS)]},
            seeds=given.seeds,
            on="sim",
            out=given.out or scratch,
            workers=given.workers,
            plot=(),
        )
    for run in done.failed:
        raise SystemExit(f"{run}: {run.error}")

    def gain(ours: str, theirs: str, percent: int) -> str:
        """How many percent more hops one label saves than another, seed by seed."""
        hops = (
            [run.metrics["mean_hops"] for run in done.runs_at(label, {CAPACITY: capacity(percent)})]
            for label in ("none", ours, theirs)
        )
        gains = [100 * (b - a) / (none - b) for none, a, b in zip(*hops, strict=True)]
        return cell(estimate(gains), given.seeds)

    rows, largest = [], PERCENTS[-1]
    for demand, replace in CASES:
        rewards, load = (f"{demand}-{replace}-{way}" for way in WAYS)
        cells = [gain(load, rewards, percent) for percent in PERCENTS]
        cells += [gain(label, "lce", largest) for label in (rewards, load)]
        rows.append([f"`{demand}`", f"`{replace}`" if replace else "None", *cells])
    headings = [f"`load` over `rewards`, {percent}%" for percent in PERCENTS]
    headings += [f"`{way}` over `lce`, {largest}%" for way in WAYS]
    print(markdown(("`demand`", "`replace`", *headings), rows))


if __name__ == "__main__":
    main()
