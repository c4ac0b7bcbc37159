"""`--set KEY=VALUE`: changes to a scenario's keys from outside its file."""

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


def override(document: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. A part with a dot in it is quoted, as in TOML."""
    try:
        nested: Any = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        raise InputError("this is not a key; write one like workload.zipf.alpha", key) from None
    table = document
    while True:
        ((name, nested),) = nested.items()
        if not isinstance(nested, dict):
            table[name] = value
            return
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise InputError(f"{name} is not a table", key)
