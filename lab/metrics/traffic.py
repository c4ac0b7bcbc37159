"""Where the bytes came from, and how much of the catalog a plan has cached."""

from typing import Any

from ...node.config import CONTROLLER
from .counters import Counters
from .tally import Tally


def figures(catalog: int, tally: Tally, counters: Counters) -> dict[str, Any]:
    planned = _plan(counters).get("planned_objects")
    return {
        "traffic": {
            "local_bytes": tally.local_bytes,
            "inside_bytes": tally.hit_bytes - tally.local_bytes,
            "outside_bytes": tally.miss_bytes,
            "fill_inside_bytes": counters.total("fill_inside_bytes"),
            "fill_outside_bytes": counters.total("fill_outside_bytes"),
        },
        "catalog_share": None if planned is None else planned / catalog,
    }


def about_plan(counters: Counters) -> list[str]:
    plan = _plan(counters)
    if "planned_copies" not in plan:
        return []
    if not plan["planned_caches"]:
        return ["the last plan had no cache to use: a node that is an origin does not count as one"]
    if not plan["planned_copies"]:
        return [
            "the last plan was empty: `interval` may be longer than the run, "
            "or no object may be small enough for a cache"
        ]
    held = sum(gauges["objects"] for gauges in counters.gauges.values())
    if held != plan["planned_copies"]:
        return [
            f"catalog_share is that of the last plan, which has {plan['planned_copies']} copies, "
            f"but the nodes hold {held}"
        ]
    return []


def _plan(counters: Counters) -> dict[str, float]:
    return counters.own_gauges().get(CONTROLLER, {})
