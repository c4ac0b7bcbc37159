"""A node's config as the TOML file that `cachemesh node` reads."""

import contextlib
import tomllib
from typing import Annotated, Any, get_args, get_origin

import msgspec

from ...node.config import NodeConfig
from ...scenario.config.errors import InputError
from ...scenario.config.schema import Table, convert
from ...scenario.config.units import Unit, parse_bandwidth, parse_delay
from .common import as_toml

_UNITS = {Unit(parse_delay): "s", Unit(parse_bandwidth): "bit"}  # those that must be written


def config_file(config: NodeConfig) -> bytes:
    """It is read back, because a node that got anything else would give other numbers."""
    with contextlib.suppress(TypeError, ValueError):
        text = as_toml({"format": config.format} | _written(config))
        if _json(convert(tomllib.loads(text.decode()), NodeConfig)) == _json(config):
            return text
    problem = f"what the strategy gives node {config.name!r} cannot be written as TOML"
    raise InputError(f"{problem}, which has no None", "strategies")


def _written(value: Any, kind: Any = Any) -> Any:
    if isinstance(value, Table):
        return {
            field.encode_name: _written(item, field.type)
            for field in msgspec.structs.fields(value)
            if (item := getattr(value, field.name)) != _default(field)
        }
    if isinstance(value, dict) and any(isinstance(item, Table) for item in value.values()):
        return {key: _written(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_written, value))
    if unit := _unit(kind):
        return f"{value!r}{unit}"
    return _json(value)


def _default(field: msgspec.structs.FieldInfo) -> Any:
    return field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()


def _unit(kind: Any) -> str:
    if get_origin(kind) is Annotated:
        return next((_UNITS[mark] for mark in get_args(kind) if mark in _UNITS), "")
    return next(filter(None, map(_unit, get_args(kind))), "")


def _json(value: Any) -> Any:
    """As a node is told it on the other back ends."""
    return msgspec.json.decode(msgspec.json.encode(value))
