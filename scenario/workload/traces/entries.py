"""What every reader of a trace yields."""

import functools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..trace_options import Format, TraceOptions

_READS = frozenset(("GET", "GETS", "GET_LEASE", "GAT", "GATS"))
# HTTP's, and those of key-value caches.
METHODS = _READS | {
    *("HEAD", "POST", "PUT", "DELETE", "DEL", "CONNECT", "OPTIONS", "PATCH", "TRACE", "PURGE"),
    *("SET", "SET_LEASE", "ADD", "REPLACE", "CAS", "APPEND", "PREPEND", "INCR", "DECR", "TOUCH"),
}
_WITH_PORT = re.compile(r"(\d+(?:\.\d+){3}|\[[\da-fA-F:.]+\]):\d+")

# Line, why the row is skipped (or ""), name, time, size, node, client and class.
# A plain tuple, since the load driver makes one for each request while it measures.
Entry = tuple[int, str, str, float | None, int | None, str, str, int]


class Source(NamedTuple):
    """A trace whose format is known."""

    format: Format
    entries: Callable[[], Iterator[Entry]]
    reading: str  # in words, for `inspect`
    notices: tuple[str, ...] = ()
    time_unit: str | None = None  # if the file says
    names_nodes: bool = False
    dated: bool = False  # its times are dates, and so have no other unit than seconds
    daily: bool = False  # they are times of day, and start again at midnight


def skipper(options: TraceOptions) -> Callable[[str, str], str]:
    """Says why a row with this method and HTTP status is not a request for a whole object."""
    kept = {"", *map(str, options.statuses)}

    @functools.lru_cache(256)
    def reason(method: str, status: str) -> str:
        method, status = method.strip().upper(), status.strip()
        if method and method not in _READS and method != "READ":
            return (
                f"method {method}" if method in METHODS or method == "WRITE" else "unknown method"
            )
        if status in kept or (status := status.partition(".")[0]) in kept:
            return ""
        return f"status {status}" if len(status) == 3 and status.isdecimal() else "unknown status"

    return reason


def is_site(text: str) -> bool:
    """Whether it is a domain name, perhaps with a port."""
    return re.fullmatch(r"(?:[\w-]+\.)+[^\W\d][\w-]*\.?(?::\d+)?", text) is not None


def without_port(client: str) -> str:
    """A client has another port for each connection."""
    match = _WITH_PORT.fullmatch(client)
    return match[1] if match else client


def on_site(site: str, name: str) -> str:
    """The name of a site's object. A browser leaves the usual ports out, and so does this."""
    if site in ("", "-") or name.startswith(("http://", "https://")):
        return name
    site = site.lower().removesuffix(":80").removesuffix(":443")
    return site + name if name.startswith("/") else f"{site}/{name}"
