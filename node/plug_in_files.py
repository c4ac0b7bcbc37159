"""A plug-in's file, and the modules beside it that it imports.

Those modules are found by reading the `import` statements, before any code runs. So the same
files are loaded, sent to other machines and hashed, even one that only a hook imports. They are
not put on `sys.path`: two folders may each have a `helpers.py`, and on `sim` each node needs a
copy of its own.
"""

import ast
import builtins
import functools
import hashlib
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from ..scenario.config.seeds import stable_hash

PREFIX = "cachemesh_plugin_"  # of each such module's name in `sys.modules`

_NEVER_BESIDE = {*sys.stdlib_module_names, __name__.partition(".")[0]}


class Source(NamedTuple):
    path: Path
    file: str  # its path from the plug-in's folder, such as `tools/trees.py`
    text: bytes
    beside: set[str]  # first parts of the names that it imports from that folder; "" if relative

    @property
    def flat(self) -> str:
        """Its name where a folder can hold no other, as in a ConfigMap."""
        return self.file.replace("/", ".")

    @property
    def is_package(self) -> bool:
        return self.file.endswith("/__init__.py")


def read_sources(plug_in: Path) -> dict[str, Source]:
    """By the names that they are imported under. The plug-in's own comes first."""
    path = plug_in.resolve()
    found = {path.stem.replace(".", "-"): Source(path, path.name, path.read_bytes(), set())}
    unread = list(found)
    while unread:
        source = found[importer := unread.pop()]
        for level, written in _imports(source.text):
            name = _absolute(written, level, importer, source.is_package)
            top = written.partition(".")[0]
            if level:
                source.beside.add("")
            # A file `lru.py` that imports `lru` means the installed one.
            elif top in _NEVER_BESIDE or (top == importer and not source.is_package):
                continue
            for each in _with_parents(name or ""):
                if module := found.get(each) or _find(path.parent, each):
                    source.beside.add("" if level else top)
                    if each not in found:
                        found[each] = module
                        unread.append(each)
    return found


def digest(text: bytes) -> str:
    """Line ends do not count, since a copy to another machine may change them."""
    return hashlib.sha256(b"\n".join(text.splitlines())).hexdigest()[:16]


def joint_digest(sources: dict[str, Source]) -> str:
    """The plug-in's own name does not count, since `export` may change it."""
    (_, own), *others = sources.items()
    listed = sorted(f"\n{name} {digest(source.text)}" for name, source in others)
    return digest(own.text + "".join(listed).encode())


class Folder:
    """The modules that one node has loaded from one folder. Its strategy and policy share them."""

    def __init__(self, path: Path, loaded: Callable[[str], None]) -> None:
        self._prefix = f"{PREFIX}{stable_hash(0, str(path)):x}_"
        self._loaded = loaded  # is told each name that goes into `sys.modules`
        self._sources: dict[str, Source] = {}
        self._modules = {"": ModuleType(path.name)}  # for `from . import`

    def agrees_with(self, sources: dict[str, Source]) -> bool:
        """Whether none of them has changed since it was read for this folder."""
        return all(self._sources.get(name, source) == source for name, source in sources.items())

    def load(self, sources: dict[str, Source]) -> ModuleType:
        self._sources |= sources
        return self._module(next(iter(sources)))

    def _has(self, name: str) -> bool:
        return any(f"{known}.".startswith(f"{name}.") for known in self._sources)

    def _module(self, name: str) -> ModuleType:
        if name not in self._modules:
            if not self._has(name):
                raise ModuleNotFoundError(f"No module named {name!r} beside the plug-in")
            above, _, last = name.rpartition(".")
            parent = self._module(above)
            if name not in self._modules:  # its package may just have imported it
                setattr(parent, last, self._run(name))
        return self._modules[name]

    def _run(self, name: str) -> ModuleType:
        module = self._modules[name] = ModuleType(self._prefix + name)
        sys.modules[module.__name__] = module
        self._loaded(module.__name__)
        if (source := self._sources.get(name)) is None:  # a folder with no `__init__.py`
            return module
        module.__file__ = str(source.path)
        if source.beside:
            own = {"__import__": functools.partial(self._import, name)}
            vars(module)["__builtins__"] = vars(builtins) | own
        try:
            exec(_compiled(source.text, str(source.path)), vars(module))
        except BaseException:
            del self._modules[name]
            sys.modules.pop(module.__name__, None)
            raise
        return module

    def _import(
        self,
        importer: str,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        """`__import__`, as one module sees it."""
        source, top = self._sources[importer], name.partition(".")[0]
        if not level and top not in source.beside:
            return builtins.__import__(name, globals, locals, fromlist, level)
        if (full := _absolute(name, level, importer, source.is_package)) is None:
            raise ImportError("a relative import cannot leave the plug-in's folder")
        module = self._module(full)
        for member in fromlist or ():
            if not hasattr(module, member) and self._has(inner := f"{full}.{member}".lstrip(".")):
                setattr(module, member, self._module(inner))
        return module if fromlist else self._module(top)


@functools.lru_cache(maxsize=256)
def _compiled(text: bytes, path: str) -> CodeType:
    """Not Python's cached bytecode, which misses an edit of the same length in the same second."""
    return compile(text, path, "exec", dont_inherit=True)


@functools.lru_cache(maxsize=256)
def _imports(text: bytes) -> list[tuple[int, str]]:
    """The level and the dotted name of all that may be a module."""
    try:
        parts = ast.walk(ast.parse(text))
    except (SyntaxError, ValueError):  # which loading it will report
        return []
    found = []
    for part in parts:
        if isinstance(part, ast.Import):
            found += [(0, alias.name) for alias in part.names]
        elif isinstance(part, ast.ImportFrom):
            base = f"{part.module}." if part.module else ""
            found += [(part.level, base + alias.name) for alias in part.names]
    return found


def _absolute(name: str, level: int, importer: str, is_package: bool) -> str | None:
    if not level:
        return name
    parts = importer.split(".")
    kept = len(parts) + is_package - level
    return None if kept < 0 else ".".join(filter(None, (*parts[:kept], name)))


def _with_parents(name: str) -> Iterator[str]:
    parts = name.split(".") if name else []
    return (".".join(parts[: count + 1]) for count in range(len(parts)))


def _find(folder: Path, name: str) -> Source | None:
    top, stem = folder / name.partition(".")[0], name.replace(".", "/")
    if (top / "__init__.py").is_file() and any(top.rglob("*.so")):
        return None  # a library with compiled parts, which must be installed
    for file in (f"{stem}/__init__.py", f"{stem}.py"):
        for path in (folder / file, folder / file.replace("/", ".")):
            if path.is_file():
                return Source(path, file, path.read_bytes(), set())
    return None
