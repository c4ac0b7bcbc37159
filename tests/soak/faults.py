"""Runs seeded schedules of random faults on `sim`, shared evenly among the built-in strategies.

A schedule whose books do not balance stops it.
"""

import argparse
import asyncio
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "helpers"))

from schedules import KINDS, run_schedules

VERDICTS = ("answered", "no path", "lost", "wrong bytes", "slow", "overdue")


def row(label: str, schedules: int, counts: Counter[str]) -> None:
    cells = (schedules, counts.total(), *(counts[verdict] for verdict in VERDICTS))
    print(f"| {label} | " + " | ".join(f"{cell:,}" for cell in cells) + " |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--schedules", type=int, default=10_000)
    schedules = parser.parse_args().schedules
    print("| strategy | schedules | requests | " + " | ".join(VERDICTS) + " |")
    total: Counter[str] = Counter()
    broken = []
    for index, kind in enumerate(KINDS):
        seeds = range(index, schedules, len(KINDS))
        counts, lines = asyncio.run(run_schedules(kind, seeds))
        row(kind, len(seeds), counts)
        total += counts
        broken += lines
    row("all", schedules, total)
    print(*broken, sep="\n", file=sys.stderr)
    return bool(broken)


if __name__ == "__main__":
    sys.exit(main())
