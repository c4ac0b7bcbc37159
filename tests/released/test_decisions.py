"""Every strategy decides as it did in each release, unless that was wrong."""

import json
from pathlib import Path

import pytest
from decisions import SETTINGS, STRATEGIES, decisions

from cachemesh.node.strategies import STRATEGIES as REGISTRY

RECORDINGS = sorted(Path(__file__).parent.glob("*/decisions.json"))


@pytest.mark.parametrize("setting", SETTINGS)
def test_decisions_and_costs_are_those_recorded(setting, tmp_path):
    found = decisions(setting, tmp_path)
    assert RECORDINGS
    for path in RECORDINGS:
        for label, recorded in json.loads(path.read_text())[setting].items():
            assert (own := dict(found[label])).pop("served") == recorded.pop("served"), label
            assert own == pytest.approx(recorded, rel=1e-9), (path.parent.name, label)


def test_every_recorded_kind_is_among_them():
    assert RECORDINGS
    for path in RECORDINGS:
        for recorded in json.loads(path.read_text()).values():
            kinds = {STRATEGIES[label].get("kind", label) for label in recorded}
            assert kinds <= {*REGISTRY.built_in()}
