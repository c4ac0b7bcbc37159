"""Web servers' and proxies' logs. Real ones have junk, so a line that fits no form is skipped."""

import re
from collections.abc import Iterator
from pathlib import Path

from ...config.decoding import Head, lines
from ...config.errors import InputError
from ...files.cells import parse_date
from ..trace_options import Format, TraceOptions
from .entries import Entry, Source, skipper

# The URL ends at its first space, as it did for the server.
_FORMS: dict[Format, re.Pattern[str]] = {
    "clf": re.compile(
        r"\s*(?:\S+:\d+\s+)??(?P<client>[^\s,]+)(?:, \S+)*\s+\S+\s+[^\s\[][^\[]*"
        r"\[(?P<time>[^\]]+)\]\s+"
        r'"(?P<method>[^\s"]*)\s*(?P<name>\S*?)(?:\s.*?)??"\s+(?P<status>\d{3}|-)\s+'
        r"(?P<size>\d{1,18}|-)(?!\S)"
    ),
    "squid": re.compile(
        r"\s*(?P<time>\d+(?:\.\d+)?)\s+-?\d+\s+(?P<client>\S+)\s+\w+/(?P<status>\d+)\s+"
        r"(?P<size>\d{1,18}|-)\s+(?P<method>\S+)\s+(?P<name>\S+)\s+\S"
    ),
}
_NAMES = {"clf": "Common or Combined Log Format", "squid": "Squid's native log"}


def log_format(start: Head) -> Format | None:
    for name, form in _FORMS.items():
        if 3 * sum(bool(form.match(line)) for _, line in start) >= len(start):
            return name
    return None


def read_log(path: Path, kind: Format, options: TraceOptions) -> Source:
    form, skip = _FORMS[kind].match, skipper(options)
    parse_time = parse_date if kind == "clf" else float

    def entries() -> Iterator[Entry]:
        for line, text in enumerate(lines(path, lenient=True), 1):
            match = form(text)
            if match is None:
                if not text.strip() or text.startswith(("#", "```")):
                    continue
                if not text.endswith("\n"):
                    problem = f"the last line is not {_NAMES[kind]}; is the file cut short?"
                    raise InputError(problem, f"line {line}", path)
                yield line, "malformed", "", None, None, "", "", 1
                continue
            client, time, method, name, status, size = match.group(
                "client", "time", "method", "name", "status", "size"
            )
            reason, seconds = skip(method, status) if name else "malformed", None
            try:
                seconds = parse_time(time)
            except ValueError:
                reason = "malformed"
            yield line, reason, name, seconds, None if size == "-" else int(size), "", client, 1

    return Source(kind, entries, _NAMES[kind], time_unit="s")
