"""How far a sampled trace's hit ratio is from the whole trace's.

    python benchmarks/sampling.py TRACE CAPACITY [--samples 0.1 0.01] [--seeds 10]

One LRU cache stands before an origin, on `sim` under the sequential pace. A sampled run has the
same share of the capacity as of the names.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

from cachemesh import lab
from cachemesh.scenario.config.units import parse_size
from cachemesh.scenario.loading import from_document


def hit_percent(trace: Path, capacity: int, sample: float, seed: int) -> float:
    document = {
        "seed": seed,
        "topology": {"source": "line:2"},
        "defaults": {"capacity": round(capacity * sample)},
        "workload": {"trace": str(trace.resolve()), "pace": "sequential", "sample": sample},
        "strategies": {"lce": {}},
    }
    with tempfile.TemporaryDirectory() as folder:
        scenario = from_document(document, Path(folder, "scenario.toml"))
        results = lab.run(scenario, on="sim", out=Path(folder, "out"), report=False)
    return 100 * results.summaries["lce"]["hit_ratio"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trace", type=Path)
    parser.add_argument("capacity", type=parse_size)
    parser.add_argument("--samples", nargs="+", type=float, default=[0.1, 0.01])
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    whole = hit_percent(arguments.trace, arguments.capacity, 1, 1)
    print(f"whole trace: {whole:.1f}% hits\nsample   mean  lowest  highest  mean error, in points")
    for sample in arguments.samples:
        seeds = range(1, arguments.seeds + 1)
        hits = [hit_percent(arguments.trace, arguments.capacity, sample, seed) for seed in seeds]
        error = statistics.mean(abs(percent - whole) for percent in hits)
        mean = statistics.mean(hits)
        print(f"{sample:6g} {mean:6.1f} {min(hits):7.1f} {max(hits):8.1f} {error:11.1f}")


if __name__ == "__main__":
    main()
