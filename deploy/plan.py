"""Splits a scenario into what each node is told, for one strategy."""

import dataclasses
from typing import Any

import msgspec
from msgspec.structs import asdict, replace

from ..node.config import CONTROLLER, Neighbour, NodeConfig
from ..node.eviction import POLICIES, Eviction
from ..node.plug_in_errors import plug_in_failure
from ..node.registry import as_table
from ..node.strategies import STRATEGIES, Strategy
from ..node.strategies._provisioning.prices import wire_prices
from ..protocol.names import node_prefix
from ..scenario.config.errors import InputError
from ..scenario.config.origins import ObjectConfig, OriginConfig, anchored
from ..scenario.config.schema import convert, subkey
from ..scenario.config.settings import Limits
from ..scenario.faults import Fault
from ..scenario.loading import Scenario
from .misspelt_hooks import misspelt_hooks


@dataclasses.dataclass
class Plan:
    """The configs have no addresses and no key yet: those are the back end's to add."""

    scenario: Scenario
    label: str
    strategy: dict[str, Any]  # its kind and options, as written
    options: Any  # the same, checked and with defaults
    configs: dict[str, NodeConfig]  # with the controller's, if there is one
    dilation: float = 1.0
    warnings: list[str] = dataclasses.field(default_factory=list)  # about its plug-ins
    notices: list[str] = dataclasses.field(default_factory=list)  # about keys that have no effect

    def dilated(self, factor: float) -> "Plan":
        configs = {name: replace(config, dilation=factor) for name, config in self.configs.items()}
        return dataclasses.replace(self, configs=configs, dilation=factor)

    @property
    def faults(self) -> list[Fault]:
        """The scenario's, less those of a controller that this strategy does not have."""
        return [fault for fault in self.scenario.faults if fault.nodes[0] in self.configs]

    @property
    def links(self) -> list[tuple[str, str]]:
        """Each pair of neighbours once: the one that dials, then the one that listens."""
        pairs = ((name, n.name) for name, config in self.configs.items() for n in config.neighbours)
        return [(a, b) for a, b in pairs if a == CONTROLLER or (a < b and b != CONTROLLER)]


def make_plan(scenario: Scenario, label: str) -> Plan:
    """Raises `InputError` for whatever a node would refuse."""
    try:
        return _plan(scenario, label)
    except InputError as error:
        raise error.within(scenario.path) from None
    except Exception as error:  # in `provision`, say
        if (failure := plug_in_failure(error)) is None:
            raise
        raise InputError(failure, subkey("strategies", label), scenario.path) from None


def _plan(scenario: Scenario, label: str) -> Plan:
    key = subkey("strategies", label)
    if CONTROLLER in scenario.nodes:
        raise InputError(f"the name {CONTROLLER} is reserved", "topology")
    strategy = dict(scenario.strategies[label])
    eviction = strategy.pop("eviction", None)
    try:
        strategy = _anchored(scenario, strategy)
        kind, options = STRATEGIES.choose(strategy)
        given = _as_sent(kind.provision(options, scenario))
    except InputError as error:
        if "kind" not in scenario.table.strategies[label] and error.key == "kind":
            raise InputError(error.problem, key) from None
        raise InputError(error.problem, f"{key}.{error.key}" if error.key else key) from None
    neighbours = _neighbours(scenario)
    origins = _origins(scenario)
    prices = wire_prices(scenario)
    configs = {}
    if kind.controlled:
        at = getattr(options, "at", None) or scenario.topology.centre()
        scenario.topology.check_node(at, f"{key}.at")
        neighbours[at].append(Neighbour(name=CONTROLLER, cost=0.0, energy=0.0))
        neighbours[CONTROLLER] = [Neighbour(name=at, cost=0.0, energy=0.0)]
    for name, links in neighbours.items():
        settings: dict[str, Any] = {"capacity": 0, "mqtt": scenario.table.defaults.mqtt}
        if name != CONTROLLER:
            settings = asdict(scenario.nodes[name])
            settings["origins"] = _served(scenario, name, origins.get(name, []))
            if eviction is not None:
                settings["eviction"] = _eviction(scenario, eviction, key)
            else:
                own = "eviction" in scenario.table.nodes.get(name, {})
                where = subkey("nodes", name) if own else "defaults"
                settings["eviction"] = _eviction(scenario, settings["eviction"], where)
        settings["limits"] = _limits(scenario, name)
        configs[name] = NodeConfig(
            name=name,
            seed=scenario.seed,
            strategy=strategy,
            given=given.get(name),
            prices=prices.get(name, {}),
            neighbours=links,
            driven=True,
            expire=scenario.workload.table.expire,
            **settings,
        )
    warnings = list(misspelt_hooks(kind, Strategy))
    for policy in sorted({as_table(config.eviction)["kind"] for config in configs.values()}):
        warnings += misspelt_hooks(POLICIES.find(policy), Eviction)
    return Plan(scenario, label, strategy, options, configs, warnings=warnings)


