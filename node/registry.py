"""Finds a strategy or an eviction policy by its kind, importing only the one that is asked for."""

import contextlib
import hashlib
import importlib
import importlib.util
import pkgutil
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

import msgspec

from ..scenario.config.errors import InputError, unknown
from ..scenario.config.schema import convert
from ..scenario.config.seeds import stable_hash

T = TypeVar("T")

_OURS = __name__.partition(".")[0]
_LIBRARIES = "site-packages", "dist-packages"
_plug_in_modules: set[str] = set()  # the names of those that hold a plug-in's own code


def as_table(choice: str | dict[str, Any]) -> dict[str, Any]:
    """`"lru"` is short for `{ kind = "lru" }`."""
    return {"kind": choice} if isinstance(choice, str) else choice


def is_plug_in(found: type) -> bool:
    return found.__module__.partition(".")[0] != _OURS


@contextlib.contextmanager
def private_plug_ins() -> Iterator[None]:
    """Plug-ins that are found in here are loaded afresh, and share no state with any other copy.

    That is so for a daemon anyway. `sim` makes each of its nodes in here.
    """
    shared = {name: sys.modules.pop(name) for name in _plug_in_modules & sys.modules.keys()}
    try:
        yield
        private = [sys.modules[name] for name in _plug_in_modules & sys.modules.keys()]
        for value in (value for module in private for value in vars(module).values()):
            # Annotations are looked up by the module's name, which will soon mean another.
            if isinstance(value, type) and issubclass(value, msgspec.Struct) and is_plug_in(value):
                with contextlib.suppress(TypeError, NameError):
                    msgspec.msgpack.Decoder(value)
    finally:
        for name in _plug_in_modules:
            sys.modules.pop(name, None)
        sys.modules.update(shared)


class Registry(Generic[T]):
    """A kind is a module of `package`, an entry point in `group`, or the path of a `.py` file."""

    def __init__(self, what: str, base: type[T], package: str, group: str) -> None:
        self._what = what
        self._base = base
        self._package = package
        self._group = group
        self.digests: dict[str, str] = {}  # of each plug-in's file as it was loaded, by kind

    def choose(self, choice: str | dict[str, Any]) -> tuple[type[T], Any]:
        """The class that a table names, and its checked options."""
        options = dict(as_table(choice))
        kind = convert(options.pop("kind", None), str, "kind")
        try:
            found: Any = self.find(kind)
        except InputError as error:
            raise error if isinstance(choice, str) else error.within(key="kind") from None
        return found, convert(options, found.Options)

    def find(self, kind: str) -> type[T]:
        if kind.endswith(".py"):
            module = _load_file(Path(kind))
            self.digests[kind] = module.__digest__
            return self._class_in(module, kind)
        if kind in self.built_in():
            module = importlib.import_module(f"{self._package}.{kind.replace('-', '_')}")
            return self._class_in(module, kind)
        from importlib.metadata import entry_points

        installed = entry_points(group=self._group)
        if kind not in installed.names:
            raise unknown(self._what, kind, {*self.built_in(), *installed.names})
        try:
            with _noting_modules(installed[kind].module.partition(".")[0]):
                found = installed[kind].load()
            if file := getattr(sys.modules.get(found.__module__), "__file__", None):
                self.digests.setdefault(kind, _digest(Path(file).read_bytes()))
            return found
        except Exception as error:
            raise InputError(f"the plug-in {kind!r} does not load: {error!r}") from None

    def built_in(self) -> list[str]:
        modules = pkgutil.iter_modules(sys.modules[self._package].__path__)
        return [m.name.replace("_", "-") for m in modules if not m.name.startswith("_")]

    def _class_in(self, module: ModuleType, kind: str) -> type[T]:
        found = [
            value
            for value in vars(module).values()
            if isinstance(value, type)
            and issubclass(value, self._base)
            and f"{value.__module__}.".startswith(f"{module.__name__}.")
        ]
        if len(found) != 1:
            raise InputError(f"{kind} must define one {self._base.__name__}, not {len(found)}")
        return found[0]


def _digest(source: bytes) -> str:
    """Line ends do not count, since a copy to another machine may change them."""
    return hashlib.sha256(b"\n".join(source.splitlines())).hexdigest()[:16]


def _load_file(path: Path) -> ModuleType:
    """One that was edited since it was last loaded is loaded anew."""
    name = f"cachemesh_plugin_{stable_hash(0, str(path.resolve())):x}"
    try:
        digest = _digest(source := path.read_bytes())
        if getattr(sys.modules.get(name), "__digest__", None) != digest:
            spec = importlib.util.spec_from_file_location(name, path)
            assert spec is not None
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            vars(module)["__digest__"] = digest
            # Not from cached bytecode, which misses an edit of the same length in the same second.
            with _noting_modules(name):
                exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        sys.modules.pop(name, None)
        raise InputError(f"{path} does not load: {type(error).__name__}: {error}") from None
    return sys.modules[name]


@contextlib.contextmanager
def _noting_modules(package: str) -> Iterator[None]:
    """A plug-in's own are those of its package, and any others that it imports but libraries."""
    before = set(sys.modules)
    yield
    standard = sysconfig.get_path("stdlib")
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        if top != _OURS and (top == package or name not in before):
            path = getattr(module, "__file__", None) or ""
            library = path.startswith(standard) or any(part in path for part in _LIBRARIES)
            # A compiled module cannot be loaded twice, and a namespace package has no file.
            if path.endswith(".py") and (top == package or not library):
                _plug_in_modules.add(name)
