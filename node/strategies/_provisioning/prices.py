"""A scenario's prices as nodes need them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ....protocol.names import full_name
from ....scenario.config.prices import Prices

if TYPE_CHECKING:
    from ....scenario.loading import Scenario


def wire_prices(scenario: Scenario) -> dict[str, Prices]:
    """By node, under the objects' full names."""
    catalog = scenario.workload.catalog
    return {
        node: {
            full_name(catalog[name].origin, name) if name in catalog else name: steps
            for name, steps in prices.items()
        }
        for node, prices in scenario.prices.items()
    }