def _as_sent(given: dict[str, Any]) -> dict[str, Any]:
    """A daemon gets its share as JSON, and a node on `sim` must find the very same."""
    try:
        return msgspec.json.decode(msgspec.json.encode(given))
    except TypeError as error:
        raise InputError(f"`provision` must return JSON-serialisable data: {error}") from None


def _anchored(scenario: Scenario, table: dict[str, Any]) -> dict[str, Any]:
    """A plug-in's path is relative to the scenario, which a node knows nothing of."""
    kind = table.get("kind")
    if isinstance(kind, str) and kind.endswith(".py"):
        return table | {"kind": str(scenario.file(kind).resolve())}
    return table


def _eviction(scenario: Scenario, choice: Any, key: str) -> dict[str, Any]:
    key = f"{key}.eviction"
    kinds: Any = str | dict[str, Any]
    table = _anchored(scenario, as_table(convert(choice, kinds, key)))
    try:
        POLICIES.choose(table["kind"] if isinstance(choice, str) else table)
    except InputError as error:
        raise error.within(key=key) from None
    return table


def _limits(scenario: Scenario, name: str) -> Limits:
    """A closed load waits for its answers, so no node need refuse it for being behind."""
    limits, table = (
        scenario.nodes.get(name, scenario.table.defaults).limits,
        scenario.table.workload,
    )
    if table is None or table.pace != "closed":
        return limits
    return replace(limits, backlog=max(limits.backlog, 2 * table.concurrency))


def _neighbours(scenario: Scenario) -> dict[str, list[Neighbour]]:
    neighbours: dict[str, list[Neighbour]] = {name: [] for name in scenario.nodes}
    for link in scenario.topology.links:
        for name, other in ((link.a, link.b), (link.b, link.a)):
            neighbours[name].append(
                Neighbour(
                    name=other,
                    cost=link.cost,
                    delay=link.delay,
                    jitter=link.jitter,
                    bandwidth=link.bandwidth,
                    energy=link.energy,
                )
            )
    return neighbours


def _served(scenario: Scenario, node: str, workload: list[OriginConfig]) -> list[OriginConfig]:
    """A node's own origins, and those that the workload gives it."""
    own = scenario.nodes[node].origins
    key = subkey("nodes", node) if "origins" in scenario.table.nodes.get(node, {}) else "defaults"
    try:
        for index, origin in enumerate(own):
            if scenario.workload.count and origin.prefix in map(node_prefix, scenario.nodes):
                problem = (
                    "this is a node's name, which the workload uses as a prefix; choose another"
                )
                raise InputError(problem, f"origins[{index}].prefix")
        return anchored(own, scenario.path.parent) + workload
    except InputError as error:
        raise error.within(key=key) from None


def _origins(scenario: Scenario) -> dict[str, list[OriginConfig]]:
    objects: dict[str, dict[str, ObjectConfig]] = {}
    for name, item in scenario.workload.catalog.items():
        listed = ObjectConfig(size=item.size, lifetime=item.lifetime, cost=item.cost)
        objects.setdefault(item.origin, {})[name] = listed
    return {
        node: [OriginConfig(prefix=node_prefix(node), objects=o)] for node, o in objects.items()
    }
