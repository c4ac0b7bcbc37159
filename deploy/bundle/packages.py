"""The third-party packages that daemons need, gathered here for a machine with no internet."""

import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from packaging import tags
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from ...node.daemon.services import SERVICES
from ..network import RunError
from ..plan import Plan
from .sources import Files, api_of

_ALWAYS = ("msgspec", "uvloop")
_FOR_SERVICES = ("aiohttp", "aiomqtt", "prometheus-client")


class Python(NamedTuple):
    """An interpreter, as `bootstrap.py` describes it."""

    version: tuple[int, int]
    system: str  # Linux or Darwin
    processor: str
    libc: str  # glibc's version, macOS's, or "" for musl

    def __str__(self) -> str:
        return f"Python {self.version[0]}.{self.version[1]} on {self.system} {self.processor}"

    def platforms(self) -> list[str]:
        if not self.libc:
            return [f"musllinux_1_{minor}_{self.processor}" for minor in (2, 1)]
        major, minor = map(int, f"{self.libc}.0".split(".")[:2])
        if self.system == "Darwin":
            return list(tags.mac_platforms((major, minor), self.processor))
        glibcs = [f"manylinux_{major}_{older}" for older in range(minor, 4, -1)]
        return [f"{glibc}_{self.processor}" for glibc in (*glibcs, "manylinux2014")]


def needed(plan: Plan) -> tuple[str, ...]:
    configs = plan.configs.values()
    served = any(getattr(config, key) for config in configs for key in SERVICES)
    return _ALWAYS + _FOR_SERVICES if served or any(map(api_of, configs)) else _ALWAYS


def pinned(names: tuple[str, ...]) -> list[str]:
    """Requirements for the versions that are installed here."""
    return [f"{name}=={metadata.version(name)}" for name in names]


def installed(names: tuple[str, ...]) -> Files:
    """The files of these packages and of what they require, as they are here."""
    return {
        path.as_posix(): path.read_binary()
        for distribution in _with_requirements(names)
        for path in distribution.files or ()
        if path.parts[0] != ".." and path.suffix != ".pyc" and path.name != "direct_url.json"
    }


def packages_for(python: Python, names: tuple[str, ...]) -> Files:
    """Our own copies if they run on that interpreter, or else those that pip finds for it."""
    platforms = python.platforms()
    accepted = {
        *tags.cpython_tags(python.version, ["cp{}{}".format(*python.version)], platforms),
        *tags.compatible_tags(python.version, platforms=platforms),
    }
    if all(accepted & _tags(distribution) for distribution in _with_requirements(names)):
        return installed(names)
    with tempfile.TemporaryDirectory() as folder:
        command = [
            *(sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", "--no-input"),
            *("--target", folder, "--only-binary=:all:", "--implementation=cp"),
            "--python-version={}.{}".format(*python.version),
            *(f"--platform={platform}" for platform in platforms),
        ]
        pip = subprocess.run([*command, *pinned(names)], capture_output=True, text=True)
        if pip.returncode:
            said = [line for line in pip.stderr.splitlines() if not line.startswith("[notice]")]
            raise RunError(
                f"it has {python}, for which pip here found no {' and '.join(pinned(names))} "
                f"({' '.join(said).split('ERROR: ')[-1].strip()}); with no internet here "
                "either, put their wheels in a folder and set PIP_FIND_LINKS to it"
            )
        paths = (path for path in Path(folder).rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def _with_requirements(names: tuple[str, ...]) -> list[metadata.Distribution]:
    found: dict[str, metadata.Distribution] = {}
    pending = list(names)
    while pending:
        if (name := canonicalize_name(pending.pop())) not in found:
            found[name] = metadata.distribution(name)
            for requirement in map(Requirement, found[name].requires or ()):
                if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
                    pending.append(requirement.name)
    return list(found.values())


def _tags(distribution: metadata.Distribution) -> set[tags.Tag]:
    lines = (distribution.read_text("WHEEL") or "").splitlines() if distribution.files else ()
    texts = (line.removeprefix("Tag:").strip() for line in lines if line.startswith("Tag:"))
    return {tag for text in texts for tag in tags.parse_tag(text)}
