"""The prices in section V of Sun and others' paper on parallel look-up."""

from .config.schema import Table
from .config.units import Number, Size


class Tariff(Table, frozen=True, kw_only=True):
    """Each price is for a MB. Storage is at the nodes' own `price`."""

    request_size: Size = 50_000  # what an interest or a negative request is billed as
    uplink: Number = 20.0  # these three are for each link
    downlink: Number = 1.0
    negative: Number = 10.0
    search: Number = 0.0  # of requests that a cache looked up
    serve: Number = 0.0  # of objects that a cache served
