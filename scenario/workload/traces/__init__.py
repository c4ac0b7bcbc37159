"""Readers of trace files, chosen by what a file holds. `docs/inputs.md` has the rules."""

from pathlib import Path

from ...config.decoding import ending_notices, head, is_binary
from ...config.errors import InputError
from ..trace_options import TraceOptions
from .entries import Source
from .logs import log_format, read_log
from .oracle import looks_like_oracle, read_oracle
from .tabular import read_table


def open_trace(path: Path, options: TraceOptions) -> Source:
    kind = options.format
    if is_binary(path) and kind != "oracle-general":
        if kind or not looks_like_oracle(path):
            raise InputError(f"this is not text{'' if kind else ', nor oracleGeneral'}", file=path)
        kind = "oracle-general"
    start = [] if kind == "oracle-general" else head(path)
    kind = kind or log_format(start)
    if options.columns and kind in ("oracle-general", "clf", "squid", "ids"):
        raise InputError(f"columns cannot be mapped in the format {kind}", file=path)
    if kind == "oracle-general":
        return read_oracle(path)
    if kind in ("clf", "squid"):
        source = read_log(path, kind, options)
    else:
        source = read_table(path, start, options)
    return source._replace(notices=(*source.notices, *ending_notices(path)))
