"""A node's config in brief, so that `run --attach` can tell whether it is the scenario's."""

import hashlib
import json
from typing import Any

import msgspec

from ...scenario.config.origins import ObjectConfig, OriginConfig
from ..config import CONTROLLER, NodeConfig
from ..eviction import POLICIES
from ..registry import as_table
from ..strategies import STRATEGIES

PLUG_IN = "plug-in"  # how the keys of their digests begin, which the first release lacks


def fingerprint(config: NodeConfig) -> dict[str, Any]:
    """Each key is the words for a setting. Tables that might not fit a frame are digests.

    A setting that the first release lacked is None at its default, as in that release's answer.
    """
    found: dict[str, Any] = {"links": sorted(n.name for n in config.neighbours)}
    for neighbour in config.neighbours:
        for key in ("cost", "delay", "bandwidth", "energy"):
            found[f"{key} to {neighbour.name!r}"] = getattr(neighbour, key)
        found[f"jitter to {neighbour.name!r}"] = neighbour.jitter or None
    found["dilation"] = None if config.dilation == 1 else config.dilation
    found["expire"] = config.expire or None
    found["prefixes"] = sorted(origin.prefix for origin in config.origins)
    found |= {f"objects under /{origin.prefix}": _objects(origin) for origin in config.origins}
    for key in ("capacity", "price", "lookup", "users", "seed"):
        found[key] = getattr(config, key)
    found["green"] = _digest(config.green) if isinstance(config.green, list) else config.green
    found["prices file"] = _digest(config.prices or None)
    found["input for its strategy"] = _digest(config.given)
    if config.name != CONTROLLER:
        for key, registry in (("strategy", STRATEGIES), ("eviction", POLICIES)):
            digest = registry.digests.get(as_table(getattr(config, key))["kind"])
            found[f"{PLUG_IN} for {key} with the digest"] = digest
    limits = msgspec.structs.asdict(config.limits)
    return found | {f"limits.{key}": value for key, value in limits.items()}


def _objects(origin: OriginConfig) -> str | None:
    """Where all are alike their names do not matter, so a workload may ask for only some."""
    if origin.real:
        return f"real content with a max_age of {origin.default_max_age:g} s"
    kinds = set(origin.objects.values())
    if origin.size is not None:
        kinds.add(ObjectConfig(size=origin.size))
    if len(kinds) != 1:
        return _digest(origin.objects)
    (each,) = kinds
    stated = _plain(each)
    return ", ".join(f"{key} {value:.15g}" for key, value in stated.items())


def _digest(table: Any) -> str | None:
    if table is None:
        return None
    text = json.dumps(_plain(table), sort_keys=True)
    return f"digest {hashlib.sha256(text.encode()).hexdigest()[:16]}"


def _plain(value: Any) -> Any:
    """The same whether it came from a scenario, a driver's JSON or a config file."""
    return json.loads(msgspec.json.encode(value), parse_int=float)
