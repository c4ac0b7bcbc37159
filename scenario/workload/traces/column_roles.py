"""Which column of a trace is which: by its title, and then by whether its values bear that out."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping

from ...config.errors import InputError
from ...files.cells import is_clock
from ...files.columns import Layout, place_columns
from ...files.titles import Titles, Vocabulary, plain_title
from ..catalog import NAME_TITLES, SIZE_TITLES
from .entries import METHODS, is_site

TITLES = {
    "time": Titles(
        ("timestamp", "ts", "datetime", "clock_time", "real_time", "arrival_time", "time_local"),
        # To nginx, `request_time` is how long a request took.
        ("time_iso8601", "edge_start_timestamp", "msec", "epoch", "unix_time", "t", "arrival"),
        ("start_time", "started_date_time", "time_of_day"),
        ("request_time", "seconds"),
    ),
    "date": Titles(("day",)),
    "node": Titles(),
    "client": Titles(
        ("client_id", "client_ip", "user", "user_id", "remote_addr", "remote_host", "c_ip"),
        ("ip", "remote_ip", "remote_address", "client_address", "source_ip"),
        ("host",),
    ),
    "name": Titles(
        NAME_TITLES.plain,
        (*(title for title in NAME_TITLES.vague if title != "id"), "cache_key", "cs_uri"),
        ("id", "request_url", "client_request_uri", "url_full", "url_original"),
        ("page", "resource", "url_path", "request_path", "request"),
    ),
    "size": Titles(
        SIZE_TITLES.plain,
        SIZE_TITLES.vague,
        ("value_size", "edge_response_bytes", "response_bytes"),
    ),
    "class": Titles(("service_class",)),
    "method": Titles(
        ("http_method", "request_method", "cs_method", "verb"),
        ("op", "operation", "client_request_method"),
    ),
    "status": Titles(
        ("status_code", "http_status", "response_code", "sc_status"),
        ("response",),
        ("edge_response_status", "code"),
    ),
    "site": Titles(
        ("vhost", "http_host", "cs_host", "request_host", "client_request_host"),
        ("x_host_header", "authority", "domain", "url_domain"),
        ("server_name",),
    ),
    "query": Titles(("cs_uri_query", "query_string", "uri_query", "url_query"), ("args",)),
    "count": Titles(("op_count",)),
}
REQUEST_LINE = re.compile(r"([A-Z]+) (\S+)(?: .*)? HTTP/[\d.]+")
_SURE: dict[str, Callable[[str], object]] = {
    "method": lambda cell: cell.upper() in METHODS,
    "status": re.compile(r"[1-5]\d\d(\.0+)?").fullmatch,
    "site": is_site,
}


def place_roles(layout: Layout, mapped: Mapping[str, str | int]) -> list[str]:
    """Fills in the layout's places, and returns notices. What is `mapped` is never doubted."""
    place_columns(layout, TITLES, mapped)
    places = layout.places
    if "name" not in places:
        return []
    if "name" not in mapped:
        _doubt_id(layout)
    for column, test in _SURE.items():  # a column called status need not be HTTP's
        if column not in mapped and not _mostly(test, layout.values(column)):
            places.pop(column, None)
    _place_date(layout, mapped)
    names = layout.values("name")
    if _mostly(lambda name: name.startswith("/") or REQUEST_LINE.fullmatch(name), names):
        return [] if "site" in mapped else list(_place_host(layout, mapped))
    for column in {"site", "query"} - mapped.keys():  # which complete only a path
        places.pop(column, None)
    return []


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    stated = [cell for cell in cells if cell not in ("", "-")]
    return 2 * sum(bool(test(cell)) for cell in stated) > len(stated)


def _doubt_id(layout: Layout) -> None:
    """`id` is as often the request's as the object's."""
    at, ids = layout.places["name"], layout.values("name")
    if plain_title(layout.titles[at]) != "id" or len(ids) < 3 or len(set(ids)) < len(ids):
        return
    meaning, used = Vocabulary(TITLES).meaning, layout.places.values()
    others = [other for other in range(layout.width) if other not in used]
    for other in others:
        if (known := meaning(layout.keywords()[other])) and known.column == "name":
            layout.places["name"] = other
            return
    numbers = [int(id_) for id_ in ids if id_.isdecimal() and len(id_) < 20]
    counting = sum(b - a == 1 for a, b in itertools.pairwise(numbers)) == len(ids) - 1
    if others and counting and at == 0:
        problem = (
            f"{layout.titles[at]!r} only numbers the rows; say which column is the object's name, "
            f'as in columns = {{ name = "{layout.titles[others[0]]}" }}'
        )
        raise InputError(problem, f"line {max(1, layout.start)}", layout.path)


def _place_date(layout: Layout, mapped: Mapping[str, str | int]) -> None:
    """A date completes a time of day, and stands in for a time that is not there."""
    places = layout.places
    if "date" not in places or _mostly(is_clock, layout.values("time")):
        return
    at = places.pop("date")
    if "time" in places and "date" in mapped:
        raise InputError("a date can be joined only to a time like 13:00:00", file=layout.path)
    titles = [plain_title(title) for title in layout.titles]
    free = "time" not in places or (titles and titles[places["time"]] == "request_time")
    if free and ("date" in mapped or ("time" not in mapped and titles[at] != "day")):
        places["time"] = at
        layout.units["time"] = layout.units.pop("date", "")


def _place_host(layout: Layout, mapped: Mapping[str, str | int]) -> Iterator[str]:
    """`host` is the client in the Common Log Format, and the site in HTTP."""
    places, titles = layout.places, [plain_title(title) for title in layout.keywords()]
    at = titles.index("host") if "host" in titles else None
    if at is not None and "site" not in places and _mostly(is_site, layout.cells(at)):
        if at not in places.values():
            places["site"] = at
        elif "client" not in mapped and "logname" not in titles:
            title = layout.titles[at]
            yield (
                f"{title!r} is read as the client, but it may be the site; "
                f'columns = {{ site = "{title}" }} would make it part of the name'
            )
    if "site" in places:
        title = layout.titles[places["site"]]
        yield f"{title!r} is read as the site, and is part of its objects' names"
