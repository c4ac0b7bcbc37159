"""What is certain of one strategy's run before it starts. `unused_keys` reasons from this.

Nothing is assumed of a plug-in, which may read any setting.
"""

import itertools
import math
from functools import cached_property
from typing import Any

from msgspec.structs import replace

from ... import deploy
from ...deploy.routes import Routes
from ...node.eviction import POLICIES
from ...node.registry import as_table
from ...node.strategies import STRATEGIES
from ...node.strategies._shared.windows import WindowOptions
from ...scenario.workload.traces import open_trace

# Kinds by what they do. A kind that is in no set gets fewer notices, and no false one.
_SIMPLE = {"none", "lce", "lcd", "edge", "cl4m", "probcache", "bernoulli", "exclusive", "two-lru"}
_WINDOWED = {"cache-all", "random-1", "random-2"}
_FACILITY = {"oc3n", "occ", "ripple"}
ON_PATH = _SIMPLE | _WINDOWED | {"grd"}
NEVER_EVICT = _WINDOWED | _FACILITY | {"none", "plan-diverse", "plan-local"}
CHOOSE_VICTIMS = {"crc", "grd", "adaptive"}
# More room than the catalog needs changes nothing for these.
BLIND_TO_ROOM = (ON_PATH | _FACILITY | {"ccn", "hash", "pool"}) - {
    *("probcache", "random-2", "exclusive", "two-lru")
}
# These read the time only for `hold` and `period`.
_TIMELESS = _SIMPLE | _FACILITY | {"ccn", "hash", "pool", "adaptive"}
_ROWS_SURVEYED = 1000
_TIMED_POLICIES = {"fhpf", "exd", "exd-ahp"}


class RunFacts:
    def __init__(self, plan: deploy.Plan, on: str) -> None:
        self.plan, self.on, self.scenario = plan, on, plan.scenario
        self.kind: str = plan.strategy["kind"]
        self.workload, self.table = plan.scenario.workload, plan.scenario.workload.table
        self.nodes = plan.scenario.nodes
        self.optimum = bool(plan.scenario.table.optimum)

    def option(self, name: str) -> Any:
        return getattr(self.plan.options, name, None)

    @cached_property
    def policies(self) -> list[dict[str, Any]]:
        """Those in force, and those that would be if some key were left out."""
        holders = (*self.plan.configs.values(), *self.nodes.values(), self.scenario.table.defaults)
        return [as_table(holder.eviction) for holder in holders]

    @cached_property
    def policy_kinds(self) -> set[str]:
        return {policy.get("kind", "") for policy in self.policies}

    @cached_property
    def built_in(self) -> bool:
        return self.kind in STRATEGIES.built_in() and self.policy_kinds <= {*POLICIES.built_in()}

    @cached_property
    def partitioned(self) -> bool:
        return any(policy.keys() & {"partitions", "rebalance"} for policy in self.policies)

    @cached_property
    def workload_only(self) -> bool:
        """Whether the caches see nothing but the workload's objects."""
        return not any(node.origins for node in self.nodes.values())

    @property
    def keeps_windows(self) -> bool:
        return isinstance(self.plan.options, WindowOptions)

    @cached_property
    def origins(self) -> set[str]:
        return {item.origin for item in self.workload.catalog.values()}

    @cached_property
    def lifetimes(self) -> set[float]:
        return {item.lifetime for item in self.workload.catalog.values() if item.lifetime}

    @cached_property
    def catalog_bytes(self) -> int:
        return sum(item.size for item in self.workload.catalog.values())

    @cached_property
    def largest(self) -> int:
        return max(item.size for item in self.workload.catalog.values())

    @cached_property
    def smallest(self) -> int:
        return min(item.size for item in self.workload.catalog.values())

    def bypassed(self, node: str) -> str | None:
        """Why no request would meet a cache at this node, if that is so."""
        if not self.workload_only:
            return None
        if self.origins == {node}:
            return "the origin of every object"
        off_path = self.kind in ON_PATH and not self.scenario.faults and not self.optimum
        return "on no route to an origin" if off_path and not self._on_a_route(node) else None

    def no_cache(self, node: str) -> str | None:
        """Why this node will neither be searched nor store anything, if that is so."""
        return self.bypassed(node) if self.nodes[node].capacity else "without capacity"

    @cached_property
    def caches(self) -> list[str]:
        return [node for node in self.nodes if not self.no_cache(node)]

    def holds_everything(self, node: str) -> bool:
        """Whether every object is let in, and stays, whichever policy the node has."""
        own = self.nodes[node]
        if not (self.built_in and self.workload_only) or self.partitioned or self.kind == "slices":
            return False
        if "s3fifo" in self.policy_kinds and 10 * self.largest >= own.capacity:
            return False
        count = len(self.workload.catalog)
        return self.catalog_bytes <= own.capacity and count <= own.limits.copies

    def outlasts(self, seconds: float) -> bool:
        """Whether the run is sure to end within so long of its first request."""
        table, span = self.table, self.workload.duration
        if table.arrivals == "poisson":
            span *= 1 + 10 / math.sqrt(self.workload.count)  # ten standard deviations
        return table.pace != "closed" and seconds > span + table.timeout * (table.pace == "open")

    @cached_property
    def ignores_times(self) -> bool:
        """Whether the requests' times change neither the requests nor what becomes of them."""
        table, scenario = self.table, self.scenario
        zipf, shifts = table.zipf, table.classes and table.classes.shifts
        shaped = (zipf and (zipf.half_life or zipf.moving)) or shifts or table.crowds or table.until
        if shaped or not self.built_in:
            return False
        if table.pace != "sequential":
            return table.pace == "closed" and self.option("demand") != "workload"
        return self.kind in _TIMELESS and not (
            self.option("hold")
            or self.option("period")
            or self.policy_kinds & _TIMED_POLICIES
            or (table.expire and self.lifetimes)
            or table.classes  # their traffic is per second
            or scenario.faults
            or scenario.prices
            or any(isinstance(node.green, list) for node in self.nodes.values())
        )

    def trace_ignores(self, **probe: Any) -> bool:
        """Whether the trace's first requests are read alike with these other options."""
        trace = self.table.trace
        for name in trace.values() if isinstance(trace, dict) else [trace or ""]:
            path = self.scenario.file(name)
            ours, probed = (open_trace(path, t) for t in (self.table, replace(self.table, **probe)))
            pairs = zip(ours.entries(), probed.entries(), strict=False)
            requests = ((a, b) for a, b in pairs if not a[1])  # the others are skipped
            if any(a != b for a, b in itertools.islice(requests, _ROWS_SURVEYED)):
                return False
        return True

    def _on_a_route(self, node: str) -> bool:
        return node in self.workload.access_nodes or node in self._routed

    @cached_property
    def _routed(self) -> set[str]:
        routes = Routes(self.scenario.topology)
        pairs = itertools.product(self.workload.access_nodes, self.origins)
        return {node for pair in pairs for node in routes.path(*pair)}
