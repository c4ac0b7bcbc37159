"""Finds a strategy or an eviction policy by its kind, importing only the one that is asked for."""

import importlib
import importlib.util
import pkgutil
import sys
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

from ..scenario.config.errors import InputError, unknown
from ..scenario.config.schema import convert
from ..scenario.config.seeds import stable_hash

T = TypeVar("T")


def as_table(choice: str | dict[str, Any]) -> dict[str, Any]:
    """`"lru"` is short for `{ kind = "lru" }`."""
    return {"kind": choice} if isinstance(choice, str) else choice


class Registry(Generic[T]):
    """A kind is a module of `package`, an entry point in `group`, or the path of a `.py` file."""

    def __init__(self, what: str, base: type[T], package: str, group: str) -> None:
        self._what = what
        self._base = base
        self._package = package
        self._group = group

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
            return self._class_in(_load_file(Path(kind)), kind)
        if kind in self.built_in():
            module = importlib.import_module(f"{self._package}.{kind.replace('-', '_')}")
            return self._class_in(module, kind)
        from importlib.metadata import entry_points

        installed = entry_points(group=self._group)
        if kind not in installed.names:
            raise unknown(self._what, kind, {*self.built_in(), *installed.names})
        try:
            return installed[kind].load()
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


def _load_file(path: Path) -> ModuleType:
    name = f"cachemesh_plugin_{stable_hash(0, str(path.resolve())):x}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None and spec.loader is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except Exception as error:
            del sys.modules[name]
            raise InputError(f"{path} does not load: {type(error).__name__}: {error}") from None
    return sys.modules[name]
