"""Which column of a trace is which: by its title, and then by whether its values bear that out."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping

from ...config.errors import InputError
from ...files.cells import is_clock
from ...files.columns import Layout, place_columns
from ...files.titles import Vocabulary, plain_title, split_unit
from ...files.trace_titles import TITLES
from .entries import METHODS, is_site

REQUEST_LINE = re.compile(r"([A-Z]+) (\S+)(?: .*)? HTTP/[\d.]+")
_COMPACT_CLOCK = re.compile(r"[0-2]\d[0-5]\d[0-5]\d")
_MOMENT = re.compile(r"\d{9}|.*\d{4}.*\d:\d\d:\d\d")  # since 1970, or a date with its time
_SURE: dict[str, Callable[[str], object]] = {
    "method": lambda cell: cell.upper() in METHODS,
    "status": re.compile(r"[1-5]\d\d(\.0+)?").fullmatch,
    "site": is_site,
}


def place_roles(layout: Layout, mapped: Mapping[str, str | int]) -> list[str]:
    """Fills in the layout's places, and returns notices. What is `mapped` is never doubted."""
    place_columns(layout, TITLES, mapped, "name one in columns, or with inspect's --column")
    places = layout.places
    if "name" not in places:
        return []
    if "name" not in mapped:
        _doubt_name(layout)
    for column in places.keys() & _SURE.keys() - mapped.keys():
        if not _bears_out(layout, column):
            del places[column]
    if "client" in places.keys() - mapped.keys() and not _stated(layout.values("client")):
        stating = (at for at in _rivals(layout, "client") if _stated(layout.cells(at)))
        places["client"] = next(stating, places["client"])
    guessed = "count" in places.keys() - mapped.keys()
    if guessed and plain_title(layout.titles[places["count"]]) == "count":
        del places["count"]  # it could be a running count
    _place_date(layout, mapped)
    if "time" in places.keys() - mapped.keys():
        _doubt_time(layout)
    names = layout.values("name")
    if _mostly(lambda name: name.startswith("/") or REQUEST_LINE.fullmatch(name), names):
        return [] if "site" in mapped else list(_place_site(layout, mapped))
    for column in {"site", "query"} - mapped.keys():  # which complete only a path
        places.pop(column, None)
    return []


def _stated(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell not in ("", "-")]


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    stated = _stated(cells)
    return 2 * sum(bool(test(cell)) for cell in stated) > len(stated)


def _rivals(layout: Layout, *columns: str) -> list[int]:
    """The columns with no role whose titles have one of these meanings, the plainest first."""
    meanings = enumerate(map(Vocabulary(TITLES).meaning, layout.keywords()))
    found = sorted((known.vagueness, at) for at, known in meanings if known and known[0] in columns)
    return [at for _, at in found if at not in layout.places.values()]


def _bears_out(layout: Layout, column: str) -> bool:
    """A column called `status` need not be HTTP's, but one called `sc-status` is."""
    values, title = layout.values(column), layout.keywords()[layout.places[column]]
    if _mostly(_SURE[column], values):
        return True
    if column == "method" and "GET" in map(str.upper, values):
        return True
    one_site = column == "site" and len(set(values)) == 1 and _stated(values)
    return plain_title(title).startswith(("cs_", "sc_", "s_")) and not one_site


def _doubt_time(layout: Layout) -> None:
    """Beside a column of dates, small numbers that rise and fall say how long requests took."""
    try:
        times = [float(cell) for cell in layout.values("time")]
    except ValueError:
        return
    if times == sorted(times) or max(times) >= 1e6 or "date" in layout.places:
        return
    for at in _rivals(layout, "time", "date"):
        if _mostly(_MOMENT.match, layout.cells(at)):
            layout.places["time"] = at
            layout.units["time"] = split_unit(layout.keywords()[at])[1]
            return


def _doubt_name(layout: Layout) -> None:
    """`id` is as often the request's as the object's, and `name` can be the logger's."""
    at, names = layout.places["name"], layout.values("name")
    if len(names) < 3:
        return
    title, rivals = layout.titles[at], sorted(_rivals(layout, "name"))
    others = [other for other in range(layout.width) if other not in layout.places.values()]
    varied = [other for other in rivals if len(set(layout.cells(other))) > 1]
    unique = plain_title(title) == "id" and len(set(names)) == len(names)
    numbers = [int(name) for name in names if name.isdecimal() and len(name) < 20]
    counting = sum(b - a == 1 for a, b in itertools.pairwise(numbers)) == len(names) - 1
    if unique and rivals:
        layout.places["name"] = rivals[0]
    elif (unique and counting and at == 0 and others) or (len(set(names)) == 1 and varied):
        fault = "only numbers the rows" if unique else "never changes"
        problem = (
            f"{title!r} {fault}; say which column is the object's name, "
            f'as in columns = {{ name = "{layout.titles[(varied or others)[0]]}" }}'
        )
        raise InputError(problem, f"line {max(1, layout.start)}", layout.path)


def _place_date(layout: Layout, mapped: Mapping[str, str | int]) -> None:
    """A date completes a time of day, and stands in for a time that is not there."""
    places, times = layout.places, layout.values("time")
    compact = bool(times) and all(map(_COMPACT_CLOCK.fullmatch, times))
    compact = compact and all(map(str.isdecimal, layout.values("date")))
    if "date" not in places or compact or _mostly(is_clock, times):
        return
    at = places.pop("date")
    if "time" in places and "date" in mapped:
        raise InputError("a date can be joined only to a time like 13:00:00", file=layout.path)
    if "date" in mapped or (
        "time" not in mapped
        and ("time" not in places or plain_title(layout.titles[places["time"]]) == "request_time")
    ):
        places["time"] = at
        layout.units["time"] = layout.units.pop("date", "")


def _place_site(layout: Layout, mapped: Mapping[str, str | int]) -> Iterator[str]:
    """`host` is the client in the Common Log Format, and the site in HTTP."""
    places, titles = layout.places, [plain_title(title) for title in layout.keywords()]
    for at, word in enumerate(titles):
        if "site" in places or word not in ("host", "hostname", "site", "vhost"):
            continue
        title, is_domain = layout.titles[at], _mostly(is_site, layout.cells(at))
        advice = f'columns = {{ site = "{title}" }} would make it part of the name'
        if at not in places.values() and is_domain and word == "host":
            places["site"] = at
        elif at not in places.values() and len(set(layout.cells(at))) > 1:
            yield f"{title!r} may be the site; {advice}"
        elif at == places.get("client") and is_domain and "client" not in mapped:
            yield f"{title!r} is read as the client, but it may be the site; {advice}"
    if "site" in places:
        title = layout.titles[places["site"]]
        yield f"{title!r} is read as the site, and is part of its objects' names"
