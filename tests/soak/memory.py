"""Sends distinct names through a line of three cores, and prints how their memory grows."""

import argparse
import asyncio
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "helpers"))

from names import blocks_kept
from schedules import KINDS

from cachemesh.scenario.config.settings import Limits


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=KINDS)
    parser.add_argument("--names", type=int, default=1_000_000, help="limits.objects scales too")
    arguments = parser.parse_args()
    marks = [arguments.names * quarter // 4 for quarter in range(5)]
    limits = {"objects": max(Limits().objects * arguments.names // 1_000_000, 1)}
    print("Python's allocated blocks, over those at the start")
    print("| strategy | " + " | ".join(f"{mark:,} names" for mark in marks[1:]) + " |")
    grew = False
    for kind in arguments.kinds:
        start, *blocks = asyncio.run(blocks_kept(kind, marks, limits))
        print(f"| {kind} | " + " | ".join(f"{n - start:,}" for n in blocks) + " |", flush=True)
        grew |= blocks[3] - blocks[1] > max(arguments.names // 20, 2000)
    return grew


if __name__ == "__main__":
    sys.exit(main())
