"""Methods of a plug-in that look like hooks, and that nothing will call."""

import difflib
import inspect
import linecache
import re
from collections.abc import Iterator

_OURS = __name__.partition(".")[0] + "."
# Words that other frameworks put around the name of an event.
_AFFIXES = re.compile(r"^(on|handle|process|before|after|pre|post)|(hook|handler|received)$")
_CLOSE = 0.8


def misspelt_hooks(plug_in: type, base: type) -> Iterator[str]:
    hooks = {name.replace("_", ""): name for name in _methods(base) if name[0] != "_"}
    own = [each for each in plug_in.__mro__[:-1] if not each.__module__.startswith(_OURS)]
    known = {name for each in plug_in.__mro__ if each not in own for name in vars(each)}
    methods = {name: file for each in own for name, file in _methods(each).items()}
    source = "".join(line for file in set(methods.values()) for line in linecache.getlines(file))
    for name in methods:
        if name in known or name.startswith("__") or re.search(rf"[.'\"]{name}\b", source):
            continue  # a hook, or a helper that the plug-in calls itself
        word = name.lower().replace("_", "")
        for guess in (word, _AFFIXES.sub("", word)):
            if near := difflib.get_close_matches(guess, hooks, n=1, cutoff=_CLOSE):
                yield (
                    f"{plug_in.__name__}.{name} is not a hook, and is never called; "
                    f"did you mean {hooks[near[0]]!r}?"
                )
                break


def _methods(owner: type) -> dict[str, str]:
    """Those that this very class defines, each with its file."""
    members = ((name, getattr(value, "__func__", value)) for name, value in vars(owner).items())
    return {name: f.__code__.co_filename for name, f in members if inspect.isfunction(f)}
