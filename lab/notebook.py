"""What a notebook gets from results: pandas frames, and tables in HTML. pandas is optional."""

from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..scenario.config.errors import InputError
from .csv_escaping import from_cell
from .headline import Table

if TYPE_CHECKING:
    from pandas import DataFrame

_REMARK = '<p style="white-space: pre-wrap">'  # it may hold a traceback
_TEXT = ("node", "name", "served_by", "reason")
_TYPES: dict[Any, Any] = {
    **dict.fromkeys(_TEXT, "string"),
    **dict.fromkeys(("index", "size", "class"), "int64"),
    **dict.fromkeys(("time", "latency_ms", "start_s", "strategy_ms", "path_ms"), "float64"),
    "hops": "Int64",  # a failed request has none
    "warmup": "bool",
}


def _pandas() -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("frames need pandas; install it with `pip install pandas`") from error
    return pandas


def requests_frame(path: Path, warmup: int) -> "DataFrame":
    pandas = _pandas()
    types = _TYPES | {"status": pandas.CategoricalDtype(["hit", "joined", "miss", "failed"])}
    try:
        # A node may be called "NA" or "007".
        frame = pandas.read_csv(path, dtype=types, keep_default_na=False, na_values=[""])
        for column in _TEXT:
            escaped = frame[column].str.startswith("'", na=False)
            if escaped.any():
                frame.loc[escaped, column] = frame.loc[escaped, column].map(from_cell)
        # The first release did not write these.
        absent = {"strategy_ms": float("nan"), "path_ms": float("nan")}
        absent["warmup"] = frame["index"] < warmup
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"cannot read it: {error}", file=path) from None
    return frame.assign(**{key: value for key, value in absent.items() if key not in frame})


def runs_frame(rows: list[dict[str, Any]]) -> "DataFrame":
    frame = _pandas().DataFrame(rows)
    types = {name: "float64" for name in frame if frame[name].isna().all()}
    types |= dict.fromkeys(("strategy", "backend", "warnings", "error"), "string")
    return frame.astype(types | ({"trusted": "boolean"} if "trusted" in frame else {}))


def as_html(tables: Iterable[Table], remarks: Iterable[str]) -> str:
    def row(cell: str, texts: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{cell}>{escape(text)}</{cell}>" for text in texts) + "</tr>"

    parts = []
    for table in tables:
        parts += [f"<p>{escape(table.caption)}</p>", "<table><thead>", row("th", table.headings)]
        parts += [
            "</thead><tbody>",
            *(row("td", cells) for cells in table.rows),
            "</tbody></table>",
        ]
    return "\n".join([*parts, *(f"{_REMARK}{escape(remark)}</p>" for remark in remarks)])
