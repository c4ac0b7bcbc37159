"""What is sent to a machine must import there, with nothing else installed."""

import functools
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from cachemesh.deploy import RunError
from cachemesh.deploy.bundle.packages import Python, packages_for
from support import ROOT, missing

NEEDED = "msgspec", "uvloop", "aiohttp", "aiomqtt", "prometheus-client"
# Runs under the driver's Python. It is told the target's as that one's bootstrap describes it.
BUNDLE = f"""
import json, pathlib, sys
from cachemesh.deploy.bundle.packages import Python, packages_for
from cachemesh.deploy.bundle.sources import source

found = json.loads(sys.argv[1])
python = Python(tuple(found["version"]), found["system"], found["processor"], found["libc"])
for name, content in (source() | packages_for(python, {NEEDED})).items():
    pathlib.Path(name).parent.mkdir(parents=True, exist_ok=True)
    pathlib.Path(name).write_bytes(content)
"""
IMPORT = """
import importlib, pkgutil, sys
sys.path.insert(0, ".")
import cachemesh.deploy.backends.remote.agent
for package in map(importlib.import_module, ("cachemesh.node", "cachemesh.controller")):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        if "__main__" not in module.name and "_provisioning" not in module.name:
            importlib.import_module(module.name)
"""


def described(python):
    bootstrap = ROOT / "deploy/backends/remote/bootstrap.py"
    said = subprocess.run([python, "-I", bootstrap], input="", capture_output=True, text=True)
    return said.stdout.partition("cachemesh ")[2]


@functools.cache
def other_pythons():
    """One for each other version that can run a daemon, from the PATH and from pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    on_path = (shutil.which(f"python3.{minor}") for minor in range(11, 30))
    found = {}
    for python in (*filter(None, on_path), *pyenv.glob("versions/3.*[0-9]/bin/python3")):
        if description := described(python):  # pyenv's shims may stand for nothing
            found.setdefault(tuple(json.loads(description)["version"][:2]), python)
    others = {v: p for v, p in found.items() if v >= (3, 11) and v != sys.version_info[:2]}
    if not others:
        pytest.skip("there is no other Python from 3.11 on, on the PATH or in pyenv")
    return [others[version] for version in sorted(others)]


def check_bundle(driver, target, folder, environment=None):
    folder.mkdir()
    command = [driver, "-Pc", BUNDLE, described(target)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if "PIP_FIND_LINKS" in done.stderr:
        missing(f"pip needs a package index: {done.stderr.splitlines()[-1]}")
    assert done.returncode == 0, done.stderr
    subprocess.run([target, "-ISBc", IMPORT], cwd=folder, check=True)


def test_a_bundle_imports_with_nothing_else_installed(tmp_path):
    check_bundle(sys.executable, sys.executable, tmp_path / "bundle")


@pytest.mark.slow
def test_a_bundle_imports_under_each_other_python(tmp_path):
    for number, python in enumerate(other_pythons()):
        check_bundle(sys.executable, python, tmp_path / str(number))


@pytest.mark.slow
def test_a_bundle_from_another_python_imports_under_ours(tmp_path):
    """From 3.13 on, the driver's aiohttp comes without the typing_extensions that 3.11 needs."""
    driver, packages = other_pythons()[-1], tmp_path / "packages"
    pip = driver, "-m", "pip", "install", "--quiet", "--no-compile", "--target", packages
    imported = "packaging", "networkx", "numpy"  # by the driver, on its way to the bundle
    done = subprocess.run([*pip, *NEEDED, *imported], capture_output=True, text=True)
    if done.returncode:
        missing(f"{driver} needs pip and a package index: {done.stderr[-300:]}")
    (packages / "cachemesh").symlink_to(ROOT)
    environment = os.environ | {"PYTHONPATH": str(packages), "PYTHONDONTWRITEBYTECODE": "1"}
    check_bundle(driver, sys.executable, tmp_path / "bundle", environment)


def write_wheel(folder, name, version, *metadata, tag="py3-none-any"):
    """Returns its path, which on `sys.path` counts as installed."""
    info, path = f"{name}-{version}.dist-info", folder / f"{name}-{version}-{tag}.whl"
    fields = "Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}", *metadata
    files = {
        f"{name}.py": version,
        f"{info}/METADATA": "\n".join(fields),
        f"{info}/WHEEL": f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}",
    }
    with zipfile.ZipFile(path, "w") as wheel:
        for member, text in files.items():
            wheel.writestr(member, text)
        wheel.writestr(f"{info}/RECORD", "".join(f"{member},,\n" for member in files))
    return path


@pytest.mark.slow
def test_requirements_and_versions_are_those_of_the_target(tmp_path, monkeypatch):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    needs = "backport; python_version == '3.98'", "apple; sys_platform == 'darwin'", "modern"
    monkeypatch.syspath_prepend(
        write_wheel(tmp_path, "top", "1", *(f"Requires-Dist: {need}" for need in needs))
    )
    monkeypatch.syspath_prepend(write_wheel(tmp_path, "modern", "2", "Requires-Python: >=3.99"))
    for name in ("backport", "apple", "modern"):
        write_wheel(tmp_path, name, "1")

    def modules(*python):
        files = packages_for(Python(*python), ("top",))
        return {name: text for name, text in files.items() if name.endswith(".py")}

    older = {"top.py": b"1", "backport.py": b"1", "modern.py": b"1"}
    assert modules((3, 98, 0), "Linux", "x86_64", "2.36") == older
    newer = {"top.py": b"1", "apple.py": b"1", "modern.py": b"2"}
    assert modules((3, 99, 0), "Darwin", "arm64", "14.1") == newer


@pytest.mark.slow
def test_a_later_release_is_taken_only_if_ours_has_no_wheel_for_a_newer_python(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    monkeypatch.syspath_prepend(write_wheel(tmp_path, "compiled", "1.0", tag="cp311-cp311-win32"))
    for version, minor in (("1.0", 98), ("1.1", 98), ("1.1", 99), ("2.0", 99)):
        tag = f"cp3{minor}-cp3{minor}-manylinux2014_x86_64"
        write_wheel(tmp_path, "compiled", version, tag=tag)
    for minor, version in ((98, b"1.0"), (99, b"1.1")):
        files = packages_for(Python((3, minor, 0), "Linux", "x86_64", "2.36"), ("compiled",))
        assert files["compiled.py"] == version


@pytest.mark.slow
def test_packages_for_another_processor_are_not_our_own(monkeypatch):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    with pytest.raises(RunError, match=r"Python 3\.11 on Linux s390x.*PIP_FIND_LINKS"):
        packages_for(Python((3, 11, 2), "Linux", "s390x", "2.36"), ("uvloop",))
