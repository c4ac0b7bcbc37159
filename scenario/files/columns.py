"""Files of rows and columns: where the header is, what parts the cells, and what each means."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..config.decoding import Head, lines
from ..config.errors import InputError, unknown
from .cells import is_number, shows_decimal_comma
from .titles import Columns, Vocabulary, plain_title, split_unit
from .titles import Titles as Titles

SPACES = " "  # as a separator, any run of white space
SEPARATORS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars", SPACES: "spaces"}
COMMENTS = ("#", "% ", "%%", "```")
_TITLE_LINES = 30
_TOTALS = ("total", "totals", "sum", "grand_total")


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
    above: Head = field(default_factory=list)  # lines of text that were passed over

    def shape(self) -> str:
        return (
            f"columns separated by {SEPARATORS[self.separator]}" if self.width > 1 else "a column"
        )

    def keywords(self) -> list[str]:
        """The words by which each column's meaning is looked up."""
        return self.titles

    def cells(self, at: int) -> list[str]:
        return [row[at] for row in self.sample if at < len(row)]

    def values(self, column: str) -> list[str]:
        return self.cells(self.places[column]) if column in self.places else []

    def has_decimal_commas(self, *columns: str) -> bool:
        cells = (cell for name in columns for cell in self.values(name))
        return any(map(shows_decimal_comma, cells))

    def has_pointed_ids(self) -> bool:
        """Whether every name is like 12.0, as pandas writes a column of whole numbers."""
        return all(re.fullmatch(r"-?\d+\.0", name) for name in self.values("name"))

    def notices(self) -> Iterator[str]:
        yield from passed_over(self.above)
        titles = self.titles or [f"column {at + 1}" for at in range(self.width)]
        used = self.places.values()
        if unused := [title for at, title in enumerate(titles) if title and at not in used]:
            yield f"these columns are not used: {', '.join(unused):.1000}"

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


def passed_over(above: Head) -> Iterator[str]:
    if above:
        yield f"{len(above)} lines above the data are skipped; the first is {above[0][1]!r:.60}"


def _kind(cell: str) -> str:
    if is_number(cell):
        return "number"
    return "date" if re.match(r"\d+[-/:]\w+[-/:]", cell) else "phrase" if " " in cell else "word"


def could_be_row(cells: list[str], sample: list[list[str]]) -> bool:
    """Whether each cell is of a kind that its column has. A number can also be a word."""
    for at, cell in enumerate(cells):
        kinds = {_kind(row[at]) for row in sample if at < len(row)}
        if _kind(cell) not in kinds and not (is_number(cell) and "word" in kinds):
            return False
    return bool(cells)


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
    layout = find_header(path, start, columns, required, mapped or {})
    if layout:
        check_above(layout)
        place_columns(layout, columns, mapped or {})
    return layout if layout and layout.places.keys() >= set(required) else None


def find_header(
    path: Path,
    start: Head,
    columns: Columns,
    required: Sequence[str],
    mapped: Mapping[str, str | int],
) -> Layout | None:
    """As `with_header`, but no column is placed yet."""
    wanted = {plain_title(title) for title in mapped.values() if isinstance(title, str) and title}
    best, most, meaning = None, (0, False, 0), Vocabulary(columns).meaning
    comments = sum(line.startswith("#") for _, line in start)
    for index, (number, line) in enumerate(start[: _TITLE_LINES + comments]):
        for separator in SEPARATORS:
            titles = split(line.lstrip("#% "), separator)
            found = {known.column for known in map(meaning, titles) if known}
            named = len(wanted.intersection(map(plain_title, titles))) if wanted else 0
            score = len(found) + named
            if score < max(1, most[0]) or not found.union(mapped).issuperset(required):
                continue
            below = [text for _, text in start[index + 1 :] if not text.startswith(COMMENTS)]
            sample = [cells for text in below if (cells := split(text, separator))]
            fits = not sample or len(sample[0]) == len(titles)
            fits = fits or (score > 1 and separator != SPACES and len(sample[0]) < len(titles))
            prose = separator == SPACES and 2 * score <= len(titles)
            if (prose and score < 2) or (not fits and (score < 2 or separator == SPACES)):
                continue
            above = [(at, text) for at, text in start[:index] if not text.startswith(COMMENTS)]
            sample = [cells for cells in sample if cells != titles]
            layout = Layout(path, separator, number, len(titles), titles, {}, {}, sample, above)
            valued = any(title[:1].isdecimal() for title in titles)
            if valued and not named and (separator == SPACES or could_be_row(titles, sample)):
                continue
            if score < 2 and not named and _is_data(layout, start[index:]):
                continue
            if (rank := (score, fits, len(titles))) > most:
                best, most = layout, rank
    return best


