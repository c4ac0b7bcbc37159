"""Every file in `examples/` works."""

import pytest

from cachemesh import lab
from cachemesh.deploy import make_plan
from cachemesh.scenario import load
from support import ROOT

EXAMPLES = ROOT / "examples"
SCENARIOS = sorted(str(path.relative_to(EXAMPLES)) for path in EXAMPLES.rglob("*.toml"))
SHRUNK = {
    "geant-trace.toml": {"workload.limit": 150},
    "live/geant.toml": {"workload.zipf.requests": 50},
    "moving-clients.toml": {"workload.zipf.requests": 800},
    "mininet/wide-area.toml": {"workload.zipf.requests": 3},
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_runs_on_sim(name, tmp_path):
    scenario = load(EXAMPLES / name, SHRUNK.get(name))
    if "workload" not in scenario.document:  # only for `up`; tests/node/content brings it up
        assert all(make_plan(scenario, label).configs for label in scenario.strategies)
        return
    results = lab.run(scenario, on="sim", out=tmp_path, report=False)
    assert list(results.summaries) == list(scenario.strategies)
    for label, summary in results.summaries.items():
        assert summary["requests"] > 0 and summary["failed"] == 0, label


def test_every_other_file_belongs_to_a_scenario():
    texts = "".join((EXAMPLES / name).read_text() for name in SCENARIOS)
    files = [path for path in EXAMPLES.iterdir() if path.is_file() and path.suffix != ".toml"]
    # tests/node/daemon/test_daemon.py runs the client, and tests/lab/test_notebook.py the notebook.
    others = {path.name for path in files if f'"{path.name}"' not in texts}
    assert others == {"client.py", "compare.ipynb"}
