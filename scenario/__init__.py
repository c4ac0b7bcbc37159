"""Scenario files, topologies and workloads as data. `docs/scenarios.md` lists every key."""

from typing import TYPE_CHECKING, Any

from .config.errors import InputError

if TYPE_CHECKING:
    from .loading import Scenario, load

__all__ = ["InputError", "Scenario", "load"]


def __getattr__(name: str) -> Any:
    # A daemon needs this package's units and schema, and should not pay for the rest.
    if name in ("Scenario", "load"):
        from . import loading

        return getattr(loading, name)
    raise AttributeError(name)
