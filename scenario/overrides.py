"""`--set KEY=VALUE`: changes to a scenario's keys from outside its file."""

import copy
import tomllib
from typing import Any

from .config.errors import InputError


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself, so that `8MB` needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def parse_setting(setting: str) -> tuple[str, Any]:
    key, equals, text = setting.partition("=")
    if not equals:
        raise InputError(f"write KEY=VALUE, not {setting!r}", "--set")
    return key.strip(), parse_value(text.strip())


def parts_of(key: str) -> tuple[str, ...]:
    """Of a dotted key. A part with a dot in it is quoted, as in TOML."""
    try:
        nested: Any = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        nested = None
    parts = []
    while isinstance(nested, dict) and len(nested) == 1:
        ((name, nested),) = nested.items()
        parts.append(name)
    if nested != 0:
        raise InputError("this is not a key; write one like workload.zipf.alpha", key)
    return tuple(parts)


def override(document: dict[str, Any], key: str, value: Any) -> None:
    *names, last = parts_of(key)
    table = document
    for name in names:
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise InputError(f"{name} is not a table", key)
    table[last] = copy.deepcopy(value)  # a later key may change a part of it
