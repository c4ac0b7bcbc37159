"""Writes a scenario's network as files that run without a driver."""

import importlib
from pathlib import Path

from ...scenario.config.errors import InputError, unknown
from ..plan import Plan
from .common import Export, Options

__all__ = ["FORMS", "Options", "export"]

FORMS = ("compose", "kubernetes", "nodes")  # each is a module with `make(plan, options)`


def export(plan: Plan, form: str, folder: Path, options: Options) -> Export:
    """The folder must be new or empty, since it may hold the key of a network that is up."""
    if form not in FORMS:
        raise unknown("form", form, FORMS, "--as")
    made: Export = importlib.import_module(f"{__name__}.{form}").make(plan, options)
    try:
        if folder.exists() and any(folder.iterdir()):
            raise InputError("it is not empty; name a new folder", file=folder)
        made.write(folder)
    except OSError as error:
        raise InputError(f"cannot write there: {error.strerror}", file=folder) from None
    return made
