"""Files of rows and columns: where the header is, what parts the cells, and what each means."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..config.decoding import Head, lines
from ..config.errors import InputError, unknown
from .cells import is_number, shows_decimal_comma

SPACES = " "  # as a separator, any run of white space
SEPARATORS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars", SPACES: "spaces"}
COMMENTS = ("#", "% ", "%%", "```")
_TITLE_LINES = 30
_TOTALS = ("total", "totals", "sum", "grand_total")
_UNIT = re.compile(
    r"(.+?)_(?:in_)?(b|bytes|[kmgt]i?b|[nmu]?s|secs?|seconds|min|h|d|[kmg]?b(?:ps|it)|km|percent)"
)
_UNIT_NAMES = {"bytes": "b", "sec": "s", "secs": "s", "seconds": "s", "percent": "%"}


class Titles(NamedTuple):
    """Other titles of a column. The vague ones count only where no plain one is there."""

    plain: tuple[str, ...] = ()
    vague: tuple[str, ...] = ()


Columns = Mapping[str, Titles]


@dataclass
class Layout:
    path: Path
    separator: str
    start: int  # lines before the first row
    width: int
    titles: list[str] = field(default_factory=list)  # none if there is no header
    places: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # that the titles state
    sample: list[list[str]] = field(default_factory=list)  # the first rows
    above: int = 0  # lines of text that were passed over

    def values(self, column: str) -> list[str]:
        at = self.places[column]
        return [row[at] for row in self.sample if at < len(row)]

    def has_decimal_commas(self, *columns: str) -> bool:
        cells = (cell for name in columns if name in self.places for cell in self.values(name))
        return any(map(shows_decimal_comma, cells))

    def has_pointed_ids(self) -> bool:
        """Whether every name is like 12.0, as pandas writes a column of whole numbers."""
        return all(re.fullmatch(r"\d+\.0", name) for name in self.values("name"))

    def notices(self) -> Iterator[str]:
        if self.above:
            yield f"{self.above} lines above the table are passed over"
        used = self.places.values()
        if unused := [title for at, title in enumerate(self.titles) if title and at not in used]:
            yield f"these columns are not used: {', '.join(unused):.200}"

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line and its `width` cells, which may have spaces around them."""
        source = itertools.islice(lines(self.path), self.start, None)
        width, titles, start = self.width, self.titles, self.start
        bare = not titles or self.separator == SPACES  # where a comment can look like a row
        if self.separator == SPACES:
            numbered = enumerate(map(str.split, source), start + 1)
        else:
            numbered = self._parsed(source)
        # An editor that trims lines takes off the tabs of empty cells at their end.
        least = max(*self.places.values(), *(len(row) - 1 for row in self.sample), 0) + 1
        line, last, first_short, shortest = 0, [""], 0, 0
        for line, cells in numbered:
            if len(cells) != width or not any(cells) or (bare and cells[0].startswith(COMMENTS)):
                if not any(map(str.strip, cells)) or cells[0].startswith(COMMENTS):
                    continue
                if len(cells) < min(least, width) or any(map(str.strip, cells[width:])):
                    raise self._misfit(len(cells), line)
                if len(cells) < width and not first_short:
                    first_short, shortest = line, len(cells)
                cells = (cells + [""] * width)[:width]
            if cells != titles:  # files that were joined repeat their header
                last = cells
                yield line, cells
        if first_short == line > 0 and len(self.sample) > 1:
            raise self._misfit(shortest, line)
        if width > 1 and plain_title(last[0]) in _TOTALS:
            problem = f"the last row, {last[0]!r}, looks like a row of totals; remove it"
            raise InputError(problem, f"line {line}", self.path)

    def _misfit(self, cells: int, line: int) -> InputError:
        cause = "; is the file cut short?" if cells < self.width else ""
        other = "the header has" if self.titles else "other rows have"
        problem = f"{cells} cells, where {other} {self.width}{cause}"
        return InputError(problem, f"line {line}", self.path)

    def _parsed(self, source: Iterator[str]) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(source, delimiter=self.separator, skipinitialspace=True, strict=True)
        line = self.start + 1
        try:
            for cells in reader:
                yield line, cells
                line = self.start + reader.line_num + 1
        except csv.Error as error:
            problem = f"a quote is out of place or never closed ({error})"
            raise InputError(problem, f"line {line}", self.path) from None


