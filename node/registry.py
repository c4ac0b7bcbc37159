"""Finds a strategy or an eviction policy by its kind, importing only the one that is asked for."""

import contextlib
import functools
import importlib
import itertools
import pkgutil
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any, Generic, TypeVar

import msgspec

from ..scenario.config.errors import InputError, unknown
from ..scenario.config.schema import convert
from .plug_in_files import Folder, digest, joint_digest, read_sources

T = TypeVar("T")

_OURS = __name__.partition(".")[0]
_LIBRARIES = "site-packages", "dist-packages"
_plug_in_modules: set[str] = set()  # the names of those that hold a plug-in's own code
_given_modules: set[str] = set()  # and of those that define a class which a test has handed over
_folders: dict[Path, Folder] = {}


def as_table(choice: str | dict[str, Any]) -> dict[str, Any]:
    """`"lru"` is short for `{ kind = "lru" }`."""
    return {"kind": choice} if isinstance(choice, str) else choice


def is_plug_in(found: type) -> bool:
    return found.__module__.partition(".")[0] != _OURS


def is_plug_in_code(frame: FrameType) -> bool:
    name = frame.f_globals.get("__name__")
    return name in _plug_in_modules or name in _given_modules


def own_frames(error: BaseException) -> str:
    """The part of a traceback that is in plug-ins' code, the frame that raised, and the error."""
    whole = traceback.TracebackException.from_exception(error)
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    wanted = list(map(is_plug_in_code, frames))
    if any(wanted) and frames[-1].f_globals.get("__name__") != Folder.__module__:
        wanted[-1] = True
    own = traceback.StackSummary(itertools.compress(whole.stack, wanted))
    return "".join((*own.format(), *whole.format_exception_only())).rstrip()


@contextlib.contextmanager
def private_plug_ins() -> Iterator[None]:
    """Plug-ins that are found in here are loaded afresh, and share no state with any other copy.

    That is so for a daemon anyway. `sim` makes each of its nodes in here.
    """
    shared = {name: sys.modules.pop(name) for name in _plug_in_modules & sys.modules.keys()}
    folders = _folders.copy()
    _folders.clear()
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
        _folders.clear()
        _folders.update(folders)


class Registry(Generic[T]):
    """A kind is a module of `package`, an entry point in `group`, or the path of a `.py` file."""

    def __init__(self, what: str, base: type[T], package: str, group: str) -> None:
        self._what = what
        self._base = base
        self._package = package
        self._group = group
        self.digests: dict[str, str] = {}  # of each plug-in's files as they were loaded, by kind
        self._given: dict[str, type[T]] = {}

    def kind_of(self, given: type[T]) -> str:
        """A kind for a class that is already loaded. It means nothing to any other process."""
        if not issubclass(given, self._base):
            raise InputError(f"{given.__name__} is no subclass of {self._base.__name__}")
        _given_modules.update(each.__module__ for each in given.__mro__[:-1] if is_plug_in(each))
        kind = f"{given.__name__} at {id(given):#x}"
        self._given[kind] = given
        return kind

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
            module, self.digests[kind] = _load_file(Path(kind))
            return self._class_in(module, kind)
        if kind in self._given:
            return self._given[kind]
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
                self.digests.setdefault(kind, digest(Path(file).read_bytes()))
            return found
        except Exception as error:
            raise InputError(f"the plug-in {kind!r} does not load: {error!r}") from None

    def built_in(self) -> list[str]:
        return list(self._built_in)

    @functools.cached_property
    def _built_in(self) -> list[str]:
        """Listed once, since a plan asks for each node."""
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


def _load_file(path: Path) -> tuple[ModuleType, str]:
    """With its digest. After an edit to it, or to a module that it imports, all are loaded anew."""
    try:
        sources, place = read_sources(path), path.resolve().parent
    except OSError as error:
        raise InputError(f"{path} does not load: {type(error).__name__}: {error}") from None
    if place not in _folders or not _folders[place].agrees_with(sources):
        _folders[place] = Folder(place, _plug_in_modules.add)
    try:
        with _noting_modules(""):
            return _folders[place].load(sources), joint_digest(sources)
    except Exception as error:
        raise InputError(f"{path} does not load:\n{own_frames(error)}") from None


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
