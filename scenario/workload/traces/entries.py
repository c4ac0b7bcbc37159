"""What every reader of a trace yields."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..trace_options import Format, TraceOptions

METHODS = frozenset(("GET", "HEAD", "POST", "PUT", "DELETE", "CONNECT", "OPTIONS", "PATCH"))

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


def skipper(options: TraceOptions) -> Callable[[str, str], str]:
    """Says why a row with this HTTP method and status is not a request for a whole object."""
    kept = {"", *map(str, options.statuses)}

    def reason(method: str, status: str) -> str:
        if method and method != "GET" and method.upper() != "GET":
            return f"method {method.upper()}" if method.upper() in METHODS else "unknown method"
        if status in kept or (status := status.partition(".")[0]) in kept:
            return ""
        return f"status {status}" if len(status) == 3 and status.isdecimal() else "unknown status"

    return reason
