"""A table with a header, read a row at a time, with errors that name the line and the column."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from ..config.decoding import ending_notices, head, is_binary
from ..config.errors import InputError
from .cells import is_number, with_point
from .columns import Layout, with_header
from .titles import Columns

T = TypeVar("T")


class Row(NamedTuple):
    """One row of a table, by column."""

    layout: Layout
    line: int
    cells: list[str]
    commas: bool

    def error(self, problem: str) -> InputError:
        return InputError(problem, f"line {self.line}", self.layout.path)

    def get(self, column: str, parse: Callable[[str], T]) -> T | None:
        """The cell's value, or None if it is empty or the column is absent."""
        at = self.layout.places.get(column)
        text = "" if at is None else self.cells[at].strip()
        try:
            if parse is not str:
                text = with_point(text) if self.commas else text
                text += self.layout.units.get(column, "") if is_number(text) else ""
            return parse(text) if text else None
        except ValueError as error:
            raise self.error(f"{column}: {error}") from None

    def need(self, column: str, parse: Callable[[str], T]) -> T:
        value = self.get(column, parse)
        if value is None:
            raise self.error(f"the {column} is missing")
        return value


def rows(
    path: Path, columns: Columns, required: Sequence[str], notices: list[str] | None = None
) -> Iterator[Row]:
    """The rows of a file that must have a header."""
    if is_binary(path):
        raise InputError("this is not a text file; save it as CSV", file=path)
    start = head(path)
    layout = with_header(path, start, columns, required)
    if layout is None:
        number, line = start[0]
        problem = (
            f"no header has the columns {', '.join(required)}; the file starts with {line!r:.200}"
        )
        raise InputError(problem, f"line {number}", path)
    if notices is not None:
        found = [*layout.notices(), *ending_notices(path)]
        notices += (f"{path.name}: {notice}" for notice in found)
    commas = layout.has_decimal_commas(*(column for column in columns if column != "name"))
    pointed = "name" in layout.places and layout.has_pointed_ids()
    for line, cells in layout.rows():
        if pointed:
            cells[layout.places["name"]] = cells[layout.places["name"]].strip().removesuffix(".0")
        yield Row(layout, line, cells, commas)
