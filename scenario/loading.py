"""Reads a scenario file and checks it whole."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import networkx as nx
from msgspec import field, structs

from . import documents
from .budget import BudgetTable, capacities
from .config.decoding import read_toml
from .config.errors import InputError
from .config.schema import Table, convert, subkey
from .config.settings import NodeSettings
from .config.units import Dilation, Natural
from .faults import Fault, FaultTable
from .faults import resolve as resolve_faults
from .hosts import ContainersTable, HostsTable
from .optimum import OptimumTable
from .overrides import override
from .prices import Prices, read_prices
from .tariff import Tariff
from .topology import topology as topologies
from .topology.topology import Topology, TopologyTable
from .workload.catalog import read_catalog
from .workload.crowds import CrowdedWorkload
from .workload.no_workload import NoWorkload
from .workload.service_classes import ServiceClassWorkload
from .workload.trace import TraceWorkload
from .workload.workload import Workload, WorkloadTable
from .workload.zipf import ZipfWorkload

FORMAT = 1
DICTIONARY = Path("dictionary")  # stands for a file's path, so that other files are found from here

Source = str | PathLike[str] | Mapping[str, Any]  # a scenario's file, or its keys


class ScenarioTable(Table, frozen=True, kw_only=True):
    format: Natural = FORMAT
    seed: int = 1
    dilation: Dilation | Literal["auto"] = 1.0
    topology: TopologyTable
    defaults: NodeSettings = field(default_factory=NodeSettings)
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    budget: BudgetTable | None = None
    workload: WorkloadTable | None = None  # a network that is only brought up needs none
    strategies: dict[str, dict[str, Any]]
    prices: str | None = None
    optimum: bool | OptimumTable = False
    hosts: HostsTable | None = None
    containers: ContainersTable = field(default_factory=ContainersTable)
    tariff: Tariff = field(default_factory=Tariff)
    faults: list[FaultTable] = field(default_factory=list)


@dataclass
class Scenario:
    path: Path
    document: dict[str, Any]  # the file's keys, after overrides
    table: ScenarioTable
    topology: Topology
    nodes: dict[str, NodeSettings]
    workload: Workload
    notices: list[str]
    faults: list[Fault]
    prices: dict[str, Prices]  # by node

    @property
    def seed(self) -> int:
        return self.table.seed

    @property
    def strategies(self) -> dict[str, dict[str, Any]]:
        """Each label's table, with its `kind`. The strategy itself checks the other keys."""
        return {label: {"kind": label} | table for label, table in self.table.strategies.items()}

    def file(self, relative: str) -> Path:
        return beside(self.path, relative)


def beside(scenario: Path, name: str) -> Path:
    return scenario.parent / os.path.expanduser(name)  # which, unlike Path's, never raises


