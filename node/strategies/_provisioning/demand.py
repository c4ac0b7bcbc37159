"""The `demand` that a scenario gives a strategy. This runs in the driver, and never in a node."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ....protocol.names import full_name
from ....scenario.config.errors import InputError

if TYPE_CHECKING:
    from ....scenario.loading import Scenario


def given_rates(demand: str, scenario: Scenario, scale: float = 1) -> dict[str, dict[str, float]]:
    """By node and full name, from a CSV file, or else the workload's own rates times `scale`."""
    if demand == "workload":
        rates = scenario.workload.rates()
    else:
        rates, scale = _read(demand, scenario), 1
    catalog = scenario.workload.catalog
    return {
        node: {
            full_name(catalog[name].origin, name): rate * scale
            for name, rate in row.items()
            if name in catalog and rate
        }
        for node, row in rates.items()
    }


def _read(demand: str, scenario: Scenario) -> dict[str, dict[str, float]]:
    from ....scenario.workload.catalog import read_by_node

    notices: list[str] = []
    try:
        rates = read_by_node(scenario.file(demand), "rate", scenario.nodes, notices)
    except InputError as error:
        raise error.within(scenario.path, "demand") from None
    strays = sorted(set().union(*rates.values()) - scenario.workload.catalog.keys())
    if strays and scenario.workload.count:
        some = f"{len(strays):,} of its objects, such as {strays[0]!r}"
        notices.append(f"{demand}: {some}, are not in the workload")
    scenario.notices.extend(notice for notice in notices if notice not in scenario.notices)
    return rates
