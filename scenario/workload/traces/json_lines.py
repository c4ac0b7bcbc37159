"""JSON Lines as a table, whose columns are the dotted paths of the first objects' fields."""

import json
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...config.decoding import Head, lines
from ...config.errors import InputError
from ...files.columns import Layout
from ...files.titles import Vocabulary
from ...files.trace_titles import TITLES

Keys = tuple[str, ...]

# Numbers stay as they are written, so that a long id keeps all its digits.
_decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=lambda _: None).decode
_DEPTH = 8
_ESSENTIAL = ("method", "status", "size", "query", "node")
# A nested field is known by its own name only in the request or the response. `host.name` is no
# object's name, and `request.size` no object's size.
_NESTED = re.compile(
    r"(?i)(?:http[._]?)?(?:req(?:uest)?\.(?!.*(?:size|bytes|length)$)|(?:res|resp|response)\.)"
    r"(?:body\.)?(?!(?:id|name|time)$)([\w-]+)|(?:http|httprequest)\.(responsesize|[a-z_]+)"
)


@dataclass
class JsonLines(Layout):
    paths: list[Keys] = field(default_factory=list)

    def shape(self) -> str:
        return "a JSON object on each line"

    def keywords(self) -> list[str]:
        nested = ((title, _NESTED.fullmatch(title)) for title in self.titles)
        return [match[1] or match[2] if match else title for title, match in nested]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        used = [(at, self.paths[at]) for at in set(self.places.values())]
        known = {keys[0] for keys in self.paths}
        for number, line in enumerate(lines(self.path), 1):
            if _has_object(line):
                record, cells = _object(line, number, self.path), [""] * self.width
                if not known.issuperset(record):
                    self._check_new(record.keys() - known, number)
                    known.update(record)
                for at, keys in used:
                    cells[at] = _cell(record, keys)
                yield number, cells

    def _check_new(self, fields: set[str], line: int) -> None:
        """A field that comes only later is no column, so the requests would be read without it."""
        meaning = Vocabulary(TITLES).meaning
        for name in sorted(fields):
            known = meaning(name)
            if known and known.column in _ESSENTIAL and known.column not in self.places:
                problem = (
                    f"{name!r} could be the {known.column}, but the first objects have no such "
                    "field; add it to them, or remove it"
                )
                raise InputError(problem, f"line {line}", self.path)


def is_json_lines(start: Head) -> bool:
    """A topology in JSON can also be one line, but it has a list or a table of nodes."""
    rows = [line for _, line in start if _has_object(line)]
    try:
        first = _decode(rows[0]) if rows and rows[0].lstrip().startswith("{") else None
    except (ValueError, RecursionError):
        return False
    whole = ("nodes", "edges", "links", "elements", "log")
    return isinstance(first, dict) and (
        len(rows) > 1
        or not any(key.lower() in whole and isinstance(first[key], list | dict) for key in first)
    )


def json_layout(path: Path, start: Head) -> JsonLines:
    records = [_object(line, number, path) for number, line in start if _has_object(line)]
    paths = list(dict.fromkeys(keys for record in records for keys in _paths(record, ())))
    if not paths:
        raise InputError("its objects have no fields", file=path)
    titles = [_text(".".join(keys)) for keys in paths]
    sample = [[_cell(record, keys) for keys in paths] for record in records]
    return JsonLines(path, "", 0, len(paths), titles, sample=sample, paths=paths)


def _has_object(line: str) -> bool:
    return bool(line.strip()) and not line.startswith(("#", "```"))


def _object(line: str, number: int, path: Path) -> dict[str, Any]:
    try:
        record = _decode(line)
    except (ValueError, RecursionError) as error:
        cut = "" if line.rstrip().endswith("}") else "; is the file cut short?"
        problem = f"not valid JSON: {getattr(error, 'msg', 'it is nested too deeply')}{cut}"
        raise InputError(problem, f"line {number}", path) from None
    if not isinstance(record, dict):
        raise InputError("this is not a JSON object", f"line {number}", path)
    return record


def _paths(record: dict[str, Any], above: Keys) -> Iterator[Keys]:
    for key, value in record.items():
        if isinstance(value, dict) and len(above) < _DEPTH:
            yield from _paths(value, (*above, key))
        else:
            yield (*above, key)


def _cell(record: Any, keys: Keys) -> str:
    for key in keys:
        record = record.get(key) if isinstance(record, dict) else None
    if isinstance(record, str):
        return record if record.isascii() else _text(record)
    return "" if record is None else json.dumps(record)


def _text(text: str) -> str:
    """As the rest of a file is decoded, which does not see into JSON's escapes."""
    return unicodedata.normalize("NFC", text.encode(errors="backslashreplace").decode())