def _is_data(layout: Layout, start: Head) -> bool:
    """One known word, such as `key`, makes no header of a line that stands among rows like it."""
    line, titles = start[0][1], layout.titles
    if line.startswith(COMMENTS):  # which may be any remark of one word
        return bool(layout.above)
    repeated = any(text == line for _, text in start[1:])
    return bool(_rows_above(layout)) or (repeated and could_be_row(titles, layout.sample))


def _rows_above(layout: Layout) -> list[int]:
    split_lines = ((number, split(line, layout.separator)) for number, line in layout.above)
    return [
        number
        for number, cells in split_lines
        if len(cells) == layout.width and could_be_row(cells, layout.sample or [layout.titles])
    ]


def is_sure_header(layout: Layout) -> bool:
    """Whether neither the header nor any line above it could be a row."""
    return not (_rows_above(layout) or could_be_row(layout.titles, layout.sample))


def check_above(layout: Layout) -> None:
    if rows := _rows_above(layout):
        problem = (
            f"this could be a row, but it is above the header at line {layout.start}; "
            "move it below, or start it with # if it is a title"
        )
        raise InputError(problem, f"line {rows[0]}", layout.path)


def place_columns(
    layout: Layout,
    columns: Columns,
    mapped: Mapping[str, str | int],
    advice: str = "give one of them that title",
) -> None:
    plain, meaning = [plain_title(title) for title in layout.titles], Vocabulary(columns).meaning
    where = f"line {max(1, layout.start + (not plain))}"
    for column, given in mapped.items():
        if isinstance(given, int):
            if not 1 <= given <= layout.width:
                problem = f"there is no column {given} for {column}; it has 1 to {layout.width}"
                raise InputError(problem, where, layout.path)
            layout.places[column] = given - 1
        elif given in layout.titles and given:
            layout.places[column] = layout.titles.index(given)
        elif given:
            if plain_title(given) not in plain:
                raise InputError(
                    unknown("column", given, layout.titles).problem, where, layout.path
                )
            layout.places[column] = plain.index(plain_title(given))
    meanings = [meaning(title) for title in layout.keywords()]
    taken = set(layout.places.values())
    for column in columns:
        rivals = sorted(
            (known.vagueness, at)
            for at, known in enumerate(meanings)
            if known and known.column == column and at not in taken and column not in mapped
        )
        if len(rivals) > 1 and rivals[0][0] == rivals[1][0]:
            first, second = (at for _, at in rivals[:2])
            if not layout.sample or layout.cells(first) != layout.cells(second):
                a, b = layout.titles[first], layout.titles[second]
                problem = f"both {a!r} and {b!r} could be the {column}; {advice}"
                raise InputError(problem, where, layout.path)
        if rivals:
            layout.places[column] = rivals[0][1]
    for column, at in layout.places.items():
        word, unit = split_unit(layout.keywords()[at]) if plain else ("", "")
        if unit and (column in mapped or meaning(word)):
            layout.units[column] = unit


def without_header(path: Path, start: Head) -> Layout:
    """The shape that most lines have. Text above them that cannot be a row is a title."""
    data = [(number, line) for number, line in start if not line.lstrip().startswith(COMMENTS)]
    if not data:
        raise InputError("it has nothing but comments", file=path)
    texts = [line for _, line in data]
    parting = (s for s in "\t;,|" if 2 * sum(_parts(line, s) for line in texts) > len(texts))
    separator = next(parting, SPACES)
    data = [(number, line) for number, line in data if split(line, separator)]
    if not data:
        raise InputError("it has nothing but separators", file=path)
    table = [split(line, separator) for _, line in data]
    width = Counter(map(len, reversed(table))).most_common(1)[0][0]
    if width == 1 and separator == SPACES and all(line.startswith('"') for line in texts):
        separator = ","
    rows = [cells for cells in table if len(cells) == width]
    numeric = 2 * sum(_kind(cells[0]) in ("number", "date") for cells in rows) > len(rows)
    first = 0
    for cells in table[: min(_TITLE_LINES, len(table) - 1)]:
        if len(cells) == width:
            worded = not any(_kind(cell) in ("number", "date") for cell in cells)
            is_title = numeric and width > 1 and worded
        else:
            is_title = not (1 < len(cells) < width and could_be_row(cells, rows))
        if is_number(cells[0]) or not is_title:
            break
        first += 1
    layout = Layout(path, separator, data[first][0] - 1, width, [], {}, {}, table[first:])
    layout.above = data[:first]
    if first and data[first - 1][0] == layout.start and len(table[first - 1]) == width:
        layout.titles, layout.above = table[first - 1], data[: first - 1]  # one that we don't know
    return layout


def _parts(line: str, separator: str) -> bool:
    """Whether it parts the cells, and does not merely stand in cells that spaces part."""
    if separator not in line or "{" in line:
        return False
    words = line.split()
    spaced = len(words) > 2 and is_number(words[-1]) and not words[-2].endswith(",")
    return separator != "," or not spaced