def split(line: str, separator: str) -> list[str]:
    """The cells of one line, without the empty ones at its end."""
    if separator == SPACES:
        return line.split()
    reader = csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True)
    cells = [cell.strip() for cell in next(reader, [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def plain_title(title: str) -> str:
    """`Latency (µs)` as `latency_us`. MBps must not become the same as Mbps."""
    words = re.sub("B(ps|/s)", "bytes a second", title).casefold().replace("μ", "u")
    words = re.sub("b(it)?/s", "bit", words).replace("%", " percent")
    return re.sub(r"[\W_]+", "_", words).strip("_")


def _meaning(title: str, columns: Columns) -> tuple[str, int, str] | None:
    """The column that a title stands for, how vaguely, and the unit that it states."""
    if title.startswith("/"):  # a request for /content/ is no header
        return None
    readings = [(plain_title(title), "")]
    if stated := _UNIT.fullmatch(readings[0][0]):
        readings.append((stated[1], _UNIT_NAMES.get(stated[2], stated[2])))
    for word, unit in readings:
        for column, others in columns.items():
            for vagueness, known in enumerate(((column,), *others)):
                if word.replace("_", "") in (name.replace("_", "") for name in known):
                    return column, vagueness, unit
    return None


def with_header(
    path: Path,
    start: Head,
    columns: Columns,
    required: Sequence[str],
    mapped: Mapping[str, str | int] | None = None,
) -> Layout | None:
    """The layout under the line that names the most columns, if it names all that are required.

    `mapped` gives columns by title or by number from 1, and "" for one to leave out.
    """
    mapped = mapped or {}
    wanted = {plain_title(title) for title in mapped.values() if isinstance(title, str) and title}
    best, most = None, (0, False, 0)
    comments = sum(line.startswith("#") for _, line in start)
    for index, (number, line) in enumerate(start[: _TITLE_LINES + comments]):
        for separator in SEPARATORS:
            titles = split(line.lstrip("#% "), separator)
            meanings = [_meaning(title, columns) for title in titles]
            found = {meaning[0] for meaning in meanings if meaning}
            score = len(found) + len(wanted.intersection(map(plain_title, titles)))
            if not score or not found.union(mapped).issuperset(required):
                continue
            below = [text for _, text in start[index + 1 :] if not text.startswith(COMMENTS)]
            sample = [cells for text in below if (cells := split(text, separator))]
            fits = not sample or len(sample[0]) == len(titles)
            fits = fits or (score > 1 and separator != SPACES and len(sample[0]) < len(titles))
            prose = separator == SPACES and 2 * score <= len(titles)
            if (prose and score < 2) or (not fits and (score < 2 or separator == SPACES)):
                continue
            if (rank := (score, fits, len(titles))) > most:
                above = sum(not text.startswith(COMMENTS) for _, text in start[:index])
                most = rank
                best = Layout(path, separator, number, len(titles), titles, {}, {}, sample, above)
    if best:
        place_columns(best, columns, mapped)
    return best if best and best.places.keys() >= set(required) else None


def place_columns(layout: Layout, columns: Columns, mapped: Mapping[str, str | int]) -> None:
    plain = [plain_title(title) for title in layout.titles]
    where = f"line {layout.start + (not plain)}"
    for column, given in mapped.items():
        if isinstance(given, int):
            if not 1 <= given <= layout.width:
                problem = f"there is no column {given} for {column}; it has 1 to {layout.width}"
                raise InputError(problem, where, layout.path)
            layout.places[column] = given - 1
        elif given:
            if plain_title(given) not in plain:
                raise InputError(
                    unknown("column", given, layout.titles).problem, where, layout.path
                )
            layout.places[column] = plain.index(plain_title(given))
    meanings = [_meaning(title, columns) for title in layout.titles]
    taken = set(layout.places.values())
    for column in columns:
        rivals = sorted(
            (meaning[1], at)
            for at, meaning in enumerate(meanings)
            if meaning and meaning[0] == column and at not in taken and column not in mapped
        )
        if len(rivals) > 1 and rivals[0][0] == rivals[1][0]:
            a, b = (layout.titles[at] for _, at in rivals[:2])
            problem = f"both {a!r} and {b!r} could be the {column}; give one of them that title"
            raise InputError(problem, where, layout.path)
        if rivals:
            layout.places[column] = rivals[0][1]
    for column, at in layout.places.items():
        stated = _UNIT.fullmatch(plain[at]) if plain else None
        if stated and (column in mapped or _meaning(stated[1], columns)):
            layout.units[column] = _UNIT_NAMES.get(stated[2], stated[2])


def without_header(path: Path, start: Head) -> Layout:
    """The shape that most lines have. Text above them that has another shape is a title."""
    data = [(number, line) for number, line in start if not line.lstrip().startswith(COMMENTS)]
    if not data:
        raise InputError("it has nothing but comments", file=path)
    texts = [line for _, line in data]
    parting = (s for s in "\t;,|" if 2 * sum(_parts(line, s) for line in texts) > len(texts))
    separator = next(parting, SPACES)
    table = [(number, cells) for number, line in data if (cells := split(line, separator))]
    if not table:
        raise InputError("it has nothing but separators", file=path)
    width = Counter(len(cells) for _, cells in table).most_common(1)[0][0]
    if width == 1 and separator == SPACES and all(line.startswith('"') for line in texts):
        separator = ","
    numeric = 2 * sum(is_number(cells[0]) for _, cells in table) > len(table)
    above = 0
    for _, cells in table[: min(_TITLE_LINES, len(table) - 1)]:
        if is_number(cells[0]) or (len(cells) == width and not numeric):
            break
        above += 1
    sample = [cells for _, cells in table[above:]]
    layout = Layout(path, separator, table[above][0] - 1, width, sample=sample, above=above)
    if above and table[above - 1][0] == layout.start and len(table[above - 1][1]) == width:
        layout.titles, layout.above = table[above - 1][1], above - 1  # a header that we don't know
    return layout


def _parts(line: str, separator: str) -> bool:
    """Whether it parts the cells, and does not merely stand in cells that spaces part."""
    if separator not in line or "{" in line:
        return False
    words = line.split()
    spaced = len(words) > 2 and is_number(words[-1]) and not words[-2].endswith(",")
    return separator != "," or not spaced