def load(path: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario, with `overrides` such as `{"workload.rate": 50}`, or raise `InputError`."""
    return from_document(*read(path), overrides)


def read(source: Source) -> tuple[dict[str, Any], Path]:
    """Its keys, not yet checked, and the path that anchors them."""
    if isinstance(source, Mapping):
        return dict(source), DICTIONARY
    return read_toml(Path(source)), Path(source)


def from_document(
    document: dict[str, Any], path: Path, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """A scenario from parsed TOML. `path` names it in errors, and anchors its relative paths."""
    document = documents.plain(document)
    try:
        for key, value in (overrides or {}).items():
            override(document, key, documents.plain(value))
        if path == DICTIONARY:
            documents.check(document)
        documents.name_nodes(document)
        return _resolve(document, path)
    except InputError as error:
        raise error.within(path) from None


def _resolve(document: dict[str, Any], path: Path) -> Scenario:
    if isinstance(stated := document.get("format"), int) and stated > FORMAT:
        raise InputError(f"this version of cachemesh reads format {FORMAT}, not {stated}", "format")
    table = convert(document, ScenarioTable)
    _check_labels(table.strategies)
    notices: list[str] = []
    try:
        topology = topologies.resolve(table.topology, path.parent, table.seed, notices)
    except InputError as error:
        raise error.within(path, "topology") from None
    for name in table.nodes:
        if name not in topology.left_out:
            topology.check_node(name, subkey("nodes", name))
    if table.hosts is not None:
        table.hosts.check_pins([*topology.nodes, *topology.left_out])
    workload = _workload(table, topology, path, notices)
    if workload.count:
        topology = _reachable_part(topology, workload, notices)
    nodes = dict.fromkeys(topology.nodes, table.defaults)
    for name, own in table.nodes.items():
        settings = convert(document.get("defaults", {}) | own, NodeSettings, subkey("nodes", name))
        if name in nodes:
            nodes[name] = settings
    if table.budget is not None:
        origins = {item.origin for item in workload.catalog.values()}
        origins.update(workload.table.origins or (), (n for n in nodes if nodes[n].origins))
        unset = [name for name in nodes if "capacity" not in table.nodes.get(name, {})]
        caches = [name for name in unset if name not in origins]
        shares = capacities(table.budget, caches, topology, workload, notices)
        nodes |= {
            name: structs.replace(nodes[name], capacity=shares.get(name, 0)) for name in unset
        }
    largest = max(node.capacity for node in nodes.values())
    if 0 < largest < min((item.size for item in workload.catalog.values()), default=0):
        notices.append(f"no object fits in any cache: the largest capacity is {largest:,} bytes")
    faults = resolve_faults(table.faults, topology)
    prices = _prices(table, path, topology, workload, notices)
    return Scenario(path, document, table, topology, nodes, workload, notices, faults, prices)


def _prices(
    table: ScenarioTable, path: Path, topology: Topology, workload: Workload, notices: list[str]
) -> dict[str, Prices]:
    if table.prices is None:
        return {}
    try:
        listed = read_prices(
            beside(path, table.prices), {*topology.nodes, *topology.left_out}, notices
        )
    except InputError as error:
        raise error.within(path, "prices") from None
    if table.optimum and any(s[-1][0] for prices in listed.values() for s in prices.values()):
        raise InputError("the optimum has no notion of time, so prices may not change", "optimum")
    named = {name for prices in listed.values() for name in prices if name}
    if workload.count and (strays := sorted(named - workload.catalog.keys())):
        notices.append(
            f"{table.prices}: {len(strays):,} of its objects, such as {strays[0]!r}, "
            "are not in the workload"
        )
    return listed


def _check_labels(strategies: dict[str, Any]) -> None:
    if not strategies:
        raise InputError("name at least one, such as [strategies.lce]", "strategies")
    for label in strategies:
        # A label names a folder of results.
        if not re.fullmatch(r"\w[\w.+=@ -]{0,99}", label) or label.endswith((".html", ".json")):
            problem = "a label starts with a letter or digit, and has only those, spaces and .+=@-_"
            raise InputError(problem, subkey("strategies", label))


def _workload(table: ScenarioTable, topology: Topology, path: Path, notices: list[str]) -> Workload:
    given = table.workload
    if given is None:
        return NoWorkload(table.seed)
    for key in ("origins", "clients"):
        for name in getattr(given, key) or ():
            topology.check_node(name, f"workload.{key}")
    for index, crowd in enumerate(given.crowds):
        for name in crowd.clients or ():
            topology.check_node(name, f"workload.crowds[{index}].clients")
    origins = list(dict.fromkeys(given.origins or topology.nodes[:1]))
    others = [node for node in topology.nodes if node not in origins]
    clients = list(dict.fromkeys(given.clients or others or origins))
    nodes = {*topology.nodes, *topology.left_out}
    key = "workload.catalog"
    try:
        listed = read_catalog(beside(path, given.catalog), nodes, notices) if given.catalog else {}
        if given.zipf is not None:
            key = "workload.zipf"
            workload = ZipfWorkload(given, table.seed, origins, clients)
            workload.listed = listed
            workload.prepare(given.zipf, listed)
        else:
            key = "workload.trace"
            workload = TraceWorkload(given, table.seed, origins, clients)
            workload.listed = listed
            files = given.trace if isinstance(given.trace, dict) else {"": given.trace or ""}
            paths = {node: beside(path, name) for node, name in files.items()}
            workload.prepare(paths, listed, nodes, notices)
    except InputError as error:
        raise error.within(path, key) from None
    workload.listed = {}
    for name in sorted(topology.left_out & workload.access_nodes):
        topology.check_node(name, key)
    if given.crowds:
        consulted, workload = workload.consulted, CrowdedWorkload(workload)
        workload.consulted = consulted | (workload.consulted - {"clients"})
    if given.classes is not None:
        workload = ServiceClassWorkload(workload, given.classes)
    if given.warmup >= workload.count:
        problem = f"it leaves nothing to measure of {workload.count} requests"
        raise InputError(problem, "workload.warmup")
    if not given.origins and "origin" in workload.consulted:
        notices.append(f"workload.origins is not set, so objects come from {origins[0]}")
    return workload


def _reachable_part(topology: Topology, workload: Workload, notices: list[str]) -> Topology:
    """The connected part that the workload uses. It must use only one."""
    client = min(workload.access_nodes)
    part = nx.node_connected_component(topology.graph(), client)
    origins = {item.origin for item in workload.catalog.values()}
    for origin, node in [
        *((origin, client) for origin in sorted(origins - part)),
        *((min(origins), node) for node in sorted(workload.access_nodes - part)),
    ]:
        key = "origins" if origin in workload.origins else "catalog"
        raise InputError(
            f"the origin {origin!r} cannot be reached from {node!r}", f"workload.{key}"
        )
    if len(part) < len(topology.nodes):
        left = len(topology.nodes) - len(part)
        notices.append(f"{left} nodes have no path to any client, and are left out")
    return topology.part(part)
