"""The layouts of public traces, as their publishers describe them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ...config.decoding import Head, lines
from ...config.errors import InputError
from ...files.columns import COMMENTS, Layout, find_header, without_header
from ...files.titles import Titles, plain_title
from ..trace_options import Format


class Published(NamedTuple):
    orders: tuple[str, ...]  # the titles of each edition, for a file that has no header
    columns: dict[str, str] = {}  # noqa: RUF012  # those that their titles do not give away
    marks: tuple[str, ...] = ()  # a header with all these titles is this layout's
    row: str = ""  # or, with no header, rows of this form
    time_unit: str = "s"
    size_unit: str = "B"
    variants: tuple[str, ...] = ()  # titles of columns that tell apart objects of one name
    zero_is_unknown: bool = False  # a miss is logged with a size of 0
    no_name: str = ""  # what stands for the name of a request that has none
    raw_names: bool = False  # a name can hold the separator, and is not quoted
    notice: str = ""


PUBLISHED: dict[Format, Published] = {
    "wikimedia": Published(
        (
            "relative_unix hashed_path_query image_type response_size time_firstbyte",
            "relative_unix hashed_host_path_query response_size time_firstbyte",
        ),
        {"relative_unix": "time", "hashed_path_query": "name", "hashed_host_path_query": "name"},
        marks=("relative_unix", "response_size"),
    ),
    "meta-cdn": Published(
        (
            "timestamp cacheKey OpType objectSize responseSize responseHeaderSize rangeStart "
            "rangeEnd TTL SamplingRate cache_hit item_value RequestHandler cdn_content_type_id "
            "vip_type",
        ),
        marks=("cachekey", "optype", "objectsize"),
        time_unit="ms",
        no_name="-",
        notice="a request for a range of bytes is replayed as one for the whole object",
    ),
    "meta-kv": Published(
        (
            "key op size op_count key_size",
            "key op size op_count key_size ttl",
            "op_time key key_size op op_count size cache_hits ttl",
            "op_time key key_size op op_count size cache_hits ttl usecase sub_usecase",
        ),
        {"op_time": "time", "op": "method"},
        marks=("key", "op", "op_count"),
        zero_is_unknown=True,
    ),
    "twitter": Published(
        ("time key key_size value_size client operation ttl",),
        {"value_size": "size", "operation": "method"},
        row=r"\d+,.+,\d+,\d+,\w+,(gets?|set|add|replace|cas|(ap|pre)pend|delete|(in|de)cr),-?\d+",
        zero_is_unknown=True,
        raw_names=True,
    ),
    "tencent": Published(
        ("time photo image_format size_category bytes hit terminal response_time",),
        {"photo": "name"},
        row=r"20\d{12},\w+,\d+,\w,\d+,[01],\w+,[\d.]+",
        variants=("image_format", "size_category"),
    ),
    "tragen": Published(("time object size",), size_unit="KB"),
}


@dataclass
class _RawNames(Layout):
    """Cells beyond the layout's number are parts of the name, if the row has the published form."""

    row: str = ""

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        at = self.places["name"]
        for number, line in enumerate(lines(self.path), 1):
            text = line.rstrip(", \n")
            if number > self.start and text and not text.startswith(COMMENTS):
                cells = text.split(",")
                if extra := len(cells) - self.width:
                    if extra < 0 or not re.fullmatch(self.row, text):
                        raise self._misfit(len(cells), number)
                    cells[at : at + extra + 1] = [",".join(cells[at : at + extra + 1])]
                yield number, cells


def by_header(path: Path, start: Head, kind: Format | None) -> tuple[Format, Layout] | None:
    words = plain_title(" ".join(line[:500] for _, line in start))
    for name, published in PUBLISHED.items():
        marks = published.marks
        likely = kind in (None, name) and marks and all(mark in words for mark in marks)
        columns = dict.fromkeys(marks, Titles())
        if likely and (layout := find_header(path, start, columns, marks, {})):
            return name, layout
    return None


def by_rows(layout: Layout) -> Format | None:
    rows = [",".join(cells) for cells in layout.sample]
    for name, published in PUBLISHED.items():
        fitting = sum(bool(published.row and re.fullmatch(published.row, row)) for row in rows)
        if 2 * fitting > len(rows):
            return name
    return None


def by_order(path: Path, start: Head, kind: Format) -> Layout:
    """The layout with the publisher's titles, whatever header the file has."""
    published, layout = PUBLISHED[kind], without_header(path, start)
    orders = {len(titles): titles for titles in map(str.split, published.orders)}
    raw = published.raw_names and layout.separator == "," and not start[-1][1].startswith('"')
    width = min(layout.width, *orders) if raw else layout.width
    if width not in orders:
        expected = ", ".join(orders[max(orders)])
        problem = f"it has {layout.width} columns, where {kind} has these: {expected}"
        raise InputError(problem, f"line {layout.start + 1}", path)
    layout = replace(layout, width=width, titles=orders[width])
    if raw:
        layout.sample = [cells for cells in layout.sample if len(cells) == width]
        return _RawNames(**vars(layout), row=published.row)
    return layout
