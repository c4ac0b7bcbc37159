"""The keys of a `slices` strategy. Every node is told them, so they hold no secret."""

import itertools
import re

from msgspec import field

from ....protocol.addresses import split_address
from ....scenario.config.errors import InputError, unknown
from ....scenario.config.schema import Table, subkey
from ....scenario.config.units import Natural, Size, Span
from ...eviction import POLICIES
from .. import StrategyOptions
from .messages import Bounds, Terms

MAX_PREFIX = 200
SLICES_PER_TENANT = 64
MAX_TENANTS = 1000


def check_prefix(prefix: str, key: str) -> None:
    if not (re.fullmatch(r"(/[^/]+)+/", prefix) and prefix.isprintable()):
        raise InputError(f"write a prefix like /site/videos/, not {prefix!r:.60}", key)
    if len(prefix.encode()) > MAX_PREFIX:
        raise InputError(f"a prefix has at most {MAX_PREFIX} bytes", key)


def check_tenant(name: str, key: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", name):
        raise InputError("a tenant's name is up to 64 letters, digits, - and _", key)


def check_policy(kind: str) -> None:
    """A tenant must not make a node load a file or a package."""
    if kind not in POLICIES.built_in():
        raise unknown("built-in eviction policy", kind[:60], POLICIES.built_in(), "eviction")


class Follow(Table, frozen=True, kw_only=True):
    min: Size
    max: Size
    nodes: list[str] | None = None  # that it may move to; by default any

    def __post_init__(self) -> None:
        if self.min > self.max:
            raise InputError("it cannot be more than `max`", "min")


class SliceTable(Table, frozen=True, kw_only=True):
    node: str
    prefix: str
    capacity: Size
    eviction: str | None = None
    follow: Follow | None = None

    def __post_init__(self) -> None:
        check_prefix(self.prefix, "prefix")
        if self.eviction is not None:
            check_policy(self.eviction)
        if self.follow is not None and not self.follow.min <= self.capacity <= self.follow.max:
            problem = f"it must be within `follow`: {self.follow.min} to {self.follow.max} bytes"
            raise InputError(problem, "capacity")

    @property
    def terms(self) -> Terms:
        if (follow := self.follow) is None:
            return Terms(self.eviction)
        nodes = None if follow.nodes is None else tuple(dict.fromkeys(follow.nodes))
        return Terms(self.eviction, Bounds(follow.min, follow.max, nodes))


class Tenant(Table, frozen=True, kw_only=True):
    prefixes: list[str]
    quota: Size
    generation: Natural = 1  # raising it revokes the token
    slices: list[SliceTable] = field(default_factory=list)  # those that it starts with

    def __post_init__(self) -> None:
        for index, prefix in enumerate(self.prefixes):
            check_prefix(prefix, f"prefixes[{index}]")
        for index, table in enumerate(self.slices):
            if not self.owns(table.prefix):
                raise InputError("it is not under any of `prefixes`", f"slices[{index}].prefix")
        if sum(table.capacity for table in self.slices) > self.quota:
            raise InputError("together they are over the quota", "slices")
        if len(self.slices) > SLICES_PER_TENANT:
            raise InputError(f"a tenant has at most {SLICES_PER_TENANT}", "slices")

    def owns(self, prefix: str) -> bool:
        return prefix.startswith(tuple(self.prefixes))


class SlicesOptions(StrategyOptions, frozen=True, kw_only=True):
    tenants: dict[str, Tenant] = field(default_factory=dict)
    api: str | None = None  # where the controller listens
    at: str | None = None
    interval: Span = 10.0  # between looks at the demand of the slices that follow it

    def __post_init__(self) -> None:
        if self.api is not None:
            try:
                split_address(self.api)
            except ValueError as error:
                raise InputError(str(error), "api") from None
        if len(self.tenants) > MAX_TENANTS:
            raise InputError(f"there may be at most {MAX_TENANTS}", "tenants")
        for name in self.tenants:
            check_tenant(name, subkey("tenants", name))
        owned = sorted((p, name) for name, tenant in self.tenants.items() for p in tenant.prefixes)
        for (first, owner), (second, name) in itertools.pairwise(owned):
            if second.startswith(first):
                problem = f"{second} overlaps {first} of {owner}"
                raise InputError(problem, f"tenants.{name}.prefixes")
        tables = (table for tenant in self.tenants.values() for table in tenant.slices)
        for one, other in itertools.pairwise(sorted((t.node, t.prefix) for t in tables)):
            if one[0] == other[0] and other[1].startswith(one[1]):
                raise InputError(
                    f"the slices {one[1]} and {other[1]} overlap on {one[0]}", "tenants"
                )
