"""The attributes of nodes and links, under the names and in the units that tools give them."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from ...config import units
from ...config.errors import InputError
from ...files.cells import is_number, parse_number
from ...files.titles import plain_title, split_unit
from .raw_graph import RawGraph, Settings

LINK_NAMES = {
    "delay": ("delay", "latency", "link_delay", "propagation_delay"),
    "bandwidth": ("linkspeedraw", "bandwidth", "bw", "capacity", "data_rate"),
    "cost": ("cost", "weight", "metric"),
    "km": ("km", "dist", "distance", "length"),
    "loss": ("loss", "packet_loss", "loss_rate"),
    "energy": ("energy",),
    "jitter": ("jitter",),
    "queue": ("queue", "max_queue_size", "max_packets"),
}
_PARSERS: dict[str, Callable[[str], float]] = {
    "delay": units.parse_delay,
    "bandwidth": units.parse_link_speed,
    "km": units.parse_length,
    "loss": units.parse_share,
    "jitter": units.parse_delay,
    "queue": units.parse_packets,
}
# Those that a title may end in. `delay_min` is a least delay, and not one in minutes.
_SHORT_TIMES = [unit for unit, seconds in units.SECONDS.items() if seconds <= 1]
_TITLE_UNITS = {
    "delay": _SHORT_TIMES,
    "bandwidth": units.BITS,
    "km": units.KILOMETRES,
    "loss": units.SHARES,
    "jitter": _SHORT_TIMES,
    "queue": units.PACKETS,
}
_KEYS = {name.replace("_", ""): key for key, names in LINK_NAMES.items() for name in names}
# Of a bare number: the Zoo's speeds, Mininet's `bw`, and TopoHub's `dist`.
_KNOWN_UNITS = {"linkspeedraw": "bit", "bw": "Mbit", "km": "km", "dist": "km"}
_UNIT_KEYS = {"bandwidth": "capacity", "km": "distance", "jitter": "delay"}
_ABSENT = ("none", "null", "nan", "na", "n/a", "-")
_NAMING = ("id", "key", "label", "name", "source", "target", "from", "to")


def folded(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """In lower case, and without those that have no value. `NA` can be a name, but no number."""
    stated = ((str(key).strip().lower(), value) for key, value in attributes.items())
    return {key: value for key, value in stated if _has_value(value, key in _NAMING)}


def _has_value(value: Any, naming: bool = False) -> bool:
    text = str(value).strip().lower()
    return bool(text) and (text not in _ABSENT or (naming and isinstance(value, str)))


def add_node(raw: RawGraph, id_: str, attributes: Mapping[Any, Any]) -> None:
    own = folded(attributes)
    label = own.get("label", own.get("name"))
    raw.node(id_, None if label is None else str(label))
    east = _first(own, "longitude", "lon", "lng", "long")
    north = _first(own, "latitude", "lat")
    if east is not None and north is not None:
        place = _pair(east, north)
        if place is None:
            raise InputError(f"{north!r}, {east!r} is no latitude and longitude", f"node {id_}")
        raw.places[id_] = place
        raw.on_globe.add(id_)
        return
    drawn = own["graphics"] if isinstance(own.get("graphics"), dict) else own
    position = own.get("pos")
    if not isinstance(position, list | tuple) or len(position) < 2:
        position = drawn.get("x"), drawn.get("y")
    if place := _pair(position[0], position[1]):
        raw.places[id_] = place


def _first(attributes: dict[str, Any], *names: str) -> Any:
    return next((attributes[name] for name in names if name in attributes), None)


def _pair(x: Any, y: Any) -> tuple[float, float] | None:
    try:
        place = float(x), float(y)
    except (TypeError, ValueError, OverflowError):
        return None
    return place if all(map(math.isfinite, place)) else None


def setting_of(title: str) -> tuple[str, str]:
    """The known name that a link's attribute has, or "", and the unit that it states."""
    word, unit = split_unit(title)
    name = word.replace("_", "")
    known = name in _KEYS and (not unit or unit.lower() in _TITLE_UNITS.get(_KEYS[name], ()))
    return (name, unit) if known else ("", "")


def link_settings(
    raw: RawGraph, attributes: Mapping[Any, Any], stated_units: Mapping[str, Any], where: str
) -> Settings:
    """Every format's links pass through here, so that `raw` learns of what is not used.

    `stated_units` may have `delay_unit`, `capacity_unit` and `distance_unit`, as FNSS writes them.
    """
    settings: Settings = {}
    known = []
    for title, value in attributes.items():
        if not _has_value(value) or plain_title(str(title)) in ("id", "key"):
            continue
        name, unit = setting_of(str(title))
        if name:
            known.append((list(_KEYS).index(name), str(title), name, unit, str(value).strip()))
        else:
            raw.unused.setdefault(str(title))
    for _, title, name, unit, text in sorted(known, key=lambda found: found[0]):
        key = _KEYS[name]
        if key in settings:
            raw.unused.setdefault(title)
            continue
        unit = unit or stated_units.get(f"{_UNIT_KEYS.get(key, key)}_unit")
        try:
            value = _value(raw, key, title, text, str(unit or _KNOWN_UNITS.get(name, "")))
        except ValueError as error:
            if key not in ("jitter", "queue"):
                raise InputError(f"{name}: {error}", where) from None
            raw.unused.setdefault(title)  # such as a queue that is a discipline's name
            continue
        if value is not None:
            settings[key] = value
    return settings


def _value(raw: RawGraph, key: str, title: str, text: str, unit: str) -> float | None:
    if key not in _PARSERS:
        return parse_number(text)
    if is_number(text):
        number = parse_number(text.lstrip("-"))  # for its advice on separators
        if unit:
            text += unit
        elif key in ("delay", "jitter"):
            raw.notice(f"{title} has no unit, and is read as ms")
            text += "ms"
        elif key in ("bandwidth", "km"):
            raw.notice(f"{title} has no unit, and is not used")
            return None
        elif key == "loss" and number and title.lower() == "loss":
            raw.notice(
                "loss has no unit, and is read as a share, so 0.5 is 50%. Mininet would read it "
                "as percent; for that, write 0.5% or call it loss_percent"
            )
    value = _PARSERS[key](text)
    if key == "loss" and value >= 1:
        raise ValueError(f"{text!r} loses every packet; write a share such as 0.02, or 2%")
    return None if key in ("bandwidth", "queue") and not value else value
