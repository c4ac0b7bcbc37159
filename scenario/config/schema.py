"""Turns parsed TOML into typed tables, with errors that name the key.

msgspec checks each value. The walk is ours because its errors leave out the keys of
dictionaries, know no units, and suggest nothing for a misspelt key.
"""

import re
import types
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import msgspec

from .errors import InputError, unknown
from .units import Unit

T = TypeVar("T")

_PLAIN_WORDS = {
    "`str`": "text",
    "`int`": "a whole number",
    "`float`": "a number",
    "`bool`": "true or false",
    "`array`": "a list",
    "`object`": "a table",
}


class Table(msgspec.Struct, kw_only=True, frozen=True):
    """Base of every table in a scenario or a node's config, and of a plug-in's options.

    `__post_init__` may raise `InputError` with a key relative to the table.
    """


def subkey(key: str, name: str) -> str:
    written = name if re.fullmatch(r"[\w-]+", name) else f'"{name}"'
    return f"{key}.{written}" if key else written


def convert(value: Any, kind: type[T], key: str = "") -> T:
    return _convert(value, kind, key)


def _convert(value: Any, kind: Any, key: str) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, types.UnionType):
        return None if value is None else _convert(value, _choose(value, arguments), key)
    if _is_table(kind) and isinstance(value, dict):
        return _table(value, kind, key)
    if origin is dict and isinstance(value, dict):
        return {k: _convert(v, arguments[1], subkey(key, k)) for k, v in value.items()}
    if origin is list and isinstance(value, list):
        return [_convert(v, arguments[0], f"{key}[{i}]") for i, v in enumerate(value)]
    if origin is Literal and value not in arguments:
        raise unknown("value", str(value), map(str, arguments), key)
    try:
        for unit in arguments if origin is Annotated else ():
            if isinstance(unit, Unit):
                value = unit.parse(value)
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        expected = str(error).partition(", got")[0].replace("Expected", "expected")
        for jargon, words in _PLAIN_WORDS.items():
            expected = expected.replace(jargon, words)
        raise InputError(f"{expected}, not {value!r:.60}", key) from None
    except ValueError as error:
        raise InputError(str(error), key) from None


def _is_table(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Table)


def _choose(value: Any, kinds: tuple[Any, ...]) -> Any:
    """The member of a union that has the value's shape."""

    def shape(kind: Any) -> type | None:
        origin = dict if _is_table(kind) else get_origin(kind) or kind
        origin = type(get_args(kind)[0]) if origin is Literal else origin
        return origin if origin in (dict, list, str, bool) else None

    kinds = tuple(kind for kind in kinds if kind is not type(None))
    for wanted in (type(value), None):
        for kind in kinds:
            if shape(kind) is wanted:
                return kind
    return kinds[0]


def _table(value: dict[str, Any], kind: Any, key: str) -> Any:
    fields = {field.encode_name: field for field in msgspec.structs.fields(kind)}
    for name in value:
        if name not in fields:
            raise unknown("key", name, fields, subkey(key, name))
    for name, field in fields.items():
        if field.required and name not in value:
            raise InputError("this key is required", subkey(key, name))
    given = {
        fields[name].name: _convert(item, fields[name].type, subkey(key, name))
        for name, item in value.items()
    }
    try:
        return kind(**given)
    except InputError as error:
        raise error.within(key=key) from None
