"""Plug-ins that were written for a release see and do what they did then."""

import json
from pathlib import Path

import pytest

from cachemesh import lab

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/plug-ins.toml"))


def observed(results):
    """What the plug-ins counted, under keys that begin with `x_`, and who served each request."""
    return {
        label: {
            "counters": {k: v for k, v in summary["counters"].items() if k.startswith("x_")},
            "gauges": summary["gauges"],
            "served_by": [row["served_by"] for row in results.rows(label, "requests.csv")],
        }
        for label, summary in results.summaries.items()
    }


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_each_hook_is_called_as_it_was(release, tmp_path):
    results = lab.run(release / "plug-ins.toml", on="sim", out=tmp_path, report=False)
    assert observed(results) == json.loads((release / "plug-ins.json").read_text())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_they_work_in_real_daemons_too(release, tmp_path):
    quick = {"workload.pace": "sequential", "topology.delay": "1ms"}
    runs = (
        lab.run(
            release / "plug-ins.toml", on=on, only=["hooks"], overrides=quick, out=tmp_path / on
        )
        for on in ("sim", "local")
    )
    simulated, real = map(observed, runs)
    assert real == simulated
