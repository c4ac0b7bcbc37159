"""The third-party packages that daemons need, gathered here for a machine with no internet."""

import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from importlib import metadata
from typing import NamedTuple

from packaging import tags
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name
from packaging.version import Version

from ...node.daemon.services import SERVICES
from ..network import RunError
from ..plan import Plan
from .sources import Files, api_of

_ALWAYS = ("msgspec", "uvloop")
_FOR_SERVICES = ("aiohttp", "aiomqtt", "prometheus-client")


class Python(NamedTuple):
    """An interpreter, as `bootstrap.py` describes it."""

    version: tuple[int, ...]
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

    def markers(self) -> dict[str, str]:
        """What the conditions on a package's requirements are evaluated against."""
        return {
            "python_version": "{}.{}".format(*self.version),
            "python_full_version": self._release(),
            "implementation_version": self._release(),
            "implementation_name": "cpython",
            "platform_python_implementation": "CPython",
            "platform_system": self.system,
            "sys_platform": self.system.lower(),
            "platform_machine": self.processor,
        }

    def is_supported_by(self, distribution: metadata.Distribution) -> bool:
        wanted = distribution.metadata.get_all("Requires-Python") or ()
        return SpecifierSet(",".join(wanted)).contains(self._release())

    def runs(self, distribution: metadata.Distribution) -> bool:
        version, platforms = self.version[:2], self.platforms()
        accepted = {
            *tags.cpython_tags(version, ["cp{}{}".format(*version)], platforms),
            *tags.compatible_tags(version, platforms=platforms),
        }
        return self.is_supported_by(distribution) and bool(accepted & _tags(distribution))

    def _release(self) -> str:
        return ".".join(map(str, self.version))


def needed(plan: Plan) -> tuple[str, ...]:
    configs = plan.configs.values()
    served = any(getattr(config, key) for config in configs for key in SERVICES)
    return _ALWAYS + _FOR_SERVICES if served or any(map(api_of, configs)) else _ALWAYS


def pinned(names: tuple[str, ...]) -> list[str]:
    """Requirements for the versions that are installed here."""
    return [f"{name}=={metadata.version(name)}" for name in names]


def installed(names: tuple[str, ...]) -> Files:
    """The files of these packages and of what they require, as they are here."""
    found: dict[str, metadata.Distribution] = {}
    pending = list(names)
    while pending:
        if (name := canonicalize_name(pending.pop())) not in found:
            found[name] = metadata.distribution(name)
            pending += (requirement.name for requirement in _requirements(found[name], {}))
    return _files(found.values())


def packages_for(python: Python, names: tuple[str, ...]) -> Files:
    """Our own copy of each that runs on that interpreter, or else the one that pip finds for it.

    We follow the requirements ourselves. pip would evaluate their conditions for its own
    interpreter, and so leave out what only an older one needs.
    """
    found: dict[str, metadata.Distribution] = {}
    pending = list(map(Requirement, names))
    with tempfile.TemporaryDirectory() as folder:
        while pending:
            wanted: dict[str, SpecifierSet] = {}
            for requirement in pending:
                if (name := canonicalize_name(requirement.name)) not in found:
                    wanted[name] = requirement.specifier & wanted.get(name, SpecifierSet())
            found |= _obtain(python, wanted, tempfile.mkdtemp(dir=folder))
            pending = [r for name in wanted for r in _requirements(found[name], python.markers())]
        return _files(found.values())


def _obtain(
    python: Python, wanted: dict[str, SpecifierSet], folder: str
) -> dict[str, metadata.Distribution]:
    """In the versions that are installed here, where that interpreter can have them."""
    found: dict[str, metadata.Distribution] = {}
    absent, later = {}, {}
    for name, versions in wanted.items():
        own = next(iter(metadata.distributions(name=name)), None)
        if own is None or not versions.contains(own.version, prereleases=True):
            absent[name] = versions
        elif not python.is_supported_by(own):
            absent[name] = versions & f"<{own.version}"
        elif not python.runs(own):
            absent[name] = SpecifierSet(f"=={own.version}")
            later[name] = versions & f">={own.version},<{Version(own.version).major + 1}"
        else:
            found[name] = own
    try:
        _fetch(python, absent, folder)
    except RunError:
        if not later or python.version[:2] <= sys.version_info[:2]:
            raise
        _fetch(python, absent | later, folder)  # our releases may be older than that Python
    return found | {canonicalize_name(d.name): d for d in metadata.distributions(path=[folder])}


def _fetch(python: Python, wanted: dict[str, SpecifierSet], folder: str) -> None:
    if not (requirements := [f"{name}{versions}" for name, versions in wanted.items()]):
        return
    command = [
        *(sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", "--no-input"),
        *("--target", folder, "--no-deps", "--only-binary=:all:", "--implementation=cp"),
        f"--python-version={python.markers()['python_full_version']}",
        *(f"--platform={platform}" for platform in python.platforms()),
    ]
    pip = subprocess.run([*command, *requirements], capture_output=True, text=True)
    if pip.returncode:
        said = [line for line in pip.stderr.splitlines() if not line.startswith("[notice]")]
        raise RunError(
            f"it has {python}, for which pip here found no {' and '.join(requirements)} "
            f"({' '.join(said).split('ERROR: ')[-1].strip()}); with no internet here "
            "either, put their wheels in a folder and set PIP_FIND_LINKS to it"
        )


def _requirements(
    distribution: metadata.Distribution, markers: dict[str, str]
) -> Iterator[Requirement]:
    for requirement in map(Requirement, distribution.requires or ()):
        if requirement.marker is None or requirement.marker.evaluate(markers | {"extra": ""}):
            yield requirement


def _files(distributions: Iterable[metadata.Distribution]) -> Files:
    return {
        path.as_posix(): path.read_binary()
        for distribution in distributions
        for path in distribution.files or ()
        if path.parts[0] != ".." and path.suffix != ".pyc" and path.name != "direct_url.json"
    }


def _tags(distribution: metadata.Distribution) -> set[tags.Tag]:
    lines = (distribution.read_text("WHEEL") or "").splitlines() if distribution.files else ()
    texts = (line.removeprefix("Tag:").strip() for line in lines if line.startswith("Tag:"))
    return {tag for text in texts for tag in tags.parse_tag(text)}
