"""W3C extended logs, as IIS and CloudFront write them: a table whose header is `#Fields:`."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from ...config.decoding import Head, lines
from ...config.errors import InputError
from ...files.columns import Layout

_FIELDS = "#fields:"
_CELL = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S+)')


class W3cLog(Layout):
    def shape(self) -> str:
        return "a W3C extended log"

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        return self._fitted(enumerate(lines(self.path, lenient=True), 1))

    def _fitted(self, numbered: Iterator[tuple[int, str]]) -> Iterator[tuple[int, list[str]]]:
        """A server that is set up anew writes `#Fields:` again, perhaps with other fields."""
        fields = self.titles
        for number, line in numbered:
            if line.startswith(("#", "```")) or not line.strip() or number < self.start:
                fields = _fields(line) or fields
                continue
            cells = _split(line)
            if len(cells) != len(fields):
                cut = "; is the file cut short?" if len(cells) < len(fields) else ""
                problem = f"{len(cells)} cells, where #Fields has {len(fields)}{cut}"
                raise InputError(problem, f"line {number}", self.path)
            if fields != self.titles:
                by_field = dict(zip(fields, cells, strict=True))
                cells = [by_field.get(title, "") for title in self.titles]
            yield number, ["" if cell == "-" else cell for cell in cells]


def _fields(line: str) -> list[str]:
    return line[len(_FIELDS) :].split() if line.lower().startswith(_FIELDS) else []


def _split(line: str) -> list[str]:
    if "\t" in line.strip():
        return line.strip().split("\t")
    if ' "' not in line:
        return line.split()
    return [quoted.replace('""', '"') or bare for quoted, bare in _CELL.findall(line)]


def is_w3c(start: Head) -> bool:
    """The format's own fields have prefixes, unlike those of any table under such a comment."""
    prefixes = ("c-", "s-", "cs-", "sc-", "cs(", "x-")
    return any(field.lower().startswith(prefixes) for _, line in start for field in _fields(line))


def w3c_layout(path: Path, start: Head) -> W3cLog:
    number, fields = next(((n, _fields(line)) for n, line in start if _fields(line)), (0, []))
    if not fields:
        raise InputError("a W3C extended log needs a #Fields: line", file=path)
    # A field that is logged only later, such as the query, must be a column too.
    later = (_fields(line) for line in lines(path, lenient=True) if line.startswith("#"))
    titles = fields + [
        field
        for field in dict.fromkeys(itertools.chain.from_iterable(later))
        if field not in fields
    ]
    layout = W3cLog(path, "", number, len(titles), titles)
    layout.above = [(n, line) for n, line in start if n < number and line[0] not in "#`"]
    for line, text in layout.above:
        if len(_split(text)) == len(fields):
            raise InputError("this row is above the first #Fields: line", f"line {line}", path)
    layout.sample = [cells for _, cells in layout._fitted(iter(start))]
    return layout
