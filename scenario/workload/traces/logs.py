"""Web servers' and proxies' logs. Real ones have some junk, which is skipped and counted."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...config.decoding import Head, lines
from ...config.errors import InputError
from ...files.cells import parse_date
from ..trace_options import Format, TraceOptions
from .entries import Entry, Source, is_site, on_site, skipper, without_port

# The URL ends at its first space, as it did for the server.
_FORMS: dict[Format, re.Pattern[str]] = {
    "clf": re.compile(
        r"(?P<who>[^\[]*+(?:\[[^\[]*+){0,3}?)(?<=\s)\[(?P<time>[^\]\[]++)\]\s++"
        r'"(?P<method>[^\s"]*+)\s*+(?P<name>\S++(?=\s[^"]*+"\s+\d{3}\s)|\S*?)(?:\s.*?)??"\s++'
        r"(?P<status>\d{3}|-)\s++(?P<size>\d{1,18}|-)(?!\S)"
    ),
    "squid": re.compile(
        r"(?:.{1,200}?:\s)??"  # syslog's prefix
        r"\s*+(?P<time>\d++(?:\.\d++)?)\s++-?\d++\s++(?P<who>\S++)\s++\w++/(?P<status>\d++)\s++"
        r"(?P<size>\d{1,18}|-)\s++(?P<method>\S++)\s++(?P<name>\S++)\s++\S"
    ),
}
_NAMES = {"clf": "Common or Combined Log Format", "squid": "Squid's native log"}
_FEW_LINES = 4
_SUCCESSFUL_GET = re.compile(r"(?=.*\bGET\b).*\b200\b")
_ADDRESS = re.compile(r"\d+(?:\.\d+){3}|[\da-fA-F]*(?::[\da-fA-F.]*){2,7}")


class _Who(NamedTuple):
    """What stands before the date in the Common Log Format."""

    client: str
    site: str
    unused: tuple[str, ...]


class _Junk:
    """The lines that do not fit. Other messages in a log cost no request, but some lines do."""

    def __init__(self) -> None:
        self.lines = self.requests = self.first = 0

    def add(self, line: int, text: str) -> None:
        self.lines += 1
        self.requests += _SUCCESSFUL_GET.match(text) is not None
        self.first = self.first or line

    def is_too_much(self, total: int) -> bool:
        few = min(_FEW_LINES, total / 3)
        return self.lines > max(few, total / 10) or self.requests > max(1, total / 100)


def log_format(start: Head) -> Format | None:
    rows = [line for _, line in start if not line.startswith("#")]
    for name, form in _FORMS.items():
        if rows and 3 * len(_matches(form, rows)) >= len(rows):
            return name
    return None


def _matches(form: re.Pattern[str], rows: list[str]) -> list[re.Match[str]]:
    matches = filter(None, map(form.match, rows))
    return [match for match in matches if form is _FORMS["squid"] or _who(match["who"])]


@functools.lru_cache(1 << 14)
def _who(text: str) -> _Who | None:
    """The format's three fields are found from the right, since a logger may put anything first."""
    words = text.split()
    if len(words) < 3:
        return None
    ident = len(words) - 2
    if words[ident] != "-" and "-" in words[1:ident]:  # the user's name has spaces
        ident = words.index("-", 1)
    first = ident - 1
    while first and words[first - 1].endswith(","):  # proxies follow the client
        first -= 1
    client, site, lead = words[first].rstrip(","), "", words[:first]
    last = lead[-1] if lead else ""
    if is_site(words[ident]):  # as lighttpd has it
        site = words[ident]
    elif len(lead) == 1 and _ADDRESS.fullmatch(last):  # then comes the site, or a proxy
        client, site = lead.pop(), client if is_site(client) else ""
        lead = [] if site else [last]
    elif is_site(last) or re.fullmatch(r"[\w.-]+:\d+" if lead[1:] else r"[\w.-]+(:\d+)?", last):
        site = lead.pop()
    unused = {"the text before the client": bool(lead), "user": words[-1] != "-"}
    return _Who(
        without_port(client), site, tuple(field for field, stated in unused.items() if stated)
    )


def _notices(kind: Format, start: Head) -> Iterator[str]:
    if kind == "squid":
        yield "these fields are not used: duration, Squid's result, user, next hop, content type"
        return
    matches = _matches(_FORMS[kind], [line for _, line in start])
    whos = [who for match in matches if (who := _who(match["who"]))]
    if site := next((who.site for who in whos if who.site), ""):
        yield f"{site!r} is read as a site, and is part of its objects' names"
    unused = dict.fromkeys(field for who in whos for field in who.unused)
    if any(match.string[match.end() :].strip() for match in matches):
        unused["those after the size, such as the referrer and the user agent"] = None
    if unused:
        yield f"these fields are not used: {', '.join(unused)}"


def read_log(path: Path, start: Head, kind: Format, options: TraceOptions) -> Source:
    form, skip, is_clf = _FORMS[kind].match, skipper(options), kind == "clf"
    parse_time = parse_date if is_clf else float

    def entries() -> Iterator[Entry]:
        line, junk = 0, _Junk()
        for line, text in enumerate(lines(path, lenient=True), 1):
            match = form(text)
            who = _who(match[1]) if match and is_clf else None
            if match is None or (is_clf and who is None):
                if not text.strip() or text.startswith(("#", "```")):
                    continue
                if not text.endswith("\n"):
                    problem = f"the last line is not {_NAMES[kind]}; is the file cut short?"
                    raise InputError(problem, f"line {line}", path)
                junk.add(line, text)
                yield line, "malformed", "", None, None, "", "", 1
                continue
            if who:
                _, time, method, name, status, size = match.groups()
                client, site, _ = who
                name = on_site(site, name) if site and name else name
            else:
                time, client, status, size, method, name = match.groups()
            reason, seconds = skip(method, status) if name else "malformed", None
            try:
                seconds = parse_time(time)
            except ValueError:
                reason = "malformed"
                junk.add(line, text)
            yield line, reason, name, seconds, None if size == "-" else int(size), "", client, 1
        if junk.is_too_much(line) and not options.format:
            problem = (
                f"{junk.lines:,} of its {line:,} lines are not {_NAMES[kind]}, "
                f'and this is the first; format = "{kind}" skips them'
            )
            raise InputError(problem, f"line {junk.first}", path)

    notices = tuple(_notices(kind, start))
    return Source(kind, entries, _NAMES[kind], notices, time_unit="s", dated=is_clf)
