"""The strategy that a test names, as a scenario's table."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

from ...deploy.plan import Plan
from ...node.eviction import POLICIES
from ...node.registry import Registry
from ...node.strategies import STRATEGIES

LABEL = "it"

Choice = str | os.PathLike[str] | type  # a kind, a plug-in's file, or its class


def strategy_table(strategy: Choice, options: Mapping[str, Any] | None) -> dict[str, Any]:
    table = {**(options or {}), "kind": _kind(STRATEGIES, strategy)}
    if isinstance(policy := table.get("eviction"), dict) and "kind" in policy:
        table["eviction"] = policy | {"kind": _kind(POLICIES, policy["kind"])}
    elif policy is not None:
        table["eviction"] = _kind(POLICIES, policy)
    return table


def warn_of_hooks(plan: Plan) -> None:
    for warning in plan.warnings:
        warnings.warn(warning, stacklevel=3)


def _kind(registry: Registry[Any], choice: Any) -> Any:
    if isinstance(choice, type):
        return registry.kind_of(choice)
    return os.fspath(choice) if isinstance(choice, os.PathLike) else choice
