"""The attributes of nodes and links, under the names and in the units that tools give them."""

import math
import re
from collections.abc import Mapping
from typing import Any

from ...config.errors import InputError
from ...config.units import parse_bandwidth, parse_delay
from ...files.cells import is_number, parse_number
from ...files.columns import plain_title
from .raw_graph import RawGraph, Settings

LINK_NAMES = {
    "delay": ("delay", "latency"),
    "bandwidth": ("linkspeedraw", "bandwidth", "bw", "capacity"),
    "cost": ("cost", "weight", "metric"),
    "km": ("km", "dist", "distance", "length"),
    "loss": ("loss",),
    "energy": ("energy",),
}
# Of a bare number: the Zoo's speeds, Mininet's `bw`, and TopoHub's `dist`.
_KNOWN_UNITS = {"linkspeedraw": "bit", "bw": "Mbit", "km": "km", "dist": "km"}
LINK_UNITS = "[nmu]?s|[kmg]?b(?:ps|it)|km|percent|%"
_UNIT_KEYS = {"bandwidth": "capacity", "km": "distance"}
_KM = {"km": 1.0, "m": 0.001, "mi": 1.609344}
_ABSENT = ("", "none", "null", "nan", "na", "n/a", "-")


def folded(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """In lower case, and without those that have no value."""
    stated = {str(key).strip().lower(): value for key, value in attributes.items()}
    return {
        key: value for key, value in stated.items() if str(value).strip().lower() not in _ABSENT
    }


def add_node(raw: RawGraph, id_: str, attributes: Mapping[Any, Any]) -> None:
    own = folded(attributes)
    label = own.get("label", own.get("name"))
    raw.node(id_, None if label is None else str(label))
    east = _first(own, "longitude", "lon", "lng", "long")
    north = _first(own, "latitude", "lat")
    if east is not None and north is not None:
        place = _pair(east, north)
        if place is None or abs(place[0]) > 360 or abs(place[1]) > 90:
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


def link_settings(
    raw: RawGraph, attributes: Mapping[Any, Any], units: Mapping[str, Any], where: str
) -> Settings:
    """`units` may have `delay_unit`, `capacity_unit` and `distance_unit`, as FNSS writes them."""
    own, settings = folded({plain_title(str(k)): value for k, value in attributes.items()}), {}
    for key, names in LINK_NAMES.items():
        for name in names:
            titles = [t for t in own if t == name or re.fullmatch(rf"{name}_({LINK_UNITS})", t)]
            if not titles:
                continue
            text = str(own[titles[0]]).strip()
            stated = units.get(f"{_UNIT_KEYS.get(key, key)}_unit")
            unit = titles[0][len(name) + 1 :] or stated or _KNOWN_UNITS.get(name, "")
            try:
                value = _value(raw, key, name, text, str(unit))
            except ValueError as error:
                raise InputError(f"{name}: {error}", where) from None
            if value is not None:
                settings[key] = value
                break
    return settings


def _value(raw: RawGraph, key: str, name: str, text: str, unit: str) -> float | None:
    bare = is_number(text)
    if key == "delay":
        if bare and not unit:
            raw.notice(f"{name} has no unit, and is read as ms")
        return parse_delay(text + (unit or "ms") if bare else text)
    if key in ("bandwidth", "km") and bare and not unit:
        raw.notice(f"{name} has no unit, and is not used")
        return None
    if key == "bandwidth":
        text = (text + unit if bare else text).replace("b/s", "bps").replace("B/s", "Bps")
        bits = 8 if text.endswith("Bps") else 1
        return bits * parse_bandwidth(text.replace("Bps", "bps")) or None
    if key == "km":
        if not bare:
            text, unit = text.rstrip("kKmMi "), text.lstrip("0123456789.eE+- ")
        if unit.lower() not in _KM:
            raise ValueError(f"{unit!r} is not km, m or mi")
        return parse_number(text) * _KM[unit.lower()]
    if key == "loss":
        percent = text.endswith("%") or unit in ("%", "percent")
        share = parse_number(text.removesuffix("%")) / (100 if percent else 1)
        if share >= 1:
            raise ValueError(f"{text!r} loses every packet; write a share such as 0.02, or 2%")
        return share
    return parse_number(text)
