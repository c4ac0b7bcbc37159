"""Each name, argument, flag, key and default of a release is still there."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from surface import surface

RECORDINGS = sorted(Path(__file__).parent.glob("*/surface.json"))


def changes(old, new, path=""):
    if not (isinstance(old, dict) and isinstance(new, dict)):
        now_optional = path.endswith(" default") and old is True and new is None
        return [] if old == new or now_optional else [f"{path}: {old!r} is now {new!r}"]
    return [c for key in old for c in changes(old[key], new.get(key, "gone"), f"{path} {key}")]


def newly_required(old, new, path=""):
    """An argument with no default, or a required key, that the release did not have."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return []
    added = {key: new[key] for key in new.keys() - old.keys()}
    required = [f"{path} {k}" for k, v in added.items() if isinstance(v, list) and v[1] is False]
    return required + [r for k in old for r in newly_required(old[k], new.get(k), f"{path} {k}")]


@pytest.mark.parametrize("path", RECORDINGS, ids=lambda path: path.parent.name)
def test_nothing_was_removed_or_changed(path):
    old = json.loads(path.read_text())
    new = json.loads(json.dumps(surface(old["python"])))
    assert changes(old, new) == [] and newly_required(old, new) == []


@pytest.mark.parametrize("module", ["node", "controller", "node.liveness"])
def test_the_modules_that_exported_deployments_run_are_there(module, tmp_path):
    (tmp_path / "key").write_text("k")
    arguments = ["unix:absent", "key"] if "liveness" in module else ["absent.toml"]
    command = [sys.executable, "-P", "-m", f"cachemesh.{module}", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode in (1, 2) and "absent" in done.stderr and "Traceback" not in done.stderr
