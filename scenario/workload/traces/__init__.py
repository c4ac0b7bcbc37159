"""Readers of trace files, chosen by what a file holds. See `docs/trace-files.md`."""

from collections.abc import Iterator
from pathlib import Path

from ...config.decoding import Head, ending_notices, head, is_binary
from ...config.errors import InputError
from ...config.units import parse_size_unit
from ...files.foreign import refuse_foreign_bytes, refuse_foreign_text
from ...topology.formats import marked_format
from ..trace_options import Format, TraceOptions
from .entries import Entry, Source
from .json_lines import is_json_lines
from .logs import log_format, read_log
from .oracle import looks_like_oracle, read_oracle
from .tabular import has_trace_header, read_table
from .w3c import is_w3c


def open_trace(path: Path, options: TraceOptions) -> Source:
    kind, binary = options.format, is_binary(path)
    if kind != "oracle-general":
        refuse_foreign_bytes(path)
        if binary and (kind or not looks_like_oracle(path)):
            raise InputError(f"this is not text{'' if kind else ', nor oracleGeneral'}", file=path)
    kind = "oracle-general" if binary else kind
    start = [] if kind == "oracle-general" else head(path)
    kind = kind or _marked(start)
    if not (kind or options.columns):
        refuse_foreign_text(path, start)
        if topology := topology_format(path, start):
            problem = f"this looks like a topology in the format {topology}; if it is a trace"
            raise InputError(f"{problem}, set format, or map its columns", file=path)
    if options.columns and kind in ("oracle-general", "clf", "squid", "ids"):
        raise InputError(f"columns cannot be mapped in the format {kind}", file=path)
    if kind == "oracle-general":
        return _scaled(read_oracle(path), options)
    if kind in ("clf", "squid"):
        source = _scaled(read_log(path, start, kind, options), options)
    else:
        source = read_table(path, start, kind, options)
    if kind == "jsonl":  # where a line marks its own end
        return source
    return source._replace(notices=(*source.notices, *ending_notices(path)))


def topology_format(path: Path, start: Head) -> str | None:
    """The format, if the file is plainly a topology. A trace too can have `src` and `dst`."""
    kind = None if _marked(start) else marked_format(path, start)
    return None if kind == "edges" and has_trace_header(path, start) else kind


def _marked(start: Head) -> Format | None:
    return "jsonl" if is_json_lines(start) else "w3c" if is_w3c(start) else log_format(start)


def _scaled(source: Source, options: TraceOptions) -> Source:
    """For the formats whose sizes are whole numbers."""
    unit = parse_size_unit(options.size_unit or "B")

    def entries() -> Iterator[Entry]:
        for line, reason, name, time, size, node, client, service_class in source.entries():
            yield line, reason, name, time, size and size * unit, node, client, service_class

    return source if unit == 1 else source._replace(entries=entries)
