"""The `optimum` key: `true`, or a table of these."""

from .config.schema import Table
from .config.units import Share, Span


class OptimumTable(Table, frozen=True, kw_only=True):
    time_limit: Span = 60.0  # for each of the optima
    demand_error: Share | None = None  # also plan from counts that are off by up to this share
    ranking_error: bool = False  # also plan from a random ranking of the objects at each node
