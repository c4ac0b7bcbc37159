"""Keeps text from turning into a formula when a spreadsheet opens a CSV file."""

import functools
import re
from typing import Any

# Text that already has apostrophes in front gets one more, so that reading can undo this.
_FORMULA = re.compile(r"'*[=+\-@\t\r\n]")
_SPECIAL = re.compile('[,"\r\n]')


def as_cell(value: Any) -> Any:
    risky = type(value) is str and value[:1] in "'=+-@\t\r\n" and _FORMULA.match(value)
    return f"'{value}" if risky else value


def from_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


@functools.lru_cache(maxsize=4096)
def as_field(text: str) -> str:
    """The cell as it stands in a line, for a writer that cannot afford the `csv` module."""
    text = as_cell(text)
    return '"{}"'.format(text.replace('"', '""')) if _SPECIAL.search(text) else text
