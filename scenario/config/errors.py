"""The one error for input that a user must correct."""

from collections.abc import Iterable
from os import PathLike


class InputError(Exception):
    """Reads `FILE: KEY: what is wrong`. Code that knows no file leaves it to a caller."""

    def __init__(self, problem: str, key: str = "", file: str | PathLike[str] = "") -> None:
        super().__init__(problem, key, file)
        self.problem = problem
        self.key = key
        self.file = str(file)

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.problem) if part)

    def within(self, file: str | PathLike[str] = "", key: str = "") -> "InputError":
        """The same error, seen from the file or the table that led to it."""
        if self.file:
            return self if self.file == str(file) else InputError(str(self), key, file)
        return InputError(self.problem, ".".join(part for part in (key, self.key) if part), file)


def unknown(what: str, name: str, known: Iterable[str], key: str = "") -> InputError:
    """An error that suggests the nearest known name, or else lists some."""
    import difflib

    names = sorted(known)
    folded = {candidate.lower(): candidate for candidate in names}
    if near := difflib.get_close_matches(name.lower(), folded, n=1):
        hint = f"did you mean {folded[near[0]]!r}?"
    elif names:
        hint = "expected one of " + ", ".join(names[:30]) + (", …" if len(names) > 30 else "")
    else:
        hint = "none is expected here"
    return InputError(f"unknown {what} {name!r}; {hint}", key)
