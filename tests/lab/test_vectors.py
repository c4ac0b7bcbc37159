"""Answers that come from other programs: a centralised model of the papers, and Icarus."""

import pytest

from cachemesh import lab
from support import VECTORS, check_vector, read_csv, run, scenario_of, shared

BACKENDS = ["sim", pytest.param("local", marks=pytest.mark.slow)]


@pytest.mark.parametrize("on", BACKENDS)
@pytest.mark.parametrize(("name", "labels"), [("crc", 4), ("crc-variants", 9), ("facility", 4)])
def test_papers(name, labels, on, tmp_path):
    results = lab.run(VECTORS / name / "scenario.toml", on=on, out=tmp_path, report=False)
    assert len(results.summaries) == labels
    check_vector(name, results)


@pytest.mark.parametrize("on", BACKENDS)
@pytest.mark.parametrize("case", ["tree/LCE", "tree/LCD", "tree/EDGE", "line/LCD", "line/CL4M"])
def test_icarus(case, on, tmp_path):
    path = shared("vectors", "icarus", f"{case}.csv")
    edges = [line.split() for line in (path.parent / "graph.edgelist").read_text().splitlines()]
    expected = read_csv(path)
    scenario = scenario_of(
        tmp_path,
        [{"a": a, "b": b} for a, b in edges],
        [(0, row["receiver"], row["content"], 100) for row in expected],
        path.stem.lower(),
        defaults={"capacity": 1000},
    )
    _, rows = run(scenario, tmp_path, on)
    assert [row["served_by"] for row in rows] == [row["served_by"] for row in expected]
